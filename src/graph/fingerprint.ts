// What we know about a file on disk, and what counts as a change.
import { formatMode } from "../base/file-mode.js";

export interface Fingerprint {
  /** BLAKE3 of the content, after that of a database's `-wal` file and a plus sign. Empty for a directory and for a file with a fault. */
  readonly digest: string;
  readonly size: number;
  readonly mode: number;
  /** Why the path cannot serve as a file, such as "is a directory". */
  readonly fault?: string;

  // The rest only tells whether the content has to be read again.
  readonly mtime: number;
  readonly ctime: number;
  readonly inode: number;
  readonly links: number;
  /** Changed so shortly before the reading that another write could carry the same times. */
  readonly recent: boolean;
  /** For a SQLite database that has commits in its `-wal` file: when that was written. It is not stored. */
  readonly walTime?: number;
}

/** The times of files lag by less than this: the kernel stamps them with a clock that ticks every 10 ms at worst. */
export const FILE_CLOCK_LAG_MS = 20;

export const IS_DIRECTORY = "is a directory";

/** `null` is a path that does not exist. */
export type FileStat = Fingerprint | null;

/** Equal for two stats exactly if a step cannot tell them apart. */
export function contentKey(stat: FileStat | undefined): string {
  return stat ? `${stat.digest}${stat.fault ?? ""}:${stat.size}:${stat.mode}` : "";
}

export function sameContent(a: FileStat | undefined, b: FileStat | undefined): boolean {
  if (!a || !b) return !a && !b;
  return a.digest === b.digest && a.size === b.size && a.mode === b.mode && a.fault === b.fault;
}

export function sameTimes(a: Fingerprint, b: Fingerprint): boolean {
  return a.mtime === b.mtime && a.ctime === b.ctime && a.inode === b.inode;
}

export function describeDifference(before: FileStat | undefined, after: FileStat | undefined): string {
  if (!after) return "deleted";
  if (!before) return "created";
  if (after.fault) return after.fault;
  const parts: string[] = [];
  if (before.digest !== after.digest) {
    parts.push(`digest ${before.digest.slice(0, 8)} ➜ ${after.digest.slice(0, 8)}`);
  }
  if (before.size !== after.size) parts.push(`size ${before.size} ➜ ${after.size}`);
  if (before.mode !== after.mode) parts.push(`mode ${formatMode(before.mode)} ➜ ${formatMode(after.mode)}`);
  return parts.join(", ");
}
