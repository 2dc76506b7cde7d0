// Takes the fingerprint of one path, reading its content only if the known one cannot be trusted.

import { type Stats, statSync } from "node:fs";
import { errorCode } from "../base/errors.js";
import { raw } from "../base/raw-names.js";
import { mayBeDatabase, walOf } from "../base/sqlite.js";
import {
  FILE_CLOCK_LAG_MS,
  type FileStat,
  type Fingerprint,
  IS_DIRECTORY,
  sameContent,
} from "../graph/fingerprint.js";
import { digestFile } from "./blake3.js";

/** FAT and some network file systems count in steps of up to two seconds. */
const COARSE_CLOCK_MS = 2000;

const ABSENT = new Set(["ENOENT", "ENOTDIR", "ENAMETOOLONG"]);

/** For how much longer another write could leave these times as they are. */
export function distrustedFor({ ctimeMs }: Pick<Stats, "ctimeMs">): number {
  return ctimeMs + (ctimeMs % 1000 === 0 ? COARSE_CLOCK_MS : FILE_CLOCK_LAG_MS) - Date.now();
}

export function isUntouched(stats: Stats, stat: FileStat | undefined): stat is Fingerprint {
  if (!stat || stat.mode !== stats.mode) return false;
  if (stats.isDirectory()) return true;
  return (
    stat.ctime === stats.ctimeMs &&
    stat.mtime === stats.mtimeMs &&
    stat.size === stats.size &&
    stat.inode === stats.ino &&
    !stat.recent &&
    !stat.fault
  );
}

export function readFingerprint(path: string, stat: FileStat | undefined, known?: Stats): FileStat {
  try {
    const stats = known ?? statSync(raw(path), { throwIfNoEntry: false });
    if (!stats) return null;
    const wal = stats.isFile() && mayBeDatabase(stats) ? walOf(path) : undefined;
    if (isUntouched(stats, stat) && !wal && !stat.digest.includes("+")) return stat;
    if (stats.isDirectory()) return path.endsWith("/") ? blank(stats.mode) : faulty(IS_DIRECTORY, stat);
    if (!stats.isFile()) return faulty("is not a regular file", stat);
    const recent = distrustedFor(stats) > 0;
    const { size, mode, mtimeMs: mtime, ctimeMs: ctime, ino: inode, nlink: links } = stats;
    const digest = isUntouched(stats, stat) ? stat.digest.replace(/^.*\+/, "") : digestFile(path);
    const fingerprint = { digest, size, mode, fault: undefined, mtime, ctime, inode, links, recent };
    return wal ? withWal(fingerprint, path, wal.mtimeMs) : fingerprint;
  } catch (error) {
    const code = errorCode(error);
    if (code === undefined) throw error;
    return ABSENT.has(code) ? null : faulty(`cannot be read (${code})`, stat);
  }
}

function withWal(database: Fingerprint, path: string, walTime: number): Fingerprint {
  try {
    return { ...database, digest: `${digestFile(`${path}-wal`)}+${database.digest}`, walTime };
  } catch (error) {
    // The last program that had the database open has just closed it.
    if (errorCode(error) === "ENOENT") return { ...database, recent: true };
    throw error;
  }
}

function blank(mode: number, fault?: string): Fingerprint {
  return { digest: "", size: 0, mode, fault, mtime: 0, ctime: 0, inode: 0, links: 0, recent: false };
}

function faulty(fault: string, stat: FileStat | undefined): Fingerprint {
  const now = blank(0, fault);
  return stat && sameContent(stat, now) ? stat : now;
}
