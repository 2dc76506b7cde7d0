// Globs among the parameters of jobs.
import { sortedSet } from "../../base/order.js";
import { isDirectoryPath, STATE_DIR } from "../../base/paths.js";
import { NGlobMulti } from "../../nglob/index.js";
import type { Scope } from "../../plan/scope.js";
import { GlobPatterns } from "../../plan/sources.js";

/**
 * As in a shell, a hidden name matches only a part of the pattern that starts with a dot. Each such part takes one
 * hidden name, so a path with more of them has given one to another wildcard.
 */
function withoutHidden(pattern: string, paths: readonly string[]): string[] {
  const countHidden = (path: string): number => path.match(/(?:^|\/)\./g)?.length ?? 0;
  const allowed = countHidden(pattern);
  return paths.filter((path) => countHidden(path) <= allowed);
}

/** The files on disk that match, whoever wrote them. `found` is the result of a scan, if there is one already. */
export function filesOnDisk(pattern: string, found?: readonly string[]): string[] {
  const matches = NGlobMulti.fromPatterns([pattern]);
  if (found) matches.extend(found);
  else matches.glob();
  const files = matches.files().filter((name) => !isDirectoryPath(name) && !name.startsWith(STATE_DIR));
  return sortedSet(withoutHidden(pattern, files));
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
    const names = patterns.translate(withoutHidden(patterns.inRoot[0] as string, paths));
    // A folder has a slash only if the pattern has, so that filters see the name that Ruffus would give them.
    return sortedSet(pattern.endsWith("/") ? names : names.map((name) => name.replace(/(?<=.)\/$/, "")));
  };
  return (pattern) => {
    if (!known.has(pattern)) known.set(pattern, expand(pattern));
    return known.get(pattern) as string[];
  };
}
