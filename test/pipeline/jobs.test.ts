import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parsePipelineAction, pipelineAction } from "../../src/actions/pipeline-action.js";
import * as p from "../../src/entries/pipeline.js";
import { describeJob } from "../../src/pipeline/jobs/job.js";
import { callsOf, fresh, listOf, warningsOf } from "./tasks.js";

const here = process.cwd();

describe("parameters", () => {
  test("strings in lists are files, and nothing else is", () => {
    const args = [["a", [3, ["b"]], { c: "d" }, new Set(["e"])], [["x"], null, "y"], "extra"];
    const [job] = listOf(p.files(...args, fresh())).jobs;
    expect(job).toMatchObject({ args, inputs: ["a", "b"], outputs: ["x", "y"] });
  });

  test("globs are spliced in place, in inputs only", () => {
    const disk = ["b.c", "a.c"];
    expect(callsOf(p.files(["*.c", 2, ["*.none"]], "*.c", fresh()), disk)).toEqual([
      [["a.c", "b.c", 2, []], "*.c"],
    ]);
    expect(callsOf(p.files("a.?", "x", fresh()), disk)).toEqual([[["a.c"], "x"]]);
    expect(listOf(p.files(null, "*.c", fresh())).jobs[0].patterns).toEqual([]);
    expect(listOf(p.originate(["*.c"], fresh())).jobs[0].patterns).toEqual(["*.c"]);
  });

  test("a task stands for its outputs, sorted and nested, also by name", () => {
    const first = p.files(
      [
        [null, ["z", "y"]],
        [null, "b"],
      ],
      fresh(),
    );
    expect(callsOf(p.merge(["in", first], "all", fresh()))).toEqual([[["in", ["z", "y"], "b"], "all"]]);
    expect(callsOf(p.merge(p.outputFrom(first.name), "all", fresh()))).toEqual([[[["z", "y"], "b"], "all"]]);
  });

  test("the output of a task that has one job by nature is not wrapped", () => {
    const merged = p.merge([], "a.txt", fresh());
    const chained = p.transform(merged, p.suffix(".txt"), ".md", fresh());
    const literal = p.transform("b.txt", p.suffix(".txt"), ".md", fresh());
    const globbed = p.transform("*.txt", p.suffix(".txt"), ".md", fresh());
    const inputOf = (make, task) => callsOf(make(task, "out", fresh()), ["c.txt"])[0][0];
    expect([inputOf(p.files, merged), inputOf(p.split, chained), inputOf(p.merge, literal)]).toEqual([
      "a.txt",
      "a.md",
      "b.md",
    ]);
    expect([inputOf(p.merge, globbed), inputOf(p.merge, [merged])]).toEqual([["c.md"], ["a.txt"]]);
  });

  test("an output that is also an input is only read", () => {
    expect(listOf(p.files("a", ["./a", "b"], fresh())).jobs[0]).toMatchObject({
      inputs: ["a"],
      outputs: ["b"],
    });
  });
});

