import fc from "fast-check";
import { expect, test } from "vitest";
import { regex } from "../../src/entries/pipeline.js";
import { askPython } from "../formats/python.js";

const atom = fc.constantFrom(
  ...String.raw`a B é . \w \W \d \D \s \S \. \- \_ \x61 \u00e9 \U0001F600 \141 \n \t - ] } , [a-c] [^a] []a] [^]a] [a-] [\w.] [^\W\d] [\S\n] [\]\\] [a[] [\b] [#] \# (a|é) (?:B|\d) (?#no)a`.split(
    " ",
  ),
  "\\ ",
  "[ ]",
  "{x}",
);
const piece = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.tuple(atom, fc.constantFrom("", "", "+", "*", "?", "+?", "{2}", "{,2}", "{1,}")),
  },
  fc.tuple(
    fc.constantFrom(...String.raw`^ $ \A \Z \b a\B (?=a) (?!\w) (?<=a) (?<!\d) | (.)\1`.split(" "), " "),
  ),
);
const pattern = fc
  .tuple(
    fc.constantFrom("", "", "(?i)", "(?s)", "(?m)", "(?x)", "(?a)", "(?is)"),
    fc.array(piece, { minLength: 1, maxLength: 3 }),
  )
  .map(([flags, pieces]) => flags + pieces.flat().join(""))
  // JavaScript lets a reference to a group that has not matched succeed.
  .filter((text) => !/\(a\|é\).*\\1|\(\.\).*\(\.\)/.test(text));
const name = fc.string({
  unit: fc.constantFrom(..."aaAbBéÉ日٣1_-.]} \n\r\u00a0#😀"),
  minLength: 1,
  maxLength: 6,
});

test("a pattern that is text finds what Python finds", () => {
  const cases = fc.sample(fc.tuple(pattern, fc.array(name, { minLength: 6, maxLength: 6 })), 1500);
  const search = "[(m := __import__('re').search(x[0], name)) and [name[:m.start()], m[0]] for name in x[1]]";
  const expected = askPython(search, cases);
  for (const [i, [text, names]] of cases.entries()) {
    const found = names.map((one) => regex(text).pattern.exec(one));
    const pairs = found.map((match) => match && [match.input.slice(0, match.index), match[0]]);
    expect([text, names, pairs]).toEqual([text, names, expected[i]]);
  }
});

test.each([
  ["(?P<n>a)(?P=n)", "aa"],
  ["(?<n>a)\\k<n>", "aa"],
  ["\\p{Lu}[\\w-.]+", "É-.a"],
  ["(?x) a+ # letters\n \\. b", "aa.b"],
])("%j matches all of %j", (text, whole) => {
  expect(regex(text).pattern.exec(whole)?.[0]).toBe(whole);
});

test.each([
  "a(?i)b",
  "(?s:.)",
  "(?>a)",
  "a++",
  "(a)?(?(1)b)",
  "\\N{DASH}",
  "\\q",
  "[a",
  "[]",
  "a\\",
  "[z-a]",
])("%j is refused", (text) => {
  expect(() => regex(text)).toThrow(`regex: Invalid regular expression ${JSON.stringify(text)}: `);
});
