// The entries of folders as they are, with no link followed and no content read.

import { type Dirent, lstatSync, readdirSync, readlinkSync, type Stats } from "node:fs";
import { ASIDE_FOLDER, withoutSlash } from "../base/paths.js";
import { decodeName, raw } from "../base/raw-names.js";
import type { Entry } from "../engine/world.js";
import type { Names } from "../graph/answers.js";

function kindOf(stats: Stats): Entry["kind"] {
  if (stats.isFile()) return "file";
  if (stats.isDirectory()) return "folder";
  return stats.isSymbolicLink() ? "link" : "other";
}

export function entryAt(location: string): Entry | undefined {
  try {
    const path = raw(withoutSlash(location));
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (!stats) return undefined;
    const kind = kindOf(stats);
    return {
      kind,
      link: kind === "link" ? decodeName(readlinkSync(path, "buffer")) : undefined,
      size: stats.size,
      mode: stats.mode,
      inode: stats.ino,
      links: stats.nlink,
      mtime: stats.mtimeMs,
      ctime: stats.ctimeMs,
      birthtime: stats.birthtimeMs || undefined,
    };
  } catch {
    return undefined;
  }
}

/** All entries at any depth below `dir`, by path, each folder before what it holds. That of a folder ends in a slash. */
export function entriesBelow(dir: string, locate: (path: string) => string): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  const folders = [dir];
  for (const folder of folders) {
    for (const name of namesIn(locate(folder))) {
      const entry = name === ASIDE_FOLDER ? undefined : entryAt(locate(folder + name));
      if (!entry) continue;
      const path = folder + name + (entry.kind === "folder" ? "/" : "");
      if (entry.kind === "folder") folders.push(path);
      entries.set(path, entry);
    }
  }
  return entries;
}

/** Nothing for a folder that is absent or cannot be read. */
export function namesIn(location: string): string[] {
  try {
    const names = readdirSync(raw(location));
    const isGarbled = names.some((name) => name.includes("\ufffd"));
    return isGarbled ? readdirSync(raw(location), "buffer").map(decodeName) : names;
  } catch {
    return [];
  }
}

/** Likewise, with the kind of each. */
export function kindsIn(location: string): Names {
  const letterOf = (entry: Dirent<string | Buffer>): string =>
    entry.isDirectory() ? "d" : entry.isSymbolicLink() ? "l" : "f";
  try {
    const entries = readdirSync(raw(location), { withFileTypes: true });
    if (!entries.some(({ name }) => name.includes("\ufffd")))
      return new Map(entries.map((entry) => [entry.name, letterOf(entry)]));
    const undecoded = readdirSync(raw(location), { withFileTypes: true, encoding: "buffer" });
    return new Map(undecoded.map((entry) => [decodeName(entry.name), letterOf(entry)]));
  } catch {
    return new Map();
  }
}
