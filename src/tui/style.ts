// The few colours and marks of the screen. Each state has a mark and a word, so that colour is only a help.
import type { StepSummary } from "../protocol/facts.js";

export type Paint = (text: string) => string;

function paint(on: number, off: number): Paint {
  return (text) => `\x1b[${on}m${text}\x1b[${off}m`;
}

export const bold = paint(1, 22);
export const dim = paint(2, 22);
export const inverse = paint(7, 27);
export const red = paint(31, 39);
export const green = paint(32, 39);
export const yellow = paint(33, 39);
const magenta = paint(35, 39);
export const cyan = paint(36, 39);
export const alarm: Paint = (text) => bold(red(text));

/** Keeps bold, dim and inverse, which `NO_COLOR` allows. */
export function withoutColour(row: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: colour codes start with one.
  return row.replace(/\x1b\[(?!(?:0|1|2|7|22|27)m)[\d;:]*m/g, "");
}

/** A step's state as the TUI shows it. */
export const STATUSES = {
  failed: { mark: "✗", paint: alarm },
  running: { mark: "●", paint: cyan },
  queued: { mark: "○", paint: yellow },
  waiting: { mark: "◌", paint: yellow },
  blocked: { mark: "⊘", paint: magenta },
  done: { mark: "✓", paint: green },
  unneeded: { mark: "·", paint: dim },
} as const;
export type Status = keyof typeof STATUSES;

const BY_STATE = {
  PENDING: "waiting",
  QUEUED: "queued",
  RUNNING: "running",
  SUCCEEDED: "done",
  FAILED: "failed",
} as const;

export function statusOf({ state, blocked, needed }: StepSummary): Status {
  if (state === "RUNNING") return "running";
  if (blocked) return "blocked";
  return needed ? BY_STATE[state] : "unneeded";
}

/** A timer in whole seconds, which is as often as the screen changes by itself. */
export function formatTimer(milliseconds: number): string {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const two = (part: number): string => String(Math.floor(part) % 60).padStart(2, "0");
  const hours = Math.floor(seconds / 3600);
  return `${hours > 0 ? `${hours}:${two(seconds / 60)}` : Math.floor(seconds / 60)}:${two(seconds)}`;
}
