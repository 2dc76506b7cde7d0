// Measures, cuts and wraps text in terminal cells. The text may hold colour codes, and no other control codes.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: colour codes start with one.
import stringWidth from "string-width";

export const RESET = "\x1b[0m";
const CODE = /\x1b\[[\d;:]*m/g;
const CODE_OR_TEXT = /\x1b\[[\d;:]*m|[^\x1b]+/g;
/** Characters that are one cell each. Finding graphemes in other text is a hundred times slower. */
const NARROW = /^[\t -~·…›─-╿█░✓✗●○◌⊘➜↑↓]*$/;
const TAB_STOP = 8;
/** Enough for a foreground, a background and some attributes, each set twice. */
const MAX_OPEN_CODES = 12;
const MAX_MEASURED = 20_000;

const segmenter = new Intl.Segmenter();
const measured = new Map<string, number>();

/** A grapheme and its width, or a colour code and zero. */
type Cell = readonly [text: string, width: number];

function measure(grapheme: string): number {
  if (measured.size > MAX_MEASURED) measured.clear();
  if (!measured.has(grapheme)) measured.set(grapheme, stringWidth(grapheme));
  return measured.get(grapheme) as number;
}

function cellsOf(text: string): Cell[] {
  const cells: Cell[] = [];
  let column = 0;
  const add = (grapheme: string, width: number): void => {
    if (grapheme === "\t") for (let n = TAB_STOP - (column % TAB_STOP); n > 0; n--) add(" ", 1);
    else {
      cells.push([grapheme, width]);
      column += width;
    }
  };
  for (const [run] of text.matchAll(CODE_OR_TEXT)) {
    if (run.startsWith("\x1b")) add(run, 0);
    else if (NARROW.test(run)) for (const char of run) add(char, 1);
    else for (const { segment } of segmenter.segment(run)) add(segment, measure(segment));
  }
  return cells;
}

const sum = (cells: readonly Cell[]): number => cells.reduce((total, [, width]) => total + width, 0);
const join = (cells: readonly Cell[]): string => cells.map(([text]) => text).join("");

function leading(cells: readonly Cell[], room: number): Cell[] {
  let left = room;
  const end = cells.findIndex(([, width]) => {
    left -= width;
    return left < 0;
  });
  return end < 0 ? [...cells] : cells.slice(0, end);
}

export function widthOf(text: string): number {
  return sum(cellsOf(text));
}

export function withoutCodes(text: string): string {
  return text.replace(CODE, "");
}

/** At most `width` cells, ending in an ellipsis if there were more. */
export function clip(text: string, width: number): string {
  const cells = cellsOf(text);
  if (sum(cells) <= width) return join(cells);
  return width < 1 ? "" : `${join(leading(cells, width - 1))}…${text.includes("\x1b") ? RESET : ""}`;
}

/** Exactly `width` cells. */
export function fit(text: string, width: number): string {
  const clipped = clip(text, width);
  return clipped + " ".repeat(Math.max(0, width - widthOf(clipped)));
}

/** Cuts the middle out of text without codes: commands that begin alike tend to differ in their last words. */
export function clipMiddle(text: string, width: number): string {
  // A command may have 300 KB, and only its ends can show.
  const reach = 4 * Math.max(width, 1);
  const cells = cellsOf(text.length > 2 * reach ? `${text.slice(0, reach)}…${text.slice(-reach)}` : text);
  if (sum(cells) <= width) return join(cells);
  if (width < 1) return "";
  const head = wholeWords(leading(cells, Math.ceil((width - 1) / 2)));
  const tail = wholeWords(leading(cells.reverse(), width - 1 - sum(head))).reverse();
  return `${join(head)}…${join(tail)}`;
}

/** Drops a partial word at the end, if it is under a third of the text. */
function wholeWords(cells: Cell[]): Cell[] {
  const end = cells.findLastIndex(([text]) => text === " ") + 1;
  return end > (2 * cells.length) / 3 ? cells.slice(0, end) : cells;
}

/** The codes that are still in force at the end of a text. */
export function openCodes(text: string): string {
  const codes = text.match(CODE) ?? [];
  const reset = codes.findLastIndex((code) => /^\x1b\[0*[;m]/.test(code));
  const open = codes.slice(Math.max(reset, 0)).filter((code) => !/^\x1b\[0*m/.test(code));
  return open.slice(-MAX_OPEN_CODES).join("");
}

/** Rows of at most `width` cells, each with the colours that it inherits. With `indent`, breaks between words. */
export function wrap(text: string, width: number, indent?: number): string[] {
  const margin = indent !== undefined && indent < width / 2 ? indent : 0;
  const cells = cellsOf(text);
  const rows: string[] = [];
  let start = 0;
  let open = "";
  do {
    const indentation = rows.length > 0 ? margin : 0;
    let end = start;
    let afterSpace = start;
    for (let used = indentation; end < cells.length; end++) {
      const [grapheme, cellWidth] = cells[end] as Cell;
      used += cellWidth;
      if (used > width && end > start) break;
      if (grapheme === " " && used > width / 2) afterSpace = end + 1;
    }
    if (indent !== undefined && end < cells.length && afterSpace > start) end = afterSpace;
    const row = open + join(cells.slice(start, end));
    open = openCodes(row);
    rows.push(" ".repeat(indentation) + row + (open ? RESET : ""));
    start = end;
  } while (start < cells.length);
  return rows;
}
