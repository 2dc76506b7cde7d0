// Judges what one attempt wrote beside its outputs: side files, sources, and the outputs of other steps.
import { isDirectoryPath, withoutSlash } from "../../base/paths.js";
import { type FileStat, sameContent } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { dropObservedInputs, isObserved } from "../../graph/observed.js";
import { NOT_ALL_ITS_OWN, stampOf } from "../../graph/ownership.js";
import type { EngineContext } from "../attempt/context.js";
import type { Keeper } from "../keep/keeper.js";
import { type Access, type AccessLog, isReused } from "./access-log.js";
import type { LinkedSources } from "./linked-sources.js";
import type { OwnPaths } from "./own-paths.js";
import { type Write, warnOfWrites } from "./write-warnings.js";

export interface Writes {
  /** The undeclared files that the step has written, in this run or an earlier one, and that are still there. */
  readonly sideFiles: ReadonlyMap<string, string>;
  /** Files that it read and then wrote, and that a person may edit too. */
  readonly updated: readonly string[];
  /** The side files that it, or an earlier run, has used as a run before had left them. */
  readonly reused: readonly string[];
  /** A source that it read and then changed, so that it must run once more. */
  readonly changedInput?: string;
  /** An output of another step that it changed or removed. */
  readonly overwritten?: FileNode;
}

export const NO_WRITES: Writes = { sideFiles: new Map(), updated: [], reused: [] };

/** Whether a plan or step has said that the file is a source. */
function isDeclaredSource(graph: Graph, file: FileNode | undefined): boolean {
  if (!file || file.isDirectory) return false;
  return graph.isSource(file) || [...file.consumers].some((step) => !isObserved(step, file));
}

/** For a changed path that no step builds. */
function classify({ change, wasRead }: Access, wasSideFile: boolean, isSource: boolean): Write {
  if (change === "create" || wasSideFile) return "made";
  if (isSource) return "source";
  return wasRead ? "updated" : "overwritten";
}

/** Tells the graph of the changes, as the step's own, and judges them. `contested` is an output that two steps wrote at once. */
export async function judgeWrites(
  context: EngineContext,
  step: StepNode,
  log: AccessLog,
  own: OwnPaths,
  keeper: Keeper,
  linked: LinkedSources,
  contested: FileNode | undefined,
): Promise<Writes> {
  const { graph, world, changes, installed } = context;
  const accessOf = (path: string): Access => log.paths.get(path) as Access;
  if (log.changed.some((path) => accessOf(path).area === "package")) installed.mayHaveChanged = true;
  const paths = log.changed.filter((path) => accessOf(path).area === "data" && !own.isNamedOutput(path));

  const touched = new Set(paths.flatMap((path) => graph.files.atOrBelow(withoutSlash(path))));
  const before = new Map<FileNode, FileStat | undefined>([...touched].map((file) => [file, file.stat]));
  // The step's own change is no reason to cancel it. The edge comes back if it read the file first.
  if (touched.size > 0) dropObservedInputs(graph, step, (file) => touched.has(file));
  // The stats make the producers of changed outputs dirty, and those must not start.
  const outputs = [...touched].filter(
    (file) => file.producer && !file.isUncompared && !own.isOutput(file.path),
  );
  for (const file of outputs) file.overwrittenBy = step;
  const managed = log.changed.filter((path) => accessOf(path).area === "managed");
  if (paths.length + managed.length > 0)
    await changes.restatPaths([...paths, ...managed].map(withoutSlash), "immediate");
  const changed = [...touched].filter(
    (file) => !file.isDirectory && !sameContent(before.get(file), file.stat) && !own.isOutput(file.path),
  );
  const isOverwritten = (file: FileNode): boolean =>
    file.overwrittenBy === step && file.producer?.active === true && !file.isPatchedBy(step);
  const overwritten = contested ?? changed.find(isOverwritten);
  if (!overwritten) for (const file of outputs) file.overwrittenBy = undefined;

  const former = new Map(step.observed.sideFiles?.items.map(({ path, value }) => [path, value]));
  for (const path of former.keys()) if (graph.files.get(path)?.declarers?.size) former.delete(path);
  const writes = new Map<string, Write>();
  for (const path of paths) {
    const file = graph.files.get(path);
    if (file?.producer || own.isOutput(path)) continue;
    const isSource = isDeclaredSource(graph, file) || linked.has(path);
    writes.set(path, classify(accessOf(path), former.has(path), isSource));
  }
  const sources = changed.filter((file) => {
    const write = writes.get(file.path);
    return !file.isOutput && (write ? write === "source" : isDeclaredSource(graph, file));
  });

  const sideFiles = new Map<string, string>();
  for (const path of new Set([...former.keys(), ...writes.keys()])) {
    const [write, access, entry] = [writes.get(path), log.paths.get(path), world.disk.entry(path)];
    const remains =
      entry && (entry.kind === "folder") === isDirectoryPath(path) && !graph.files.get(path)?.producer;
    if (!remains || write === "source" || write === "updated") continue;
    const stamp = former.get(path) ?? NOT_ALL_ITS_OWN;
    // One that a person has written since, and that the step only reads, is an ordinary input from then on.
    if (!write && access?.wasRead && !stamp.endsWith(stampOf(entry))) continue;
    const isAllItsOwn = keeper.isAccountedFor(path) || wasAsLeft(step, stamp, access);
    sideFiles.set(path, !write ? stamp : isAllItsOwn ? stampOf(entry) : NOT_ALL_ITS_OWN);
  }
  const known = step.observed.reused.filter((path) => sideFiles.has(path));
  const reused = [...former.keys()].filter((path) => sideFiles.has(path) && isReused(log, path));
  warnOfWrites(context, step, {
    log,
    own,
    keeper,
    writes,
    sources,
    reused: reused.some((path) => known.includes(path)) ? [] : reused,
  });
  // Setting the mode that an output has already is no change, and the step may have run that file next.
  const mayBeUpdated = (path: string): boolean =>
    writes.has(path) ? !sideFiles.has(path) : !overwritten || !graph.files.get(path)?.producer;
  return {
    sideFiles,
    reused: [...new Set([...known, ...reused])],
    updated: [
      ...paths.filter((path) => accessOf(path).wasRead && mayBeUpdated(path)),
      ...log.readInMovedFolders.filter((path) => !own.isOutput(path) && !graph.files.get(path)?.producer),
    ].filter((path) => world.disk.entry(path)),
    changedInput: sources.find(({ path }) => log.paths.get(path)?.wasRead)?.path,
    overwritten,
  };
}

/** For a side file that the step appended to, which keeps no version: nobody else had written it. */
function wasAsLeft({ lastRun }: StepNode, stamp: string, access: Access | undefined): boolean {
  const { size, ctime = Infinity } = access?.found ?? {};
  return stamp.startsWith(`${size} `) && ctime <= (lastRun?.endedAt ?? 0) + 1;
}
