// The terminal, through blessed: its modes, keys and size. Only rows that differ from the last frame are written.
//
// We use blessed's program and not its widgets, whose cells count emoji as one column and hold no true colour.
import { PassThrough } from "node:stream";
import blessed from "blessed";
import { wantsColour } from "../wording/text.js";
import { RESET } from "./cells.js";
import { type InputListener, inputReader } from "./input.js";
import { withoutColour } from "./style.js";

const MOUSE_MODES = ["1000", "1006"];
const ALTERNATE_SCREEN = "1049";
const AUTOWRAP = "7";
const BRACKETED_PASTE = "2004";

interface TerminalListener extends Omit<InputListener, "keys"> {
  key(name: string): void;
  resize(): void;
  hangUp(): void;
}

export class Terminal {
  readonly #program: blessed.BlessedProgram;
  readonly #hasColour = wantsColour(process.stdout);
  #shown: readonly string[] = [];
  #isEntered = false;
  #hasMouse = false;

  constructor(listener: TerminalListener) {
    const keys = new PassThrough();
    process.stdin
      .setEncoding("utf8")
      .on("data", inputReader({ ...listener, keys: (codes) => keys.write(codes) }));
    process.stdin.on("end", listener.hangUp).on("error", listener.hangUp);
    // Blessed misreads today's terminfo files, and prints errors. The few codes that we need are the same everywhere.
    const options = { input: keys, buffer: true, tput: false };
    this.#program = blessed.program(options as object);
    this.#program.on("keypress", (char: string | undefined, key: blessed.Widgets.Events.IKeyEventArg) => {
      for (const name of keyNames(char, key)) listener.key(name);
    });
    this.#program.on("resize", () => {
      this.forget();
      listener.resize();
    });
  }

  get width(): number {
    return process.stdout.columns || 80;
  }

  get height(): number {
    return process.stdout.rows || 24;
  }

  enter(): void {
    if (this.#isEntered) return;
    // In the background this stops us until we have the terminal.
    process.stdin.setRawMode(true).resume();
    this.#isEntered = true;
    this.#program.decset(ALTERNATE_SCREEN);
    this.#program.decset(BRACKETED_PASTE);
    this.#program.hideCursor();
    // A terminal that disagrees about the width of a character then spoils one row, and not the next too.
    this.#program.decrst(AUTOWRAP);
    this.forget();
    // The window may have been resized while another program had it.
    process.kill(process.pid, "SIGWINCH");
  }

  leave(): void {
    if (!this.#isEntered) return;
    this.#isEntered = false;
    this.#setMouse(false);
    this.#program.decrst(BRACKETED_PASTE);
    this.#program.decset(AUTOWRAP);
    this.#program.clear();
    this.#program.showCursor();
    this.#program.decrst(ALTERNATE_SCREEN);
    this.#program.flush();
    process.stdin.setRawMode(false).pause();
  }

  /** Makes the next frame be written in full. */
  forget(): void {
    this.#shown = [];
  }

  /** Without the mouse, the terminal lets the user select text. */
  show(rows: readonly string[], withMouse: boolean): void {
    if (!this.#isEntered) return;
    this.#setMouse(withMouse);
    Object.assign(this.#program, { cols: this.width, rows: this.height });
    const all = Array.from({ length: this.height }, (_, y) => rows[y] ?? "");
    all.forEach((row, y) => {
      if (row === this.#shown[y]) return;
      this.#program.cup(y, 0);
      this.#program.print(`\x1b[2K${this.#hasColour ? row : withoutColour(row)}${RESET}`);
    });
    this.#shown = all;
    this.#program.flush();
  }

  #setMouse(on: boolean): void {
    if (on !== this.#hasMouse) this.#program[on ? "decset" : "decrst"](...MOUSE_MODES);
    this.#hasMouse = on;
  }
}

function keyNames(char: string | undefined, key: blessed.Widgets.Events.IKeyEventArg): string[] {
  // Blessed tells of one carriage return twice, as `enter` and as `return`.
  if (key.name === "return") return [];
  if (key.name === "linefeed") return ["enter"];
  if (char !== undefined && !/\p{Cc}/u.test(char)) return [char];
  // Esc and a letter that come together are most likely two keys, over a slow link.
  if (key.meta && key.sequence.length === 2)
    return ["escape", key.name === "escape" ? "escape" : key.sequence.slice(1)];
  return key.name ? [key.full] : [];
}
