// Keeps the matches of globs current, and runs a step again only when its complete matches change.
import { STATE_DIR } from "../base/paths.js";
import { isHiddenInFolder } from "./built-folders.js";
import type { Graph } from "./graph.js";
import { markDirty } from "./invalidate.js";
import type { FileNode, Glob } from "./nodes.js";

/** Whether a path that fits a glob's patterns belongs to its matches. */
export function mayBelongToGlob(graph: Graph, glob: Glob, path: string, onDisk: boolean): boolean {
  const file = graph.files.get(path);
  if (file?.folder) return file.producer !== glob.owner && !isHiddenInFolder(graph, glob, path);
  if (!file?.isOutput) {
    const isOurs = graph.madeFolders.has(path) || path.startsWith(STATE_DIR);
    return onDisk && !isOurs && !isHiddenInFolder(graph, glob, path);
  }
  return glob.built && !file.volatile && file.producer?.active === true && file.producer !== glob.owner;
}

/**
 * Applies deletions and additions, and tells whether the complete matches changed.
 * With `mayFinish`, a running owner may finish first: it is likely to cause more changes of the same kind.
 */
export function updateGlob(
  graph: Graph,
  glob: Glob,
  deleted: readonly string[],
  added: readonly string[],
  mayFinish = false,
): boolean {
  const { matches, owner } = glob;
  if (!matches.mayChange(deleted, added)) return false;
  const lost = deleted.filter((path) => matches.has(path)).map((path) => graph.file(path));
  const won = added.filter((path) => !matches.has(path)).map((path) => graph.file(path));
  const evolved = matches.willChange(deleted, added);
  if (evolved) glob.matches = evolved;
  else {
    // Partial matches are kept, so that the file that completes one is noticed.
    matches.reduce(deleted);
    matches.extend(added);
  }
  if (owner.active) {
    graph.edges.claim(lost, -1);
    graph.edges.claim(won, 1);
  }
  for (const file of won) glob.files.add(file);
  for (const file of lost) {
    glob.files.delete(file);
    graph.journal.maybeUnused.add(file);
  }
  graph.journal.unsavedSteps.add(owner);
  // A glob without names gives all its files, also while one of its patterns has none.
  if (!evolved && (matches.usedNames.length > 0 || won.length + lost.length === 0)) return false;

  const detail = won[0] ? `${won[0].path} matches now` : `${lost[0]?.path} no longer matches`;
  const cause = { kind: "glob", name: matches.patterns.join(" "), detail } as const;
  if (mayFinish && owner.state === "RUNNING") graph.states.noteCause(owner, cause);
  else markDirty(graph, owner, cause);
  return true;
}

/** Tells the globs that an output gained or lost its active producer. */
export function updateGlobsOfOutput(graph: Graph, file: FileNode): void {
  const { path } = file;
  // Globs see the files of a built folder for as long as they are on its record.
  if (file.folder) return;
  for (const glob of graph.globs.candidates(path)) {
    const matched = glob.files.has(file);
    if (matched === mayBelongToGlob(graph, glob, path, false)) continue;
    if (matched) updateGlob(graph, glob, [path], [], true);
    else if (glob.matches.mayMatch(path)) updateGlob(graph, glob, [], [path], true);
  }
}

/** The part of a step's input digest that a glob contributes. */
export function completeMatches({ matches }: Glob): string[] {
  if (matches.patterns.length === 1) return matches.files();
  const paths = [...matches.matches()].flatMap((match) => match.files.flat() as string[]);
  return paths.length > 0 || matches.usedNames.length > 0 ? paths : matches.files();
}
