// The file operations of the history, for names of any bytes and with links kept as links.
import {
  chmodSync,
  closeSync,
  constants,
  copyFileSync,
  linkSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  rmdirSync,
  symlinkSync,
  unlink,
  unlinkSync,
  utimesSync,
} from "node:fs";
import { dirname } from "node:path";
import { errorCode } from "../../base/errors.js";
import { raw } from "../../base/raw-names.js";
import type { Entry } from "../../engine/world.js";
import { entryAt } from "../entries.js";

/** Undefined if a call to the system fails. */
export function unlessImpossible<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}

export function makeFolder(location: string): void {
  mkdirSync(raw(location), { recursive: true });
}

/** Makes the folder of `to` only if it turns out to be absent, which saves a call for most files. */
function intoFolder(to: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    if (errorCode(error) !== "ENOENT" || entryAt(dirname(to))) throw error;
    makeFolder(dirname(to));
    action();
  }
}

export function move(from: string, to: string): void {
  intoFolder(to, () => renameSync(raw(from), raw(to)));
}

/** On macOS a hard link to a symbolic link would lead to its target, so a symbolic link is made anew. */
export function link(from: string, to: string, entry: Entry): void {
  const text = entry.link;
  intoFolder(to, () => (text === undefined ? linkSync(raw(from), raw(to)) : symlinkSync(raw(text), raw(to))));
}

/** Nothing is at `to` until the copy is whole. With `onlyAsClone`, it fails where the file system cannot clone. */
export function copy(from: string, to: string, entry: Entry, onlyAsClone = false): void {
  const draft = `${dirname(to)}/.stepup-${process.pid}~`;
  const clone = onlyAsClone ? constants.COPYFILE_FICLONE_FORCE : constants.COPYFILE_FICLONE;
  remove(draft);
  try {
    if (entry.kind === "link") link(from, draft, entry);
    else {
      intoFolder(to, () => copyFileSync(raw(from), raw(draft), clone | constants.COPYFILE_EXCL));
      utimesSync(raw(draft), entry.mtime / 1000, entry.mtime / 1000);
    }
    renameSync(raw(draft), raw(to));
  } catch (error) {
    remove(draft);
    throw error;
  }
}

/** Moves a file, also to another file system. */
export function transfer(from: string, to: string, entry: Entry): void {
  try {
    move(from, to);
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
    copy(from, to, entry);
    unlinkSync(raw(from));
  }
}

/** Puts an empty file with the same mode in the place of one that has another name elsewhere. */
export function replaceWithEmpty(location: string, { mode }: Entry): void {
  unlinkSync(raw(location));
  closeSync(openSync(raw(location), "wx"));
  chmodSync(raw(location), mode);
}

/** An old time would mislead a tool that compares times, such as make. */
export function setPresentTime(location: string, { kind }: Entry): void {
  const now = Date.now() / 1000;
  if (kind === "file") unlessImpossible(() => utimesSync(raw(location), now, now));
}

export function remove(location: string): void {
  unlessImpossible(() => unlinkSync(raw(location)));
}

/** Takes at least one file. Handing all to Node's threads at once keeps those awake, which costs less for each. */
export function removeInBackground(locations: readonly string[]): Promise<void> {
  let left = locations.length;
  return new Promise((resolve) => {
    const count = (): void => (--left === 0 ? resolve() : undefined);
    for (const location of locations) unlink(raw(location), count);
  });
}

/** Tells whether it did, which it does only for an empty folder. */
export function removeFolder(location: string): boolean {
  return unlessImpossible(() => rmdirSync(raw(location)) ?? true) ?? false;
}

const COMPARED_BYTES = 2 ** 16;

/** Links are equal by their text. */
export function haveEqualBytes(first: string, second: string): boolean {
  const [one, other] = [entryAt(first), entryAt(second)];
  if (!one || one.kind !== other?.kind || one.size !== other.size) return false;
  if (one.kind !== "file") return one.link === other.link;
  const fds: number[] = [];
  const nextChunk = (fd: number): Buffer => {
    const chunk = Buffer.allocUnsafe(Math.min(COMPARED_BYTES, one.size + 1));
    return chunk.subarray(0, readSync(fd, chunk));
  };
  const compare = (): boolean => {
    for (const location of [first, second]) fds.push(openSync(raw(location), "r"));
    for (;;) {
      const [left, right] = fds.map(nextChunk) as [Buffer, Buffer];
      if (!left.equals(right)) return false;
      if (left.length === 0) return true;
    }
  };
  const areEqual = unlessImpossible(compare) ?? false;
  for (const fd of fds) closeSync(fd);
  return areEqual;
}
