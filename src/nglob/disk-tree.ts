// The real file system as a Tree: the only file of this folder that touches the disk.
import { isUtf8 } from "node:buffer";
import { type Dirent, readdirSync, realpathSync, statSync } from "node:fs";
import { parentOf } from "../base/paths.js";
import type { Tree } from "./scan.js";

/** How many folders are searched for a way back from a link. A guess: enough for packages that link each other. */
const MAX_LOOP_SEARCH = 1000;

/**
 * The files below `base`. An unreadable folder is empty. Listings leave out names that are not UTF-8, dangling
 * links, and links that lead back to a folder that the path came through. `onLink` is told of every link met.
 */
export function diskTree(base: string, onLink?: (path: string) => void): Tree {
  // Not path.join: `link/..` is the parent of the link's target, which only the system knows.
  const locate = (path: string) => (path.startsWith("/") ? path : `${base || "."}/${path}`);
  return {
    kind: (path) => kindOf(locate(path)),
    list(dir) {
      let trail: string[] | undefined;
      return readFolder(locate(dir)).flatMap((entry) => {
        const { name } = entry;
        if (!entry.isSymbolicLink()) return { name, isDirectory: entry.isDirectory() };
        onLink?.(dir + name);
        const link = locate(dir + name);
        const kind = kindOf(link);
        if (kind !== "directory") return kind ? { name, isDirectory: false } : [];
        trail ??= foldersOnTheWay(dir).map((folder) => realFolder(locate(folder)));
        return closesLoop(realFolder(link), trail) ? [] : { name, isDirectory: true };
      });
    },
  };
}

function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

function kindOf(path: string): "file" | "directory" | undefined {
  const stats = orElse(undefined, () => statSync(path, { throwIfNoEntry: false }));
  return stats && (stats.isDirectory() ? "directory" : "file");
}

/** With links resolved and a trailing slash. */
function realFolder(path: string): string {
  return orElse(path, () => realpathSync.native(path)).replace(/\/?$/, "/");
}

function readFolder(path: string): Dirent[] {
  return orElse([], () => {
    const entries = readdirSync(path, { withFileTypes: true });
    // Node turns bad bytes into U+FFFD, which a good name may hold too.
    if (!entries.some(({ name }) => name.includes("\ufffd"))) return entries;
    const good = new Set(readdirSync(path, "buffer").filter(isUtf8).map(String));
    return entries.filter(({ name }) => good.delete(name));
  });
}

/** `dir` and the folders that its spelling descends through. */
function foldersOnTheWay(dir: string): string[] {
  const folders = dir.startsWith("/") ? [] : [""];
  for (const { 0: name, index } of dir.matchAll(/[^/]*\//g)) {
    if (name === "../") folders.length = 0;
    folders.push(dir.slice(0, index + name.length));
  }
  return folders;
}

function closesLoop(target: string, trail: readonly string[]): boolean {
  const isBehind = (folder: string) => trail.some((passed) => passed.startsWith(folder));
  if (isBehind(target)) return true;
  // Among n folders that all link to each other there are n! paths without a repeat.
  // So behind one link, another is followed only if no way leads back from it.
  const isBehindLink = trail.some(
    (folder, i) => i > 0 && parentOf(folder) !== trail[i - 1] && folder !== trail[i - 1],
  );
  if (!isBehindLink) return false;
  const ahead = new Set([target]);
  for (const folder of ahead) {
    for (const entry of readFolder(folder)) {
      const path = folder + entry.name;
      if (entry.isDirectory()) ahead.add(`${path}/`);
      else if (entry.isSymbolicLink() && kindOf(path) === "directory") {
        const next = realFolder(path);
        if (isBehind(next)) return true;
        ahead.add(next);
      }
    }
    if (ahead.size > MAX_LOOP_SEARCH) break;
  }
  return false;
}
