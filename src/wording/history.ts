// Kept versions in words. Each result is safe to print.
import type { KeptVersion } from "../protocol/history.js";
import { oneLine } from "./text.js";

/** In local time, to the second. */
export function formatTime(time: number): string {
  const local = new Date(time - new Date(time).getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace("T", " ");
}

/** Who took a version away. */
export function describeRemoval({ reason, step }: KeptVersion): string {
  const who = step === undefined ? "a step" : `"${oneLine(step)}"`;
  switch (reason) {
    case "rerun":
      return `made room for ${who}`;
    case "step":
      return `changed or deleted by ${who}`;
    case "stop":
      return `left by a stopped run of ${who}`;
    case "cleanup":
      return "removed by the clean-up after a build";
    case "clean":
      return "removed by stepup clean";
    case "restore":
      return "replaced by stepup restore";
  }
}
