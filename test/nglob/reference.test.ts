// Our results against those of StepUp Core; test/data/README.md describes the cases.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { NGlobMulti } from "../../src/entries/nglob.js";

const cases = readFileSync(new URL("../data/nglob-cases.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

const plainMatches = (glob) => glob?.matches().map(({ mapping, files }) => ({ mapping, files })) ?? null;

test.each(cases)("agrees with StepUp Core on $patterns", (known) => {
  const glob = NGlobMulti.fromPatterns(known.patterns, known.subs);
  glob.extend(known.paths);
  expect(glob.mayChange(known.deleted, known.added)).toBe(known.mayChange);
  expect(plainMatches(glob.willChange(known.deleted, known.added))).toEqual(known.willChange);
  expect(glob.files()).toEqual(known.files);
  expect(plainMatches(glob)).toEqual(known.matches);
  expect(glob.size).toBe(known.matches.length);
});
