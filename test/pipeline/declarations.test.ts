import { expect, test } from "vitest";
import * as p from "../../src/entries/pipeline.js";
import { definitionOf, select } from "../../src/pipeline/tasks/registry.js";
import { fresh } from "./tasks.js";

test("declarations stack in any order, and the function stays callable", () => {
  const before = fresh();
  const one = p.jobsLimit(
    2,
    "both",
    p.follows(
      before,
      p.files(
        "a",
        "b",
        fresh((x) => x + 1),
      ),
    ),
  );
  const other = p.files("a", "b", p.follows(before, p.jobsLimit(2, "both", fresh())));
  const byOptions = p.files("a", "b", { follows: before, jobsLimit: [2, "both"] }, fresh());
  const factsOf = (task) => ({ ...definitionOf(task).facts, name: "", at: "" });
  expect(factsOf(one)).toMatchObject({ parents: [before.name], limit: { pool: "both", size: 2 } });
  expect([factsOf(other), factsOf(byOptions)]).toEqual([factsOf(one), factsOf(one)]);
  expect(one(1)).toBe(2);
});

test("one function serves several tasks by name", () => {
  const work = (x) => x;
  const tasks = ["left", "right"].map((name) => p.originate([name], { name }, work));
  expect([...select(tasks).tasks.keys()]).toEqual(["left", "right"]);
  expect(tasks[0](5)).toBe(5);
});

test("a run takes the targets and forced tasks with their ancestors, parents first", () => {
  const last = p.task({ follows: "definedLater" }, fresh());
  p.task({ name: "definedLater" }, () => {});
  const [forced] = [p.task(fresh()), p.task(fresh())];
  expect([...select(last, forced).tasks.keys()]).toEqual(["definedLater", last.name, forced.name]);
});

test.for([
  [() => p.files("a", "b", p.merge([], "c", fresh())), "has its jobs already"],
  [() => p.files([["a"]], fresh()), "Each row of files needs an input and an output."],
  [() => p.parallel([], fresh()), "parallel needs at least one row."],
  [() => p.parallel(["ab"], fresh()), 'Each row of parallel must be a list, not the string "ab".'],
  [() => p.collate([], p.suffix(".c"), "x", fresh()), "Give collate a regex or a formatter."],
  [() => p.transform([], ".c", ".o", fresh()), "must be made by suffix, regex or formatter"],
  [() => p.transform([], p.suffix(".c"), ".o"), "The last argument of transform must be a function"],
  [() => p.transform(undefined, p.suffix(".c"), ".o", fresh()), "The input of transform is undefined."],
  [() => p.merge("*.c", p.suffix(".c"), ".o", fresh()), "merge cannot use suffix(...) there."],
  [() => p.transform([], p.suffix(".c"), ".o", p.mkdir("d"), fresh()), "Put it in the option follows."],
  [() => p.transform([], p.suffix(".c"), ".o", p.inputs("a"), fresh()), "between the filter and the output"],
  [() => p.merge([], "all", { outputDir: "d" }, fresh()), "outputDir is for a task with suffix"],
  [() => p.inputs("a", "b"), "inputs takes one argument."],
  [() => p.regex("("), "regex: Invalid regular expression"],
  [() => p.jobsLimit(0, fresh()), "must be a whole number above zero"],
  [() => [1, 2].map((n) => p.jobsLimit(n, "shared", fresh())), "The jobsLimit shared is both 1 and 2."],
  [() => p.task(() => {}), "A task needs a name."],
  [() => [1, 2].map(() => p.task(function twin() {})), "There are two tasks named twin."],
  [() => p.task({ folows: [] }, fresh()), 'Did you mean "follows"?'],
  [() => p.files("a", "b", { size: 3 }, fresh()), "If the object is a parameter, put {} after it."],
  [() => p.files("a", "b", new URL("file:///"), fresh()), "has a parameter that is not plain data"],
  [() => p.task({ cluster: { cpus: 0 } }, fresh()), "The option cpus of cluster"],
  [() => select(p.follows("twinn", fresh())), 'there is no task named twinn. Did you mean "twin"?'],
  [
    () =>
      select(
        p.follows(
          p.follows("egg", function hen() {}),
          function egg() {},
        ),
      ),
    "cycle: egg needs hen needs egg.",
  ],
])("mistake %#: $1", ([act, message]) => {
  expect(act).toThrow(message);
});
