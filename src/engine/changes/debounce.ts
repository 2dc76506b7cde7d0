// Editors save by deleting or truncating first, and a new file is empty before its first write. So a file that is
// gone or empty counts as changed only after a delay. Content that arrives sooner is taken at once.
import type { FileStat } from "../../graph/fingerprint.js";

/** A guess. */
export const DEBOUNCE_MS = 200;

/** Tells whether a change may be the middle of a save. */
export function mayBeMidSave(before: FileStat | undefined, now: FileStat): boolean {
  if (before === undefined || before === now) return false;
  if (!now) return true;
  const isEmptyFile = now.size === 0 && now.digest !== "";
  return isEmptyFile && (!before || before.size > 0);
}

export class Debouncer {
  readonly #paths = new Map<string, "waiting" | "over">();
  #begun: string[] = [];

  /** Tells whether a change at this path must wait longer. The first call starts its time. */
  delays(path: string): boolean {
    const state = this.#paths.get(path);
    if (state === undefined) {
      this.#paths.set(path, "waiting");
      this.#begun.push(path);
    }
    return state !== "over";
  }

  /** The save has ended, so the path needs no second stat. */
  forget(path: string): void {
    if (this.#paths.size > 0 && this.#paths.get(path) === "waiting") this.#paths.delete(path);
  }

  /** The paths whose time began since the last call. */
  takeBegun(): string[] {
    return this.#begun.splice(0);
  }

  /** Ends the wait of these paths, and has `restat` apply the changes that remain. */
  async expire(paths: readonly string[], restat: (paths: string[]) => Promise<void>): Promise<void> {
    const open = paths.filter((path) => this.#paths.has(path));
    for (const path of open) this.#paths.set(path, "over");
    await restat(open);
    for (const path of open) if (this.#paths.get(path) === "over") this.#paths.delete(path);
  }
}
