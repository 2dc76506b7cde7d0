// What a step has printed, as lines that are safe to show. Memory and the cost of a frame stay bounded.
import { cleanOutput } from "../wording/text.js";
import { openCodes, withoutCodes } from "./cells.js";
import { dim } from "./style.js";

/** Longer lines are broken up, since a line is wrapped as a whole whenever a part of it shows. */
const MAX_LINE_LENGTH = 1000;
const PIECE = new RegExp(`(?:\x1b\\[[\\d;:]*m|[^]){1,${MAX_LINE_LENGTH}}`, "gu");
const MAX_UNFINISHED_LENGTH = 16 * MAX_LINE_LENGTH;
/** Twice what the daemon keeps of an attempt, so that only a live flood is cut here. */
const MAX_LENGTH = 2 ** 20;
/** As in `error:`, `TypeError:`, `error TS2305:` and `error[E0308]:`. */
const ERROR = /error( ?\[?[A-Z]+\d+\]?)?:/i;
const MAX_SEARCHED_LINES = 200;

export class Output {
  /** The length of all the text that was added. */
  received = 0;
  readonly #lines: string[] = [];
  #length = 0;
  /** The last line so far, not yet cleaned: a code may be cut in two, and a carriage return may follow. */
  #unfinished = "";
  /** How many of the lines show the unfinished one. */
  #provisional = 0;
  #colours = "";

  /** The streams one after the other, as the daemon keeps them. */
  static of({ stdout, stderr }: { stdout: string; stderr: string }): Output {
    const output = new Output();
    output.add(stdout && stderr && !stdout.endsWith("\n") ? `${stdout}\n${stderr}` : stdout + stderr);
    output.received = stdout.length + stderr.length;
    return output;
  }

  get lines(): readonly string[] {
    return this.#lines;
  }

  /** The index of the last line that reads like an error message, if one is near the end. */
  findError(): number | undefined {
    const start = Math.max(0, this.#lines.length - MAX_SEARCHED_LINES);
    const index = this.#lines.slice(start).findLastIndex((line) => ERROR.test(withoutCodes(line)));
    return index < 0 ? undefined : start + index;
  }

  add(text: string): void {
    this.received += text.length;
    this.#lines.length -= this.#provisional;
    const all = this.#unfinished + text;
    let end = all.lastIndexOf("\n") + 1;
    if (end > 0) this.#commit(all.slice(0, end - 1));
    // A progress bar redraws one line for hours, and only its last states matter.
    if (all.length - end > MAX_UNFINISHED_LENGTH) end = Math.max(end, all.lastIndexOf("\r", all.length - 2));
    this.#unfinished = all.slice(end);
    if (this.#unfinished.length > MAX_UNFINISHED_LENGTH) {
      this.#commit(this.#unfinished);
      this.#unfinished = "";
    }
    // biome-ignore lint/suspicious/noControlCharactersInRegex: the rest of this code is still to come.
    const shown = cleanOutput(this.#unfinished.replace(/\x1b(\[[0-?]*)?$/, ""), true);
    const provisional = hasText(shown) ? this.#split(shown).lines : [];
    this.#provisional = provisional.length;
    this.#lines.push(...provisional);
  }

  #split(cleaned: string): { lines: string[]; colours: string } {
    const lines: string[] = [];
    let colours = this.#colours;
    for (const line of cleaned.split("\n")) {
      for (const piece of line.length > MAX_LINE_LENGTH ? (line.match(PIECE) ?? []) : [line]) {
        lines.push(colours + piece);
        if (piece.includes("\x1b")) colours = openCodes(colours + piece);
      }
    }
    return { lines, colours };
  }

  #commit(text: string): void {
    const { lines, colours } = this.#split(cleanOutput(text, true));
    this.#colours = colours;
    for (const line of lines) {
      this.#lines.push(line);
      this.#length += line.length + 1;
    }
    if (this.#length <= MAX_LENGTH) return;
    let cut = 0;
    while (this.#length > MAX_LENGTH / 2) this.#length -= (this.#lines[cut++] as string).length + 1;
    const mark = dim("[... earlier output left out ...]");
    this.#lines.splice(0, cut, mark);
    this.#length += mark.length + 1;
  }
}

function hasText(cleaned: string): boolean {
  return cleanOutput(cleaned, false) !== "";
}