describe("kinds of task", () => {
  test("files has one job, or one for each row", () => {
    expect(callsOf(p.files("a", "b", 1, "x", fresh()))).toEqual([["a", "b", 1, "x"]]);
    expect(
      callsOf(
        p.files(
          [
            ["a", "b"],
            [null, "d", 2],
          ],
          fresh(),
        ),
      ),
    ).toEqual([
      ["a", "b"],
      [null, "d", 2],
    ]);
    expect(callsOf(p.files([], fresh()))).toEqual([]);
  });

  test("originate passes no input", () => {
    expect(callsOf(p.originate(["a", ["b", "c"]], 7, fresh()))).toEqual([
      ["a", 7],
      [["b", "c"], 7],
    ]);
  });

  test("transform sorts its items, skips those that do not fit, and substitutes through lists only", () => {
    const task = p.transform(
      ["b.c", "x.h", ["a.c", "z"]],
      p.suffix(".c"),
      [".o", [".d"]],
      ["\\1"],
      { k: "\\1" },
      {},
      fresh(),
    );
    expect(callsOf(task)).toEqual([
      [["a.c", "z"], ["a.o", ["a.d"]], ["a"], { k: "\\1" }],
      ["b.c", ["b.o", ["b.d"]], ["b"], { k: "\\1" }],
    ]);
  });

  test("merge has its job even with no input, and substitutes nothing", () => {
    expect(callsOf(p.merge("*.none", "\\1", "\\1", fresh()))).toEqual([[[], "\\1", "\\1"]]);
  });

  test("collate groups by output and extras", () => {
    const names = ["b.x.1", "a.x.1", "c.x.2", "d.y.1"];
    expect(callsOf(p.collate(names, p.regex(/^.\.(.)\.(.)$/), "\\1", "\\2", fresh()))).toEqual([
      [["a.x.1", "b.x.1"], "x", "1"],
      [["c.x.2"], "x", "2"],
      [["d.y.1"], "y", "1"],
    ]);
  });

  test("the pieces of all jobs of subdivide form one list, also when it is spelled split", () => {
    for (const make of [p.subdivide, p.split]) {
      const pieces = make(["b.in", "a.in"], p.regex("(.)\\.in"), ["\\1.*", "\\1_log"], fresh());
      const made = ({ patterns: [glob] }) => ["1", "2"].map((n) => glob.replace("*", n));
      expect(callsOf(p.merge(pieces, "all", fresh()), [], made)[0][0]).toEqual([
        "a.1",
        "a.2",
        "a_log",
        "b.1",
        "b.2",
        "b_log",
      ]);
    }
  });

  test("a bracket in an item's name does not become a glob", () => {
    expect(listOf(p.subdivide("*.in", p.suffix(".in"), ".*", fresh()), ["a[1].in"]).jobs[0].patterns).toEqual(
      ["a[[]1].*"],
    );
  });

  test("filesRe is a transform, with a new input from four arguments on, and a collate with combine", () => {
    expect(callsOf(p.filesRe(["a.c"], "\\.c$", ".o", fresh()))).toEqual([["a.c", "a.o"]]);
    expect(callsOf(p.filesRe(["a.c"], "(.)\\.c", "\\1.h", "\\1.o", "\\1", fresh()))).toEqual([
      ["a.h", "a.o", "a"],
    ]);
    expect(callsOf(p.filesRe(["a.c", "b.c"], "(.+)", p.combine("\\1"), "all", fresh()))).toEqual([
      [["a.c", "b.c"], "all"],
    ]);
  });

  test("parallel names no files, takes bare arguments as a row, and calls a generator at once", () => {
    expect(listOf(p.parallel([["a", "b"]], fresh())).jobs).toMatchObject([
      { args: ["a", "b"], inputs: [], outputs: [] },
    ]);
    expect(callsOf(p.parallel("a", 2, fresh()))).toEqual([["a", 2]]);
    let calls = 0;
    const task = p.parallel(function* () {
      yield [++calls];
    }, fresh());
    expect([calls, callsOf(task), callsOf(task)]).toEqual([1, [[1]], [[1]]]);
  });
});

describe("substitution", () => {
  const callOf = (item, ...rest) => callsOf(p.transform([item], ...rest, fresh()), ["a.h", "b.h"])[0];

  test("suffix and regex look at the first name only", () => {
    expect(callOf([[3, "a.c"], "b.x"], p.suffix(".c"), ".o")[1]).toBe("a.o");
    expect(callOf(["a.x", "b.c"], p.regex("c$"), "o")).toBeUndefined();
  });

  test("suffix prefixes outputs and not extras, and can move outputs", () => {
    expect(callOf("d/a.c", p.suffix(".c"), ".o", "\\1", ".x")).toEqual(["d/a.c", "d/a.o", "d/a", ".x"]);
    expect(callOf("d/a.c", p.suffix(".c", { outputDir: "o" }), [".o", "\\1.d"])[1]).toEqual([
      "o/a.o",
      "o/a.d",
    ]);
    expect(callOf("d/a.c", p.suffix(".c"), ".o", { outputDir: "o" })[1]).toBe("o/a.o");
    expect(callOf("$&.c", p.suffix(".c"), ".o")[1]).toBe("$&.o");
  });

  test("regex replaces every match, and knows its groups", () => {
    expect(callOf("banana", p.regex("a"), "o", "X")).toEqual(["banana", "bonono", "bXnXnX"]);
    expect(callOf("ab.c", p.regex("(?P<first>a)(b)"), "\\2\\g<first>-\\g<0>")[1]).toBe("ba-ab.c");
    expect(() => callOf("a", p.regex(/a/), "\\1")).toThrow("has no group for \\1");
  });

  test("formatter builds from absolute paths and captures", () => {
    const fields = ["{path[0]}", "{basename[0]}", "{ext[0]}", "{subdir[0][0]}", "{subpath[0][1]}", "{{x}}"];
    expect(callOf("/w/d/a.c", p.formatter(), fields)[1]).toEqual(["/w/d", "a", ".c", "d", "/w", "{x}"]);
    expect(
      callOf(["a", "b7.c"], p.formatter(null, /(?<n>\d)\.(c)/), "{path[0]}/{n[1]}{2[1]} {0[1]}")[1],
    ).toBe(`${here}/7c 7.c`);
    expect(callOf("a.c", p.formatter("nothing"), "x")).toBeUndefined();
    expect(callOf("a.c", p.formatter(), "{unknown[0]}")).toBeUndefined();
  });

  test("inputs replaces the input and addInputs extends it, with globs and tasks expanded", () => {
    const header = p.originate(["gen.h"], fresh());
    expect(callOf("a.c", p.suffix(".c"), p.inputs(["\\1.x", "*.h"]), ".o")).toEqual([
      ["a.x", "a.h", "b.h"],
      "a.o",
    ]);
    expect(callOf(["a.c", "z"], p.suffix(".c"), p.addInputs("\\1.h", header), ".o")).toEqual([
      [["a.c", "z"], "a.h", "gen.h"],
      "a.o",
    ]);
  });
});

