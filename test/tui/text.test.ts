// Text on its way to and from the screen: cells, a step's output, the pager, and input.
import fc from "fast-check";
import stringWidth from "string-width";
import { expect, test } from "vitest";
import { clipMiddle, fit, withoutCodes, wrap } from "../../src/tui/cells.js";
import { inputReader } from "../../src/tui/input.js";
import { Output } from "../../src/tui/output.js";
import { Pager } from "../../src/tui/pager.js";

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 60, size: "max" });
const LETTERS = ["a", " ", "{", "日", "🎉", "👩‍🔬", "e\u0301", "─", "✓"];
const coloured = textOf(...LETTERS, "\x1b[31m", "\x1b[1;38;2;1;2;3m", "\x1b[0m");
const width = fc.integer({ min: 2, max: 30 });

test("fitted text has exactly the width, and abridged text at most", () => {
  fc.assert(fc.property(coloured, width, (text, cells) => stringWidth(fit(text, cells)) === cells));
  fc.assert(
    fc.property(textOf(...LETTERS), width, (text, cells) => stringWidth(clipMiddle(text, cells)) <= cells),
  );
  expect(clipMiddle(`start${"x".repeat(300_000)}end`, 11)).toBe("start…xxend");
  expect(clipMiddle("runjs chart.ts data/rain.csv data/rain.toml build/rain.svg", 36)).toBe(
    "runjs chart.ts … build/rain.svg",
  );
  expect(fit("a\tb", 10)).toBe("a       b ");
});

test("wrapping loses nothing, and each row has the colour that it inherits", () => {
  fc.assert(
    fc.property(coloured, width, (text, cells) => {
      const rows = wrap(text, cells);
      expect(withoutCodes(rows.join(""))).toBe(withoutCodes(text));
      expect(Math.max(...rows.map((row) => stringWidth(row)))).toBeLessThanOrEqual(cells);
    }),
  );
  expect(wrap("\x1b[31mabcd\x1b[0mef", 3)).toEqual(["\x1b[31mabc\x1b[0m", "\x1b[31md\x1b[0mef"]);
  expect(wrap("one two three four", 10, 2)).toEqual(["one two ", "  three ", "  four"]);
});

test("output reads the same however it was cut into events", () => {
  const printed = textOf("a", "b", "日", "\n", "\r", "\r\n", "\x1b[31m", "\x1b[0m", "\x1b[2K", "\x07");
  fc.assert(
    fc.property(printed, fc.integer({ min: 1, max: 7 }), (text, size) => {
      const output = new Output();
      for (let i = 0; i < text.length; i += size) output.add(text.slice(i, i + size));
      expect(output.lines).toEqual(Output.of({ stdout: text, stderr: "" }).lines);
    }),
  );
  const { lines } = Output.of({ stdout: "\x1b[31mred\nstill\x1b[0m\n1%\r99%", stderr: "\x1b[Hoops\n" });
  expect(lines).toEqual(["\x1b[31mred", "\x1b[31mstill\x1b[0m", "99%", "oops"]);
});

test.for(["line\n", "no newline ", "\rprogress"])("a flood of %j is kept within bounds", (unit) => {
  const output = new Output();
  for (let i = 0; i < 24; i++) output.add(unit.repeat(65_536 / unit.length));
  output.add("\nthe end");
  expect(output.lines.join("\n").length).toBeLessThan(1.1 * 2 ** 20);
  expect(output.lines.every((line) => line.length <= 1000)).toBe(true);
  expect(output.lines.at(-1)).toBe("the end");
  expect(output.lines[0]).toContain(unit.startsWith("\r") ? "progress" : "left out");
});

test("a pager shows what scrolling over all the wrapped rows would", () => {
  const moves = fc.array(fc.oneof(fc.integer({ min: -9, max: 9 }), fc.constantFrom(Infinity, -Infinity)));
  fc.assert(
    fc.property(fc.array(textOf("a", "b", "日")), moves, (lines, steps) => {
      const all = lines.flatMap((line) => wrap(line, 12));
      const last = Math.max(0, all.length - 5);
      const pager = new Pager("end");
      let top = last;
      for (const rows of [...steps, 0]) {
        expect(pager.show(lines, 12, 5).rows).toEqual(all.slice(top, top + 5));
        pager.scroll(rows);
        top = Math.max(0, Math.min(top + rows, last));
      }
    }),
  );
});

test("keys, clicks and a paste in pieces keep their order", () => {
  const got = [];
  const note = (kind) => (value) => got.push([kind, value]);
  const read = inputReader({ keys: note("keys"), paste: note("paste"), point: note("point") });
  for (const piece of ["/\x1b[200~q\n", "j\x1b[20", "1~\r\x1b[<0;3;2M\x1b[<0;3;2m\x1b[M qjb"]) read(piece);
  expect(got).toEqual([
    ["keys", "/"],
    ["paste", "q\nj"],
    ["keys", "\r"],
    ["point", { action: "click", x: 2, y: 1 }],
    ["keys", "b"],
  ]);
});

test("a pager follows new lines only while it is at the end", () => {
  const pager = new Pager("end");
  const show = (text) => pager.show([...text], 10, 2).rows.join("");
  expect([show("abc"), show("abcd")]).toEqual(["bc", "cd"]);
  pager.scroll(-1);
  expect(show("abcde")).toBe("bc");
  pager.scroll(2);
  expect(show("abcdef")).toBe("ef");
});
