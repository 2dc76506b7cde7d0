// The disk as the patterns of a definition see it. A build may pass over what it cannot use, but an inventory that
// leaves something out without a word would be taken for complete.
import { readdirSync } from "node:fs";
import { relative, resolve } from "node:path";
import { errorCode } from "../base/errors.js";
import { diskTree, type Tree } from "../nglob/index.js";
import { causeOf, exists } from "./content.js";
import { shown, warn } from "./names.js";

/** A tree that also has dangling links and names that are not UTF-8, as files. */
export function fullTree(dir: string): Tree {
  const disk = diskTree(dir);
  return {
    kind: (path) => disk.kind(path) ?? (exists(resolve(dir, path)) ? "file" : undefined),
    list(folder) {
      const usable = disk.list(folder);
      const known = new Set(usable.map(({ name }) => name));
      const others = namesIn(resolve(dir, folder)).filter((name) => !known.has(name));
      return [...usable, ...others.map((name) => ({ name, isDirectory: false }))];
    },
  };
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    if (errorCode(error) !== "ENOENT" && errorCode(error) !== "ENOTDIR")
      warn(`the folder ${shown(relative(".", folder) || ".")} is left out: ${causeOf(error)}.`);
    return [];
  }
}