describe("warnings", () => {
  const c = p.suffix(".c");
  test.for([
    [p.transform("*.c", c, ".o", fresh()), []],
    [p.transform([], c, ".o", fresh()), []],
    [p.transform(["a.h"], c, ".o", fresh()), ["no input, such as a.h, fits its suffix, so it has no jobs"]],
    [p.merge(["*.c", ["*.cc"]], "*.all", fresh()), ["no file matches *.cc"]],
    [p.files([["*.cc", "x"]], fresh()), ["no file matches *.cc"]],
    [p.transform("*.c", c, p.addInputs("*.hh", "\\1.*.h"), ".o", fresh()), ["no file matches *.hh"]],
    [
      p.transform("*.c", p.formatter(), "{base[0]}.o", fresh()),
      ["{base[0]}.o names a field that a.c does not have, so it has no jobs"],
    ],
    [
      p.transform("*.c", p.regex(/(.+)c/), "$1o", fresh()),
      ['$1 in its output is plain text. For the group, write "\\\\1"'],
    ],
  ])("case %#: $1", ([task, warnings]) => {
    expect(warningsOf(task, ["a.c"])).toEqual(warnings);
  });
});

describe("names of jobs", () => {
  test("people see a job with bare strings", () => {
    const shown = (task) => describeJob(listOf(task).kind, listOf(task).jobs[0]);
    expect(shown(p.files(["a", 2], "b", "x", null, fresh()))).toBe("Job = [[a, 2] -> b, x, null]");
    expect(shown(p.parallel("a", "b", fresh()))).toBe("Job = [a, b]");
    expect(shown(p.task(fresh()))).toBe("Job");
    expect(shown(p.files("\x1b[2J", "a\nb", fresh()))).toBe("Job = [\\x1b[2J -> a\\nb]");
  });

  test("the key is the output alone, unless there are parameters that the files do not tell", () => {
    const keyOf = (...extras) => listOf(p.files("a", "b", ...extras, {}, fresh())).jobs[0].key;
    expect(keyOf()).toEqual(["b"]);
    fc.assert(
      fc.property(fc.jsonValue(), fc.jsonValue(), (one, other) => {
        expect(keyOf(one)).toEqual(keyOf(structuredClone(one)));
        if (JSON.stringify(one) !== JSON.stringify(other)) expect(keyOf(one)).not.toEqual(keyOf(other));
      }),
    );
  });

  test("equal rows are separate jobs", () => {
    const [first, second] = listOf(p.parallel([[1], [1]], fresh())).jobs;
    expect(first.key).not.toEqual(second.key);
  });

  test("an action gives back any names", () => {
    const word = fc.string({ unit: fc.constantFrom(..."a \n'\"\\$#*é"), minLength: 1 });
    fc.assert(
      fc.property(word, word, fc.array(word), (script, task, key) => {
        expect(parsePipelineAction(pipelineAction(script, "job", task, ...key))).toEqual({
          script,
          role: "job",
          task,
          key,
        });
      }),
    );
  });
});
