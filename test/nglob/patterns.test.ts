// What one pattern matches, and which patterns are refused.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import * as nglob from "../../src/nglob/index.js";
import { acceptedSingle, anyPath, anyPattern, anySubs } from "./generators.js";

const { NGlobMulti, NGlobSingle } = nglob;
const matches = (pattern, path, subs = {}) => NGlobMulti.fromPatterns([pattern], subs).mayMatch(path);

test.each([
  ["*.txt", ["a.txt", ".txt", ".hidden.txt", "two\nlines.txt"], ["a/b.txt", "a.txt/", "a.txt\n", "aXtxt"]],
  ["data/*", ["data/a", "data/a/"], ["data/", "data/a/b", "data/.."]],
  ["*/", ["a/"], ["a", "/", "../", "./"]],
  ["data", ["data", "data/"], ["data/a"]],
  ["data/", ["data/"], ["data"]],
  ["**", ["a", "a/", "a/b/c"], ["", "/a", "../a"]],
  ["data/**", ["data/", "data/a/b", "data/a/"], ["data", "database"]],
  ["**/**/a", ["a", "b/c/a"], ["ba", "../a", "/a", "./a", "b//a"]],
  ["a**b", ["ab", "axb"], ["a/b"]],
  ["?", ["é", "😀"], ["ab", "/", "."]],
  ["a[!x]b", ["a-b"], ["axb", "a/b"]],
  ["a[+-9]b", ["a5b"], ["a/b"]],
  ["[]a-c^\\-]", ["]", "b", "^", "\\", "-"], ["d"]],
  ["a[b", ["a[b"], ["ab"]],
  ["(a|b){1}+$id.^", ["(a|b){1}+$id.^"], ["a"]],
  ["ch${*n}.md", ["ch1.md"], ["ch.md", "ch1/2.md"]],
  ["${*1}/${*1}", ["a/a", "a/a/"], ["a/b"]],
  ["${*constructor}.${*__proto__}", ["a.b"], ["ab"]],
  ["/srv/*.csv", ["/srv/a.csv"], ["srv/a.csv"]],
  ["../**/*.csv", ["../a.csv", "../b/a.csv"], ["a.csv", "../../a.csv"]],
  ["./*.csv", ["./a.csv"], ["a.csv"]],
])("%s matches what it should", (pattern, good, bad) => {
  expect([...good, ...bad].filter((path) => matches(pattern, path))).toEqual(good);
});

test.each([
  ["${*d}", {}, "sub/", ["sub"]],
  ["${*b}_${*a}", {}, "1_2_3", ["3", "1_2"]],
  ["${*d}/x", { d: "**" }, "a/b/x", ["a/b"]],
  ["src/${*d}", { d: "**" }, "src/a/b/", ["a/b"]],
  ["${*d}x", { d: "**/" }, "a/b/x", ["a/b/"]],
])("%s with %j captures from %s", (pattern, subs, path, values) => {
  expect(new NGlobSingle(pattern, subs).extend([path])).toEqual([values]);
});

test("a name is never empty, whatever its sub-pattern", () => {
  for (const n of ["*", "***", "**/"]) expect(matches("${*n}.md", ".md", { n })).toBe(false);
});

test("every pattern captures what its regular expression does", () => {
  const property = fc.property(
    anyPattern,
    anySubs,
    fc.array(anyPath, { minLength: 30, maxLength: 30 }),
    (pattern, subs, paths) => {
      const { compiled, regex, usedNames } = acceptedSingle(pattern, subs);
      const byRegex = paths
        .map((path) => regex.exec(path))
        .map((hit) => hit && usedNames.map((name) => hit.groups[name]));
      expect(paths.map((path) => compiled.match(path) ?? null)).toEqual(byRegex);
    },
  );
  fc.assert(property, { numRuns: 1000 });
});

