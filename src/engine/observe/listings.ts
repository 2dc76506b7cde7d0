import { extensionOf, isDirectoryPath, parentOf } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { force } from "../../graph/invalidate.js";
import { drain } from "../../graph/journal.js";
import { downstreamOf, type Listing, pathsOf, type StepNode } from "../../graph/nodes.js";
import { followsFrom } from "../../graph/observed.js";
import type { Disk } from "../world.js";

export interface StaleListing {
  readonly step: StepNode;
  readonly dir: string;
  /** One entry that is new or gone. */
  readonly path: string;
  readonly isNew: boolean;
}

/** The path of the folder that holds `path`, as a listing spells it. */
export function folderOf(path: string): string {
  return parentOf(path) || "./";
}

export function pathIn(dir: string, name: string): string {
  return dir === "./" ? name : dir + name;
}

/** The names in a folder that wildcards would see. That of a folder ends in a slash. */
export function namesIn(disk: Disk, dir: string): string[] {
  return disk.tree
    .list(dir === "./" ? "" : dir)
    .filter(({ name }) => !disk.ignored(pathIn(dir, name)))
    .map(({ name, isDirectory }) => (isDirectory ? `${name}/` : name));
}

/** Stands for the names of folders in a list of extensions. */
export const FOLDER_EXTENSION = "/";

export function hasExtension(name: string, extensions: readonly string[] | undefined): boolean {
  return !extensions || extensions.includes(isDirectoryPath(name) ? FOLDER_EXTENSION : extensionOf(name));
}

/** Returns a test of whether a path exists only because the step has run. */
export function ownWorkOf(
  graph: Graph,
  step: StepNode,
  scratch: readonly string[] = pathsOf(step.observed.sideFiles),
): (path: string) => boolean {
  const isDownstream = followsFrom(step);
  let scratchPaths: Set<string> | undefined;
  return (path) => {
    scratchPaths ??= new Set(scratch);
    if (scratchPaths.has(path)) return true;
    const file = graph.files.get(path);
    if (file?.producer || !graph.madeFolders.has(path)) return file !== undefined && isDownstream(file);
    return graph.files.below(path).every((inner) => !inner.producer || isDownstream(inner));
  };
}

function isBuilt(graph: Graph, path: string): boolean {
  return graph.files.get(path)?.isOutput === true || graph.madeFolders.has(path);
}

/** Finds the listings of these folders that differ from the disk in a path that `counts`. */
function* staleListings(
  graph: Graph,
  disk: Disk,
  dir: string,
  counts: (path: string) => boolean,
): Generator<StaleListing> {
  const steps = graph.edges.listers.get(dir)?.steps;
  if (!steps) return;
  const now = new Set(namesIn(disk, dir));
  // Steps that share a list differ from the disk alike.
  const differences = new Map<Listing["names"] | string, string[]>();
  for (const step of [...steps]) {
    const listing = step.observed.listings.find((one) => one.dir === dir);
    if (!listing || step.state === "RUNNING") continue;
    let names = differences.get(listing.names);
    if (!names) {
      const before = new Set(listing.names?.items.map(({ path }) => path));
      names = [...before]
        .filter((name) => !now.has(name))
        .concat([...now].filter((name) => !before.has(name)));
      differences.set(listing.names, names);
    }
    const isOwnWork = ownWorkOf(graph, step);
    const name = names.find(
      (one) =>
        hasExtension(one, listing.extensions) && !isOwnWork(pathIn(dir, one)) && counts(pathIn(dir, one)),
    );
    if (name !== undefined) yield { step, dir, path: pathIn(dir, name), isNew: now.has(name) };
  }
}

export function rerunFor(graph: Graph, { step, dir, path, isNew }: StaleListing): void {
  force(graph, step, { kind: "listing", name: dir, detail: `${path} is ${isNew ? "new" : "gone"}` });
}

/** A step that is pending without a signature runs anyway, and lists the folder anew. */
function willRun({ state, signature }: StepNode): boolean {
  return (state === "PENDING" || state === "QUEUED") && !signature;
}

/** The listings of these folders that lack a source, or have one that is gone. */
export function changedSources(
  graph: Graph,
  disk: Disk,
  dirs: Iterable<string>,
  isUnsettled: (path: string) => boolean,
): StaleListing[] {
  const counts = (path: string): boolean => !isBuilt(graph, path) && !isUnsettled(path);
  return [...dirs]
    .flatMap((dir) => [...staleListings(graph, disk, dir, counts)])
    .filter(({ step }) => !willRun(step));
}

/**
 * When nothing runs: the stale listings whose steps can run again together. A step's outputs are out of sight while
 * it runs, so one that builds into a stale folder runs alone, or the others would miss its files again.
 */
export function listingsToRenew(graph: Graph, disk: Disk): StaleListing[] {
  const dirs = drain(graph.journal.changedFolders);
  const together: StaleListing[] = [];
  for (const dir of dirs) {
    for (const stale of staleListings(graph, disk, dir, () => true)) {
      if (willRun(stale.step)) continue;
      if (!buildsInto(graph, stale.step)) together.push(stale);
      else {
        for (const unchecked of dirs) graph.journal.changedFolders.add(unchecked);
        return [stale];
      }
    }
  }
  return together;
}

/** The step, or one after it, has an output that would count in another step's listing. */
function buildsInto(graph: Graph, first: StepNode): boolean {
  const downstream = downstreamOf([first]);
  return [...downstream].some(({ outputs }) =>
    outputs.some(({ path }) => {
      const dir = folderOf(path);
      return [...(graph.edges.listers.get(dir)?.steps ?? [])].some(
        (other) =>
          !downstream.has(other) &&
          other.observed.listings.some((one) => one.dir === dir && hasExtension(path, one.extensions)),
      );
    }),
  );
}
