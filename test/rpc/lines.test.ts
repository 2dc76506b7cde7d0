import fc from "fast-check";
import { expect, test } from "vitest";
import { LineSplitter } from "../../src/rpc/lines.js";

test("lines come out whole wherever the bytes are cut, up to the first that is too long", () => {
  const line = fc.string({ unit: fc.constantFrom(..."a{ \ré日🎉") });
  const sizes = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1 });
  fc.assert(
    fc.property(fc.array(line), sizes, fc.integer({ min: 1, max: 40 }), (lines, cuts, limit) => {
      const bytes = Buffer.from(lines.map((text) => `${text}\n`).join(""));
      const splitter = new LineSplitter(limit);
      const found = [];
      for (let at = 0, i = 0; at < bytes.length && !found.includes(null); i++) {
        const chunk = Buffer.from(bytes.subarray(at, at + cuts[i % cuts.length]));
        found.push(...splitter.push(chunk));
        at += chunk.length;
        // The blocking client reads into one buffer again and again.
        chunk.fill(0);
      }
      const long = lines.findIndex((text) => Buffer.byteLength(text) > limit);
      const expected = long < 0 ? lines : [...lines.slice(0, long), null];
      expect(found).toEqual(expected.filter((text) => text?.trim() !== ""));
    }),
    { numRuns: 500 },
  );
});
