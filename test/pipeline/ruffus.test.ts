// The calls here are those that Ruffus 2.8.4 makes for the same tasks.
import { expect, test } from "vitest";
import * as p from "../../src/entries/pipeline.js";
import { callsOf, fresh, warningsOf } from "./tasks.js";

const any = p.formatter();
const PAIR = "{basename[0][0]}{basename[1][0]}";

test("collate passes an input once", () => {
  const lanes = ["s.1", "s.2", "s.1"];
  const stem = p.regex("(.*)\\..");
  expect(callsOf(p.collate(lanes, stem, "\\1", fresh()))).toEqual([[["s.1", "s.2"], "s"]]);
  expect(callsOf(p.collate(lanes, stem, p.inputs(["\\1.t", "x"]), "\\1", fresh()))).toEqual([
    [[["s.t", "x"]], "s"],
  ]);
});

test.each([
  ["out", "out/a"],
  ["./out/", "./out/a"],
  ["", "a"],
])("outputDir %j reaches the output, the extras and the modifier", (outputDir, stem) => {
  const task = p.transform(
    "d/a.c",
    p.suffix(".c"),
    p.addInputs("\\1.h"),
    ".o",
    ["\\1", ".x"],
    { outputDir },
    fresh(),
  );
  expect(callsOf(task)).toEqual([[["d/a.c", `${stem}.h`], `${stem}.o`, [stem, ".x"]]]);
});

test.each([
  [p.suffix(".c"), "\\g<0> \\\\1 \\t\\101 \\.", "d/a.c \\1 \tA \\."],
  [p.regex("(?P<é>a)"), "\\g<é>\\g<01>0\\n", "d/aa0\n.c"],
  [p.regex("(?i)A\\.C\\Z"), "x", "d/x"],
  [p.formatter("(?P<né>\\w)\\.c"), "{né[0]:0>3} {basename[0]!r} {ext[0]:.1}", "00a 'a' ."],
])("the extra of %j is filled in", (filter, extra, filled) => {
  expect(callsOf(p.transform("d/a.c", filter, null, extra, fresh()))[0][2]).toBe(filled);
});

test("items sort as Python prints them, and a list among the outputs of a split stays one item", () => {
  const cut = p.subdivide(["b.c", "A.c"], p.suffix(".c"), [".y", [".z", ".w"]], fresh());
  expect(callsOf(p.merge(cut, "o", fresh()))[0][0]).toEqual(["A.y", ["A.z", "A.w"], ["b.z", "b.w"], "b.y"]);
});

test.each([
  [p.permutations, 2, "xa xb ax ab bx ba"],
  [p.combinations, 2, "xa xb ab"],
  [p.combinations, 3, "xa"],
  [p.combinations, 4, ""],
  [p.combinationsWithReplacement, 2, "xx xa xb aa ab bb"],
])("case %#: a tuple keeps the order of the items that fit", (make, size, outputs) => {
  const calls = callsOf(make(["x.h", "a.h", "n.c", "b.h"], p.formatter("h$"), size, PAIR, fresh()));
  expect(calls.map(([, output]) => output).join(" ")).toBe(outputs);
  for (const [items, output] of calls)
    expect(items.slice(0, 2)).toEqual([...output].map((stem) => `${stem}.h`));
});

test("product takes globs, tasks and nested items, each with its own formatter", () => {
  const pair = p.merge("m", ["p", "q"], fresh());
  const name = "{n[0][0]}{basename[1][1]}{subdir[2][0][0]}";
  const task = p.product("*.h", p.formatter("(?P<n>[ab])\\.h"), pair, any, ["d/e"], any, name, 1, fresh());
  expect(callsOf(task, ["b.h", "x.h", "a.h"])).toEqual([
    [["a.h", ["p", "q"], "d/e"], "aqd", 1],
    [["b.h", ["p", "q"], "d/e"], "bqd", 1],
  ]);
});

test("a modifier applies to the whole tuple", () => {
  const callWith = (modifier) => callsOf(p.combinations(["a", "b"], any, 2, modifier, PAIR, fresh()));
  expect(callWith(p.addInputs("{basename[1][0]}.h"))).toEqual([[[["a", "b"], "b.h"], "ab"]]);
  expect(callWith(p.inputs("{basename[1][0]}.h"))).toEqual([["b.h", "ab"]]);
});

test("slips with tuples get a warning or an error", () => {
  expect(warningsOf(p.product(["a"], any, ["b"], p.formatter("c$"), PAIR, fresh()))).toEqual([
    "no input, such as [a, b], fits its formatters, so it has no jobs",
  ]);
  expect(warningsOf(p.combinations(["a", "b"], any, 2, "{basename[0]}", fresh()))).toEqual([
    "{basename[0]} names a field that [a, b] does not have, so it has no jobs",
  ]);
  expect(() => p.product(["a"], any, ["b"], p.regex("b"), "x", fresh())).toThrow("must be a formatter");
  expect(() => p.combinations(["a"], p.suffix("a"), 2, "x", fresh())).toThrow("made by formatter");
  expect(() => p.combinations(["a"], any, "x", fresh())).toThrow("the number of items in a job");
  const many = Array.from({ length: 40 }, (_, i) => `f${i}`);
  expect(() => callsOf(p.permutations(many, any, 20, "x", fresh()))).toThrow("more than 1000000 jobs");
  expect(callsOf(p.permutations(many, any, 41, "x", fresh()))).toEqual([]);
  expect(callsOf(p.combinations(many, any, 39, "x", fresh()))).toHaveLength(40);
});
