import fc from "fast-check";
import { expect, test } from "vitest";
import { formatCase, parseCase } from "../../src/formats/case-format.js";
import { formatPercent } from "../../src/formats/format-string.js";
import { Float } from "../../src/formats/python-values.js";
import { askPython } from "./python.js";

const joined = (...choices: string[][]) =>
  fc.tuple(...choices.map((options) => fc.constantFrom(...options))).map((parts) => parts.join(""));
const layout = [
  ["", "<", ">", "^", "=", "*>", "😀^"],
  ["", "+", " ", "-"],
  ["", "#"],
  ["", "0"],
  ["", "1", "12"],
];
const precisions = ["", ".0", ".1", ".2", ".17", ".30"];
const floats = fc.oneof(
  fc.double(),
  fc.integer({ min: -9999, max: 9999 }).map((n) => n / 8),
  fc.constantFrom(0, -0, 1e23, 9.995, 999999.5, 1e-5, 1e16, 100, Infinity),
);
const spelled = (x: number) => (Object.is(x, -0) ? "-0" : String(x));

function expectLikePython(expression: string, cases, ours) {
  const expected = askPython(expression, cases);
  expect(cases.map((item) => [item, ours(...item)]).filter(([, text], at) => text !== expected[at])).toEqual(
    [],
  );
}

test("floats are formatted as in Python, ties included", () => {
  const spec = joined(...layout, ["", ","], precisions, ["", ..."feg%EG"]);
  const cases = fc.sample(fc.tuple(spec, floats.map(spelled)), 5000);
  expectLikePython("format(float(x[1]), x[0])", cases, (s, x) =>
    formatCase(`{:${s}}`, [new Float(Number(x))], {}),
  );
});

test("integers are formatted as in Python", () => {
  const cases = fc.sample(
    fc.tuple(joined(...layout, ["", "_"], ["", ..."dxXobf"]), fc.maxSafeInteger()),
    2000,
  );
  expectLikePython("format(x[1], x[0])", cases, (spec, x) => formatCase(`{:${spec}}`, [x], {}));
});

test("the percent operator formats as in Python", () => {
  const field = joined(
    ["%"],
    ["", "-", "+", "0", "-0", " ", "#"],
    ["", "9"],
    [..."dsfeg", ".0f", ".3g", ".2e"],
  );
  const cases = fc.sample(
    fc.tuple(
      field,
      fc.integer().map((n) => n / 16),
    ),
    1000,
  );
  expectLikePython("x[0] % float(x[1])", cases, (format, x) => formatPercent(format, new Float(x)));
});

test("fields are automatic, numbered or named", () => {
  expect(formatCase("{}_{:>4.2}_{on}_{{{n}}}", ["a", "xyz"], { on: true, n: null })).toBe(
    "a_  xy_True_{None}",
  );
  expect(formatCase("{1}{0!r}{1:.1f}", ["a", 2], {})).toBe("2'a'2.0");
});

test.each([
  ["{", "has a stray {"],
  ["{} {0}", "mixes {} and {0}"],
  ["{} {} {}", "no value for {2}"],
  ["{constructor}", "no value for {constructor}"],
  ["{0.real}", "is not supported"],
  ["{:q}", "'q' is not a format specification"],
  ["{:999999999d}", "is not a format specification"],
  ["{0:d}", "1.5 is not a whole number"],
  ["{1:f}", "'a' is not a number"],
])("the format %s is refused", (format, message) => {
  expect(() => formatCase(format, [1.5, "a"], {})).toThrow(message);
});

test.each([
  ["{}_{}", "a_b_c", ["a", "b_c"], {}],
  ["{:+03.1f}", "-0.5", [-0.5], {}],
  ["{:02d}{:02d}", "0112", [1, 12], {}],
  ["{:03d}", "5", [5], {}],
  ["{:.1f}{:d}", "1.523", [1.5, 23], {}],
  ["{1}.{0:x}", "a.ff", [255, "a"], {}],
  ["{a}-{b:*^7}-{a}", "x-y-**z****-x-y", [], { a: "x-y", b: "z" }],
  ["{{{p:.1%}}} ({e:e})", "{0.7%} (1.5e-07)", [], { p: 0.007, e: 1.5e-7 }],
  ["{:d}", "12345678901234567891", [12345678901234567891n], {}],
])("%s reads %s", (format, text, positional, named) => {
  expect(parseCase(format, text)).toEqual({ positional, named });
});

test.each([
  ["n{:d}", "N1"],
  ["{:d}", "1.5"],
  ["a.{}", "ab1"],
  ["{a}_{a}", "x_y"],
  ["{}", ""],
])("%s does not read %j", (format, text) => {
  expect(() => parseCase(format, text)).toThrow("does not fit the format");
});

test("a formatted case reads back as its arguments", () => {
  const eighths = fc.integer({ min: -9999, max: 9999 }).map((n) => n / 8);
  const specs = [
    joined(...layout, [..."dxXob"]),
    joined(...layout, ["f", ".3f", "e", ".9g", ".1%"]),
  ] as const;
  fc.assert(
    fc.property(...specs, fc.integer(), eighths, (whole, fraction, n, x) => {
      // Zeros after a number cannot be told from its digits.
      fc.pre(!/^[<^].*0/.test(whole) && !/^[<^].*0/.test(fraction));
      const format = `{:${whole}}/{x:${fraction}}`;
      expect(parseCase(format, formatCase(format, [n], { x }))).toEqual({ positional: [n], named: { x } });
    }),
    { numRuns: 2000 },
  );
});
