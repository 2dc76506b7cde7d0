// SQLite writes a commit to a `-wal` file beside the database, and leaves it there while any program has that open.
import { closeSync, constants, openSync, readSync, type Stats, statSync } from "node:fs";
import { raw } from "./raw-names.js";

const HEADER = "SQLite format 3\0";
/** A database consists of pages, whose sizes are all multiples of this. */
const PAGE_BYTES = 512;

/** An empty file counts, since SQLite makes its other files before it writes the first page. */
export function isDatabase(location: string): boolean {
  let fd: number | undefined;
  try {
    if (!statSync(raw(location), { throwIfNoEntry: false })?.isFile()) return false;
    fd = openSync(raw(location), constants.O_RDONLY | constants.O_NONBLOCK);
    const start = Buffer.alloc(HEADER.length);
    return readSync(fd, start) === 0 || start.toString("latin1") === HEADER;
  } catch {
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Spares nearly all files a look for a `-wal` file. */
export function mayBeDatabase({ size }: { size: number }): boolean {
  return size > 0 && size % PAGE_BYTES === 0;
}

/** The stat of the `-wal` file of a database, if that holds anything. */
export function walOf(location: string): Stats | undefined {
  try {
    const wal = statSync(raw(`${location}-wal`), { throwIfNoEntry: false });
    return wal?.isFile() && wal.size > 0 && isDatabase(location) ? wal : undefined;
  } catch {
    return undefined;
  }
}
