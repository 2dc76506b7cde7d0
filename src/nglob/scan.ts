// Finds the matches of a pattern in a tree of files, reading only folders that can hold one.
import { compareText } from "../base/order.js";
import type { CompiledPattern } from "./compiled.js";
import { type Ignored, isUnlisted, type Positions } from "./segment-matcher.js";

/** Files and folders, with links followed. Paths are relative to the tree's base, or absolute. */
export interface Tree {
  /** `dir` is empty for the base and otherwise ends in a slash. What is not a folder has no entries. */
  list(dir: string): readonly { name: string; isDirectory: boolean }[];
  kind(path: string): "file" | "directory" | undefined;
}

interface Single {
  readonly compiled: CompiledPattern;
}

/**
 * The matching paths in code point order, folders with a trailing slash.
 * `ignored` is asked, without that slash, only about a path whose last segment a wildcard reached.
 */
export function scanPattern({ compiled }: Single, tree: Tree, ignored?: Ignored): string[] {
  const { segments } = compiled;
  const found: string[] = [];
  const queue: [dir: string, positions: Positions][] = [["", segments.start]];
  for (const [dir, positions] of queue) {
    const { names, others } = segments.expects(positions);
    for (const { name, isDirectory } of others ? tree.list(dir) : []) {
      const path = dir + name;
      const shown = isDirectory ? `${path}/` : path;
      const matches = compiled.match(shown) !== undefined;
      if (!matches && !isDirectory) continue;
      const next = segments.advance(positions, name, path, ignored);
      if (matches && segments.isComplete(next)) found.push(shown);
      if (isDirectory && next.size > 0) queue.push([shown, next]);
    }
    for (const name of others ? names.filter(isUnlisted) : names) {
      const path = dir + name;
      const next = segments.advance(positions, name, path);
      queue.push([`${path}/`, next]);
      const kind = segments.isComplete(next) ? tree.kind(path || "/") : undefined;
      const shown = kind === "directory" ? `${path}/` : path;
      if (kind && compiled.match(shown)) found.push(shown);
    }
  }
  return found.sort(compareText);
}

/** Whether `scanPattern` would leave out this matching path because of `ignored`. */
export function reachesIgnored({ compiled }: Single, path: string, ignored: Ignored): boolean {
  return !compiled.segments.leadsTo(path, ignored);
}
