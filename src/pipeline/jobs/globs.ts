// Globs among the parameters of jobs.
import { sortedSet } from "../../base/order.js";
import { isDirectoryPath, STATE_DIR } from "../../base/paths.js";
import { NGlobMulti } from "../../nglob/index.js";
import type { Scope } from "../../plan/scope.js";
import { GlobPatterns } from "../../plan/sources.js";

/** The files on disk that match, whoever wrote them. */
export function filesOnDisk(pattern: string): string[] {
  const matches = NGlobMulti.fromPatterns([pattern]);
  matches.glob();
  return sortedSet(matches.files().filter((name) => !isDirectoryPath(name) && !name.startsWith(STATE_DIR)));
}

/**
 * An input glob sees sources, and what the tasks before its own have `built`. It never sees the outputs of its own
 * task or of later ones, which would make the jobs of a run depend on the runs before it.
 */
export function inputGlob(
  scope: Scope,
  built: ReadonlySet<string>,
  sources: (inRoot: string[]) => readonly string[],
): (pattern: string) => string[] {
  const known = new Map<string, string[]>();
  const expand = (pattern: string): string[] => {
    const patterns = new GlobPatterns(scope, pattern);
    const matcher = NGlobMulti.fromPatterns(patterns.inRoot);
    const paths = [...sources(patterns.inRoot), ...[...built].filter((path) => matcher.mayMatch(path))];
    return sortedSet(patterns.translate(paths));
  };
  return (pattern) => {
    if (!known.has(pattern)) known.set(pattern, expand(pattern));
    return known.get(pattern) as string[];
  };
}