test("escaped text matches only itself and is its own literal prefix", () => {
  const text = fc.string({ unit: fc.constantFrom(..."a*?[]!${}-\\\n"), minLength: 1 });
  fc.assert(
    fc.property(text, text, (name, other) => {
      const pattern = nglob.escapeGlob(name);
      expect(matches(pattern, name)).toBe(true);
      expect(matches(pattern, other)).toBe(other === name);
      expect(nglob.literalPrefix(`${pattern}/*.md`)).toBe(`${name}/`);
    }),
    { numRuns: 500 },
  );
});

test.each([
  ["a/${*x}/${*x}.md", { x: "[0-9]*" }, "a/[0-9]*/[0-9]*.md"],
  ["*${*x}${*y}*/b**", {}, "*/b*"],
  ["**/**/a[*]/**", {}, "**/a[*]/**"],
  ["${*d}/x", { d: "**" }, "**/x"],
])("%s with %j is the ordinary glob %s", (pattern, subs, glob) => {
  expect(nglob.convertNglobToGlob(pattern, subs)).toBe(glob);
});

test("the regular expression has a group for each name, unless names are forbidden", () => {
  expect(nglob.convertNglobToRegex("${*n}/*${*n}.md", { n: "?" })).toBe("^(?<n>[^/])/[^/]*\\k<n>\\.md$");
  expect(() => nglob.convertNglobToRegex("${*n}", {}, false)).toThrow("not allowed");
});

test("wildcards are told apart", () => {
  const patterns = ["a$b${c}", "${*a}", "a?", "[ab]", "**"];
  expect(patterns.map(nglob.hasWildcards)).toEqual([false, true, true, true, true]);
  expect(patterns.map(nglob.hasAnonymousWildcards)).toEqual([false, false, true, true, true]);
  expect([...nglob.iterWildcardNames("${*b}*${*a}/${*b}")]).toEqual(["b", "a", "b"]);
  expect(["a/b", "a/b${*n}", "**/a"].map(nglob.literalPrefix)).toEqual(["a/b", "a/b", ""]);
});

test.each([
  ["", {}, "it is empty"],
  ["${*}", {}, "write a named wildcard as"],
  ["${*a-b}", {}, "write a named wildcard as"],
  ["ch${*n.md", {}, "write a named wildcard as"],
  ["[z-a]", {}, "z-a runs backwards"],
  ["${*a}", { a: "${*b}" }, "subs.a cannot hold a named wildcard"],
  ["${*a}", { a: "" }, "subs.a must be a pattern"],
  ["${*a}", { a: /x/ }, "subs.a must be a pattern"],
  ["${*a}${*a}", { a: "x".repeat(3000) }, "limit of 4096"],
  [undefined, {}, "must be a string"],
])("the pattern %j is refused with the cause", (pattern, subs, message) => {
  expect(() => new NGlobSingle(pattern, subs)).toThrow(UserError);
  expect(() => new NGlobSingle(pattern, subs)).toThrow(message);
});

describe("a pattern that would backtrack for ever", () => {
  const name = "a".repeat(250);
  const names = (letters) => [...letters].map((letter) => `\${*${letter}}`).join("a");

  test.each([
    `${"*a".repeat(9)}*b`,
    `${names("cdefghijkl")}b`,
    `${names("cdefghijc")}b`,
    `${"*a".repeat(100)}*b`,
  ])("still gives its answer (%#)", (pattern) => {
    expect(matches(pattern, name)).toBe(false);
    expect(matches(pattern, `${name}b`)).toBe(true);
  });

  test("still gives its answer over many folders", () => {
    expect(matches(`${"**/a/".repeat(20)}b`, `${"a/".repeat(200)}c`)).toBe(false);
  });

  test("is refused if too many repeated names have no fixed width", () => {
    const pattern = `${names("cdefg")}/${names("cdefg")}`;
    expect(() => new NGlobSingle(pattern)).toThrow("more than 3 boundaries");
    expect(matches(pattern, "1a2a3a4a5/1a2a3a4a5", { c: "?" })).toBe(true);
  });
});
