import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fromRootPath, toRootPath } from "../src/base/paths.js";
import { quote, splitWords } from "../src/base/shell.js";
import { Transcript } from "../src/engine/attempt/capture.js";
import { KEPT_OUTPUT_BYTES } from "../src/protocol/limits.js";
import { cleanOutput, oneLine } from "../src/wording/text.js";

const awkward = fc.string({ unit: fc.constantFrom(..."ab '\"\\$`\n#é*") });

test("splitting undoes quoting, and the shell reads the same words", () => {
  fc.assert(
    fc.property(
      fc.array(awkward),
      (words) => void expect(splitWords(words.map(quote).join(" "))).toEqual(words),
    ),
  );
  const words = fc.sample(awkward, 200);
  const printed = execFileSync("/bin/sh", ["-c", `printf '%s\\0' ${words.map(quote).join(" ")}`], {
    encoding: "utf8",
  });
  expect(printed.split("\0").slice(0, -1)).toEqual(words);
});

test("quotes and escapes that people write are understood, and an open one is an error", () => {
  expect(splitWords(String.raw`a\ b "c \"d\" \e"'f' ''`)).toEqual(["a b", 'c "d" \\ef', ""]);
  for (const line of ["'a", 'a "b', "a\\"]) expect(() => splitWords(line)).toThrow("unmatched");
});

test("every spelling of a path has one name, which reads back from any folder", () => {
  for (const spelling of ["a/b", "./a//b", "c/../a/b", "../root/a/b", "/home/root/a/b"]) {
    expect(toRootPath("/home/root", "./", spelling)).toBe("a/b");
  }
  expect(toRootPath("/home/root", "a/", "../../rooted/")).toBe("../rooted/");
  const path = fc
    .array(fc.constantFrom("a", "b", "c"), { minLength: 1, maxLength: 3 })
    .map((names) => names.join("/"));
  fc.assert(
    fc.property(path, path, (dir, file) => {
      fc.pre(!`${dir}/`.startsWith(`${file}/`));
      expect(toRootPath("/r", `${dir}/`, fromRootPath("/r", `${dir}/`, file))).toBe(file);
    }),
  );
});

test("a transcript keeps short output whole, however it arrives", () => {
  fc.assert(
    fc.property(
      fc.string({ unit: "grapheme" }),
      fc.integer({ min: 1, max: 5 }),
      fc.boolean(),
      (text, size, atLimit) => {
        const padding = atLimit ? "x".repeat(KEPT_OUTPUT_BYTES - 3) : "";
        const transcript = new Transcript();
        transcript.add(Buffer.from(padding));
        transcript.takeUnsent();
        const bytes = Buffer.from(text);
        let live = "";
        for (let i = 0; i < bytes.length; i += size) {
          transcript.add(bytes.subarray(i, i + size));
          live += transcript.takeUnsent();
        }
        expect([transcript.text, live]).toEqual([padding + text, text]);
      },
    ),
  );
});

test("no control code reaches the terminal but colours, and those only on request", () => {
  const noise = fc.string({ unit: fc.constantFrom(..."\x1b[]0;31mJa\x07\r\n\x9b\0") });
  fc.assert(
    fc.property(noise, (text) => {
      expect(oneLine(text)).not.toMatch(/\p{Cc}/u);
      expect(cleanOutput(text, false)).not.toMatch(/[^\P{Cc}\n]/u);
      expect(cleanOutput(text, true).replace(/\p{Cc}\[[\d;]*m/gu, "")).not.toMatch(/[^\P{Cc}\n]/u);
    }),
  );
  expect(cleanOutput("10%\r\x1b[K\x1b[32m100%\x1b[0m\r\n", true)).toBe("\x1b[32m100%\x1b[0m\n");
});
