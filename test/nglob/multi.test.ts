// Joining patterns, and predicting what a change of files does.
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { NGlobMatch, NGlobMulti, NGlobSingle } from "../../src/entries/nglob.js";

function filled(patterns, paths) {
  const glob = NGlobMulti.fromPatterns(patterns);
  glob.extend(paths);
  return glob;
}

test("a single reports the keys that come and go", () => {
  const single = new NGlobSingle("${*n}/*.md");
  expect(single.extend(["2/b.md", "2/a.md", "1/a.md", "other"])).toEqual([["2"], ["1"]]);
  expect([...single.results.keys()]).toEqual([["1"], ["2"]]);
  expect([...single.results.get(["2"])]).toEqual(["2/a.md", "2/b.md"]);
  expect(single.reduce(["2/a.md", "1/a.md", "3/a.md"])).toEqual([["1"]]);
  expect(single.results.has(["1"])).toBe(false);
});

test("a match offers its files and names in several ways", () => {
  const glob = filled(["${*n}.c", "${*n}/${*files}*.h"], ["a.c", "a/x.h", "b.c"]);
  const [match] = glob;
  expect(match).toBeInstanceOf(NGlobMatch);
  expect(match.mapping).toEqual({ n: "a", files: "x" });
  expect([match.n, match[0], match[1]]).toEqual(["a", "a.c", ["a/x.h"]]);
  expect(match.files).toEqual(["a.c", ["a/x.h"]]);
  expect([...match]).toEqual(match.files);
  expect(() => match.single).toThrow("has 2: a.c, a/x.h");
  expect(glob.results.get(["x", "a"])).toEqual([new Set(["a.c"]), new Set(["a/x.h"])]);
  expect([glob.has("b.c"), glob.has("c.c")]).toEqual([true, false]);
  expect(filled(["${*n}/*"], ["a/b"]).matches()[0].single).toBe("a/b");
});

test("without names a glob iterates its files in code point order", () => {
  const glob = filled(["*.md", "*"], ["😀.md", "\uffee.md", "b"]);
  expect([...glob]).toEqual(["b", "\uffee.md", "😀.md"]);
  expect(glob.size).toBe(1);
  expect(() => glob.single()).toThrow("the glob *.md * has 3");
  expect(filled(["*.md"], ["a.md"]).single()).toBe("a.md");
  expect(() => filled(["*.md"], []).single()).toThrow("has 0");
});

test("a glob needs a list of at least one pattern", () => {
  expect(() => NGlobMulti.fromPatterns([])).toThrow("at least one pattern");
  expect(() => NGlobMulti.fromPatterns("*.md")).toThrow("takes a list");
});

test("half a match may change the glob, and only the other half will", () => {
  const glob = filled(["${*n}.c", "${*n}.h"], ["a.c", "a.h"]);
  const copy = vi.spyOn(glob, "deepcopy");
  expect(glob.mayChange([], ["b.c"])).toBe(true);
  expect(glob.willChange([], ["b.c"])).toBeNull();
  expect(glob.willChange(["a.c"], ["a.c"])).toBeNull();
  expect(copy).not.toHaveBeenCalled();
  glob.extend(["b.c"]);
  expect(glob.willChange([], ["b.h"].values()).size).toBe(2);
  expect(glob.size).toBe(1);
});

const VALUES = ["1", "2"];
const SHAPES = ["a${*x}", "b${*y}", "c${*x}${*y}", "d${*y}${*z}", "e${*z}${*x}", "f${*x}?", "g?"];
const PATHS = [..."abcdefg"].flatMap((head) =>
  VALUES.flatMap((one) => ("abg".includes(head) ? [head + one] : VALUES.map((two) => head + one + two))),
);

/** Tries every value for every name. */
function bruteForce(patterns, paths) {
  const names = [..."xyz"].filter((name) => patterns.join().includes(`*${name}`));
  const mappings = names.reduce(
    (all, name) => all.flatMap((m) => VALUES.map((v) => ({ ...m, [name]: v }))),
    [{}],
  );
  return mappings.flatMap((mapping) => {
    const files = patterns.map((pattern) => {
      const regex = new RegExp(pattern.replace(/\$\{\*(.)\}/g, (_, name) => mapping[name]).replace("?", "."));
      return PATHS.filter((path) => paths.includes(path) && regex.test(path));
    });
    return files.every((list) => list.length > 0) ? [[Object.values(mapping), files]] : [];
  });
}

test("matches follow any series of changes as brute force does", () => {
  const plain = (glob) => [...glob.results].map(([key, sets]) => [key, sets.map((set) => [...set])]);
  const few = fc.shuffledSubarray(PATHS, { maxLength: 3 });
  const property = fc.property(
    fc.shuffledSubarray(SHAPES, { minLength: 1, maxLength: 4 }),
    fc.shuffledSubarray(PATHS),
    fc.array(fc.tuple(few, few)),
    (patterns, first, changes) => {
      let paths = first;
      const glob = filled(patterns, paths);
      for (const [deleted, added] of changes) {
        const [before, old] = [bruteForce(patterns, paths), glob.deepcopy()];
        paths = [...paths.filter((path) => !deleted.includes(path)), ...added];
        const after = bruteForce(patterns, paths);
        const same = JSON.stringify(before) === JSON.stringify(after);
        const evolved = glob.willChange(deleted, added);
        expect(evolved && plain(evolved)).toEqual(same ? null : after);
        expect(glob.files()).toEqual(old.files());
        glob.reduce(deleted);
        glob.extend(added);
        expect([plain(glob), glob.size, glob.equals(old)]).toEqual([after, after.length, same]);
        if (!old.mayChange(deleted, added)) expect(glob.files()).toEqual(old.files());
      }
    },
  );
  fc.assert(property, { numRuns: 400 });
});

// A quadratic join would need billions of steps for each of these.
test.each([
  [["a${*n}", "b${*n}"], 50_000],
  [["a${*n}", "b${*m}"], 50_000 ** 2],
  [["a${*n}", "b${*m}", "c${*n}_${*m}"], 50_000],
  [["d${*k}_${*n}", "d${*k}_${*m}", "e${*m}_${*j}"], 0],
])("%j joins 50,000 rows a pattern", (patterns, size) => {
  const paths = Array.from({ length: 50_000 }, (_, i) => [
    `a${i}`,
    `b${i}`,
    `c${i}_${i}`,
    `d0_${i}`,
    `ex${i}_0`,
  ]);
  expect(filled(patterns, paths.flat()).size).toBe(size);
});
