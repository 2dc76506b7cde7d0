// Takes mouse reports and pastes out of what the terminal sends, and passes everything on in order.
// Blessed knows no pastes, and loses the keys and all but one of the mouse reports that arrive together.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: each report starts with one.
import type { Pointer } from "./keys.js";

const PASTE = /\x1b\[200~(?<pasted>.*?)(?<pasteEnd>\x1b\[201~|$)/;
const MOUSE = /\x1b\[<(?<button>\d+);(?<x>\d+);(?<y>\d+)(?:(?<pressed>M)|m)/;
/** A mouse report of a terminal without the SGR kind. */
const OLD_MOUSE = /\x1b\[M.{3}/;
const REPORT = new RegExp([PASTE, MOUSE, OLD_MOUSE].map(({ source }) => source).join("|"), "gs");
const BUTTONS: Record<string, Pointer["action"]> = { 0: "click", 64: "wheel-up", 65: "wheel-down" };

export interface InputListener {
  keys(codes: string): void;
  paste(text: string): void;
  point(pointer: Pointer): void;
}

/** Returns the function to call with each piece of input. */
export function inputReader(listener: InputListener): (piece: string) => void {
  let unfinishedPaste = "";
  return (piece) => {
    const text = unfinishedPaste + piece;
    unfinishedPaste = "";
    let end = 0;
    for (const { 0: report, index, groups = {} } of text.matchAll(REPORT)) {
      if (index > end) listener.keys(text.slice(end, index));
      end = index + report.length;
      const { pasted, pasteEnd, button = "", x, y, pressed } = groups;
      const action = BUTTONS[button];
      if (action && pressed) listener.point({ action, x: Number(x) - 1, y: Number(y) - 1 });
      else if (pasteEnd) listener.paste(pasted as string);
      else if (pasted !== undefined) unfinishedPaste = report;
    }
    if (end < text.length) listener.keys(text.slice(end));
  };
}
