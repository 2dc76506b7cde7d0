import fc from "fast-check";
import { expect, test } from "vitest";
import { dumpJson } from "../../src/formats/python-json.js";
import { askPython } from "./python.js";

const values = [
  ...fc.sample(fc.jsonValue({ stringUnit: "binary" }), 500),
  [1e-7, 1.5e-5, 0.0001, 1e21, 1e15 + 0.5, 2 ** 60, 5e-324, "\x7f\ud800é😀", {}, [[]]],
];

test("one line is what Python writes", () => {
  expect(values.map((value) => dumpJson(value))).toEqual(askPython("json.dumps(x)", values));
});

test.each([0, 2])("an indent of %i is what Python writes", (indent) => {
  const expected = askPython(`json.dumps(x, indent=${indent})`, values);
  expect(values.map((value) => dumpJson(value, { indent }))).toEqual(expected);
});

test("an undefined property is left out, and a value may occur twice", () => {
  const shared = [1];
  expect(dumpJson({ a: undefined, b: shared, c: shared })).toBe('{"b": [1], "c": [1]}');
});

test.each([
  [() => 1, "a function"],
  [Symbol("s"), "a symbol"],
  [1n, "a bigint"],
  [Number.NaN, "NaN"],
  [-Infinity, "-Infinity"],
  [new Map(), "an instance of Map"],
  [new Set(), "an instance of Set"],
  [new Date(0), "an instance of Date"],
  [new (class Point {})(), "an instance of Point"],
])("a value that JSON cannot hold is named by its place (%#)", (x, described) => {
  expect(() => dumpJson({ points: [0, 0, { x }] }, { name: "args" })).toThrow(
    `args.points[2].x is ${described}, which JSON cannot hold.`,
  );
});

test("a hole in an array is refused", () => {
  expect(() => dumpJson({ "a b": new Array(1) })).toThrow('value["a b"][0] is undefined');
});

test("a cycle names both ends", () => {
  const list: unknown[] = [];
  list.push({ list });
  expect(() => dumpJson({ list }, { name: "args" })).toThrow("args.list[0].list refers back to args.list");
});

test("nesting without end is refused before the stack overflows", () => {
  const deep = JSON.parse("[".repeat(20_000) + "]".repeat(20_000));
  expect(() => dumpJson(deep)).toThrow("value is nested more than 500 levels deep");
});
