// The entries of folders as they are, with no link followed and no content read.
import { lstatSync, readdirSync, readlinkSync } from "node:fs";
import { withoutSlash } from "../base/paths.js";
import type { Entry } from "../engine/world.js";
import { ASIDE_FOLDER } from "./ignore.js";

export function entryAt(location: string): Entry | undefined {
  try {
    const stats = lstatSync(location, { throwIfNoEntry: false });
    if (!stats) return undefined;
    const isFolder = stats.isDirectory();
    return {
      version: isFolder ? "folder" : `${stats.ino} ${stats.size} ${stats.ctimeMs}`,
      ctime: stats.ctimeMs,
      size: stats.size,
      isFile: stats.isFile(),
      isFolder,
      link: stats.isSymbolicLink() ? readlinkSync(withoutSlash(location)) : undefined,
    };
  } catch {
    return undefined;
  }
}

/** All entries at any depth below `dir`, by path. The path of a folder ends in a slash. */
export function entriesBelow(dir: string, locate: (path: string) => string): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  const folders = [dir];
  for (const folder of folders) {
    for (const name of namesIn(locate(folder))) {
      const entry = name === ASIDE_FOLDER ? undefined : entryAt(locate(folder + name));
      if (!entry) continue;
      if (entry.isFolder) folders.push(`${folder}${name}/`);
      entries.set(folder + name + (entry.isFolder ? "/" : ""), entry);
    }
  }
  return entries;
}

/** Nothing for a folder that is absent or cannot be read. */
export function namesIn(location: string, recursive = false): string[] {
  try {
    return readdirSync(location, { recursive, encoding: "utf8" });
  } catch {
    return [];
  }
}
