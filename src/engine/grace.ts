// Editors save by deleting or truncating first, and a new file is empty before its first write. So a file that is
// gone or empty gets a moment before we believe it. Content that arrives sooner is taken at once.
import type { Sighting } from "../graph/fingerprint.js";

/** A guess. */
export const GRACE_MS = 200;

/** Tells whether a change may be the middle of a save. */
export function isGap(before: Sighting | undefined, now: Sighting): boolean {
  if (before === undefined || before === now) return false;
  if (!now) return true;
  const isEmptyFile = now.size === 0 && now.digest !== "";
  return isEmptyFile && (!before || before.size > 0);
}

export class Grace {
  readonly #paths = new Map<string, "waiting" | "over">();
  #begun: string[] = [];

  /** Tells whether a gap at this path is still to be overlooked. */
  grant(path: string): boolean {
    const state = this.#paths.get(path);
    if (state === undefined) {
      this.#paths.set(path, "waiting");
      this.#begun.push(path);
    }
    return state !== "over";
  }

  /** The gap has closed. */
  forget(path: string): void {
    if (this.#paths.size > 0 && this.#paths.get(path) === "waiting") this.#paths.delete(path);
  }

  /** The paths whose time began since the last call. */
  takeBegun(): string[] {
    return this.#begun.splice(0);
  }

  /** Ends the time of these paths, and has `lookAgain` look at those that still have a gap. */
  async expire(paths: readonly string[], lookAgain: (paths: string[]) => Promise<void>): Promise<void> {
    const open = paths.filter((path) => this.#paths.has(path));
    for (const path of open) this.#paths.set(path, "over");
    await lookAgain(open);
    for (const path of open) if (this.#paths.get(path) === "over") this.#paths.delete(path);
  }
}
