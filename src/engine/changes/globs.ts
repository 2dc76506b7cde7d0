// Compares the matches of globs with the disk.
import { mayBelongToGlob } from "../../graph/globs.js";
import type { Graph } from "../../graph/graph.js";
import type { Glob } from "../../graph/nodes.js";
import { baseFolder } from "../../graph/pattern-index.js";
import { reachesIgnored, scanPattern, type Tree } from "../../nglob/index.js";
import type { Disk, ScanSnapshot } from "../world.js";

export interface GlobDifference {
  readonly glob: Glob;
  readonly deleted: string[];
  readonly added: string[];
}

/** Everything that the glob should hold now. */
export function scanGlob(graph: Graph, disk: Disk, glob: Glob, tree: Tree = disk.tree): Set<string> {
  const found = new Set<string>();
  for (const single of glob.matches.nglobSingles) {
    for (const path of scanPattern(single, tree, disk.ignored)) {
      if (mayBelongToGlob(graph, glob, path, true)) found.add(path);
    }
    if (!glob.built && !graph.files.hasDirectories) continue;
    // What steps build counts whether or not it is on the disk just now.
    for (const { path, folder } of graph.files.below(baseFolder(single.pattern))) {
      const fitsPattern = glob.built ? glob.matches.mayMatch(path) : folder && fits(disk, glob, path);
      if (fitsPattern && mayBelongToGlob(graph, glob, path, false)) found.add(path);
    }
  }
  return found;
}

/** For globs that a scan found in order: tells that their folders have not changed since. */
const snapshots = new WeakMap<Glob, ScanSnapshot>();

/** Undefined if the glob is not as the disk has it. */
export function snapshotOf(graph: Graph, disk: Disk, glob: Glob): ScanSnapshot | undefined {
  rescanGlob(graph, disk, glob);
  return snapshots.get(glob);
}

export function rescanGlob(graph: Graph, disk: Disk, glob: Glob): GlobDifference {
  if (snapshots.get(glob)?.isCurrent()) return { glob, deleted: [], added: [] };
  const { found, snapshot } = disk.scanWithSnapshot((tree) => scanGlob(graph, disk, glob, tree));
  const deleted: string[] = [];
  for (const { path } of glob.files) if (!found.delete(path)) deleted.push(path);
  if (deleted.length + found.size === 0) snapshots.set(glob, snapshot);
  else snapshots.delete(glob);
  return { glob, deleted, added: [...found] };
}

/** What events on some paths mean to the globs. An event on a folder may stand for anything below it. */
export function checkGlobs(graph: Graph, disk: Disk, paths: Iterable<string>): GlobDifference[] {
  const toRescan = new Set<Glob>();
  const differences = new Map<Glob, GlobDifference>();
  for (const path of paths) {
    const dir = `${path}/`;
    const globs = graph.globs.candidatesBelow(dir);
    if (globs.length === 0) continue;
    const kind = disk.tree.kind(path);
    if (kind === "directory" || graph.files.knowsFolder(dir)) {
      for (const glob of globs) toRescan.add(glob);
      continue;
    }
    for (const glob of globs) {
      const belongs = fits(disk, glob, path) && mayBelongToGlob(graph, glob, path, kind === "file");
      if (belongs === glob.matches.has(path)) continue;
      const difference = differences.get(glob) ?? { glob, deleted: [], added: [] };
      differences.set(glob, difference);
      (belongs ? difference.added : difference.deleted).push(path);
    }
  }
  for (const glob of toRescan) {
    // The path may have stopped being an output, which no folder shows.
    snapshots.delete(glob);
    differences.set(glob, rescanGlob(graph, disk, glob));
  }
  for (const glob of differences.keys()) snapshots.delete(glob);
  return [...differences.values()];
}

function fits(disk: Disk, { matches }: Glob, path: string): boolean {
  return matches.nglobSingles.some(
    (single) => single.compiled.match(path) !== undefined && !reachesIgnored(single, path, disk.ignored),
  );
}
