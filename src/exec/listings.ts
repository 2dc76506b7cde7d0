// Tells what a process looked for when it listed a folder, where that is certain. Any other listing counts in full.
import { parentOf } from "../base/paths.js";
import { escapeRegExp } from "../base/regexp.js";
import { LOOKED_FOR_MARK } from "../base/tracer-marks.js";
import type { AccessKind } from "../engine/world.js";

/** Processes end without a report, so only this many are remembered. */
const MAX_TEX_PROCESSES = 64;

/** For a missing path that is a `LOOKED_FOR_MARK`: the folder, and the pattern of the names that count there. */
export function parseMark(absolute: string): { dir: string; pattern: string } | undefined {
  if (!absolute.includes(LOOKED_FOR_MARK)) return undefined;
  const dir = parentOf(absolute);
  const [mark, ...endings] = absolute.slice(dir.length).split(":");
  const pattern = endings.map((ending) => `${escapeRegExp(ending)}/?$`).join("|");
  return mark === LOOKED_FOR_MARK ? { dir, pattern } : undefined;
}

/** When TeX's library misses some spellings of a file, it lists the folder once for each, to find it in another case. */
export class TexSearches {
  /** The processes that have read the library's settings, each with the paths that it has just missed in one folder. */
  readonly #misses = new Map<number, string[]>();

  noteAccess(pid: number, kind: AccessKind, absolute: string): void {
    const processes = this.#misses;
    const misses = processes.get(pid);
    if (kind === "read" && absolute.endsWith("/texmf.cnf")) {
      processes.set(pid, []);
      if (processes.size > MAX_TEX_PROCESSES) processes.delete(processes.keys().next().value as number);
    } else if (misses && kind !== "entry") {
      if (kind !== "missing" || parentOf(misses[0] ?? "") !== parentOf(absolute)) misses.length = 0;
      if (kind === "missing") misses.push(absolute);
    }
  }

  /** The pattern of the names that a listing of `dir` may be for. Undefined if it may be for any. */
  patternOfListing(pid: number, dir: string): string | undefined {
    const misses = this.#misses.get(pid) ?? [];
    if (parentOf(misses[0] ?? "") !== dir) return undefined;
    const pattern = misses.map((path) => `^${escapeRegExp(path.slice(dir.length))}$`).join("|");
    misses.shift();
    return pattern;
  }
}
