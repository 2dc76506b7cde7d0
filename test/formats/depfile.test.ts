import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { parseDepfile } from "../../src/formats/depfile.js";
import { scratch } from "./scratch.js";

test("reads back the awkward names that the C compiler writes", () => {
  const headers = ["a b.h", "two  gaps.h", "#1.h", "$x$$.h", "c:d.h", "e: f.h", "é😀.h", "%[*]=;|.h", "end:"];
  if (process.platform === "linux")
    headers.push("back\\slash.h", "g\\ h.h", "i\\\\ j.h", "k\\#.h", "t\tab.h");
  const cwd = scratch({
    "my: main.c": headers.map((name) => `#include "${name}"\n`).join(""),
    ...Object.fromEntries(headers.map((name) => [name, ""])),
  });
  const text = execFileSync("cc", ["-MM", "-MP", "my: main.c"], { cwd, encoding: "utf8" });
  expect(parseDepfile(text, "main.d")).toEqual(["my: main.c", ...headers]);
});

test.each([
  ["", []],
  ["a.o:", []],
  ["a.o b.o : x y\nc.o: y z", ["x", "y", "z"]],
  ["a.o: x \\\r y # note\r\rb.o: z\ry:\r", ["x", "y", "z"]],
  ["\ufeffa.o: x \\\r\n y\r\n\r\ny:\r\n", ["x", "y"]],
  ["a.o:\\\n x\\\n y \\", ["x", "y"]],
  ["# made by hand\na.o: x # not y\n", ["x"]],
  ["a\\:b.o: c\\:d", ["c:d"]],
  ["a.o: x\\\\ y", ["x\\", "y"]],
])("%j has the prerequisites %j", (text, expected) => {
  expect(parseDepfile(text, "a.d")).toEqual(expected);
});

test("a line that is no rule is reported with its number", () => {
  expect(() => parseDepfile("a.o: x \\\n y\nerror here\n", "a.d")).toThrow("a.d:3: this line has no colon");
  expect(() => parseDepfile("a.o: \0", "a.d")).toThrow("a.d:1: this is not text");
});

const awkward = [..."ab \t\\#$:é"];

test("escaped names come back as they were", () => {
  // Compilers write these two forms ambiguously.
  const name = fc
    .string({ unit: fc.constantFrom(...awkward), minLength: 1 })
    .filter((n) => !/\\(:|$)/.test(n));
  const escaped = (text: string) =>
    text
      .replace(/(\\*)([ \t])/g, "$1$1\\$2")
      .replaceAll("#", "\\#")
      .replace(/\$/g, "$$$$");
  fc.assert(
    fc.property(
      name,
      fc.uniqueArray(name),
      fc.constantFrom(" ", " \\\n ", " \\\r\n ", " \\\r "),
      (target, names, gap) => {
        const rules = [
          [`${escaped(target)}:`, ...names.map(escaped)].join(gap),
          ...names.map((n) => `${escaped(n)}:`),
        ];
        expect(parseDepfile(rules.join("\n"), "a.d")).toEqual(names);
      },
    ),
    { numRuns: 1000 },
  );
});

test("any text gives names or a message with a line", () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...awkward, "\n", "\r", "\0", ": ") }), (text) => {
      let names: string[];
      try {
        names = parseDepfile(text, "a.d");
      } catch (error) {
        return error instanceof UserError && /^a\.d:\d+: /.test(error.message);
      }
      return names.every((name) => /^[^\n\0]+$/.test(name));
    }),
    { numRuns: 2000 },
  );
});

test("a million backslashes are one name", () => {
  const name = `${"\\".repeat(1e6)}x`;
  expect(parseDepfile(`a: ${name}`, "a.d")).toEqual([name]);
});
