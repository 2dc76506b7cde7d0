// A window on lines of text. It wraps only the lines that it shows or passes.
import { wrap } from "./cells.js";

/** Row `row` of the wrapped line `line`. */
interface Place {
  readonly line: number;
  readonly row: number;
}

const START: Place = { line: 0, row: 0 };

function isBefore(a: Place, b: Place): boolean {
  return a.line < b.line || (a.line === b.line && a.row < b.row);
}

export interface Page {
  readonly rows: string[];
  /** The lines that show, counted from 1, unless all do. */
  readonly range?: { readonly first: number; readonly last: number; readonly total: number };
}

export class Pager {
  readonly #home: Place | "end";
  readonly #indent: number | undefined;
  /** At the end it follows what is added. */
  #top: Place | "end";
  // Keys scroll in what was last shown.
  #lines: readonly string[] = [];
  #width = 1;
  #height = 1;

  /** With `indent` the text is prose, which breaks between words. */
  constructor(home: "start" | "end", indent?: number) {
    this.#home = home === "start" ? START : home;
    this.#top = this.#home;
    this.#indent = indent;
  }

  rewind(): void {
    this.#top = this.#home;
  }

  /** Stops following the end and shows this line, unless the user has scrolled. */
  holdAt(line: number): void {
    if (this.#top === "end") this.#top = { line, row: 0 };
  }

  scroll(rows: number): void {
    if (!Number.isFinite(rows)) this.#top = rows < 0 ? START : "end";
    else {
      const moved = this.#step(this.#first(), rows);
      this.#top = this.#home === "end" && !isBefore(moved, this.#lastTop()) ? "end" : moved;
    }
  }

  show(lines: readonly string[], width: number, height: number): Page {
    this.#lines = lines;
    this.#width = width;
    this.#height = height;
    const top = this.#first();
    const rows: string[] = [];
    let line = top.line;
    for (; line < lines.length && rows.length < height; line++) {
      rows.push(...this.#rowsOf(line).slice(line === top.line ? top.row : 0));
    }
    const isAll = !isBefore(START, top) && line === lines.length && rows.length <= height;
    const range = isAll ? undefined : { first: top.line + 1, last: line, total: lines.length };
    return { rows: rows.slice(0, height), range };
  }

  #rowsOf(line: number): string[] {
    return wrap(this.#lines[line] ?? "", this.#width, this.#indent);
  }

  #first(): Place {
    const last = this.#lastTop();
    if (this.#top === "end" || isBefore(last, this.#top)) return last;
    return { line: this.#top.line, row: Math.min(this.#top.row, this.#rowsOf(this.#top.line).length - 1) };
  }

  #lastTop(): Place {
    return this.#step({ line: this.#lines.length, row: 0 }, -this.#height);
  }

  #step(from: Place, rows: number): Place {
    let { line } = from;
    let row = from.row + rows;
    while (row < 0 && line > 0) row += this.#rowsOf(--line).length;
    while (rows > 0 && line < this.#lines.length && row >= this.#rowsOf(line).length) {
      row -= this.#rowsOf(line++).length;
    }
    return { line, row: Math.max(0, row) };
  }
}
