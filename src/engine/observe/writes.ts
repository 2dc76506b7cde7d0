// Judges what one attempt wrote beside its outputs: scratch files, sources, and the outputs of other steps.
import { sortedSet } from "../../base/order.js";
import { isDirectoryPath, isOutsideRoot, withoutSlash } from "../../base/paths.js";
import { type FileStat, sameContent } from "../../graph/fingerprint.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { dropObservedInputs, isObserved } from "../../graph/observed.js";
import type { EngineContext } from "../attempt/context.js";
import type { Access, AccessLog } from "./access-log.js";
import type { OwnPaths } from "./own-paths.js";

export interface Writes {
  /** The undeclared files that the step has made, in this run or an earlier one, and that are still there. */
  readonly scratch: readonly string[];
  /** Files that it read and then wrote, and that a person may edit too. */
  readonly updated: readonly string[];
  /** It read and removed something that it had not made, so its outputs may hold the only copy. */
  readonly hasConsumed?: boolean;
  /** A source that it read and then changed, so that it must run once more. */
  readonly changedInput?: string;
  /** An output of another step that it changed or removed. */
  readonly overwritten?: FileNode;
}

/** Whether a plan or step has said that the file is a source. */
function isDeclaredSource({ graph }: EngineContext, file: FileNode): boolean {
  return graph.isSource(file) || [...file.consumers].some((step) => !isObserved(step, file));
}

const SIDE_FILE_REMEDY =
  "If it is a side file, list it under vol. If each run must start without it, list it under out.";

/** Sorts the changed `paths`, which no step builds, and warns of those that no plan declares either. */
function sortSideFiles(
  context: EngineContext,
  step: StepNode,
  log: AccessLog,
  paths: readonly string[],
  formerScratch: readonly string[],
): { scratch: Set<string>; updated: string[]; hasConsumed: boolean } {
  const { graph, world, warnOnce } = context;
  const wasScratch = new Set(formerScratch);
  const scratch = new Set(formerScratch.filter((path) => !log.paths.get(path)?.wasRead));
  const updated: string[] = [];
  let hasConsumed = false;
  for (const path of paths) {
    const { change, wasRead, wasReadLater } = log.paths.get(path) as Access;
    const file = graph.files.get(path);
    const entry = world.disk.entry(path);
    const isMade = change === "create" || wasScratch.has(path);
    const isDeclared = !isMade && file !== undefined && isDeclaredSource(context, file);
    if (isMade || (!wasRead && !isDeclared)) scratch.add(path);
    else if (wasRead && entry) updated.push(path);
    const isDeleted = !isMade && change === "remove" && !entry;
    hasConsumed ||= isDeleted && (wasRead || log.hasMoved(path));

    // An incremental step is known to update files.
    if (isDeclared || isOutsideRoot(path) || step.options.incremental) continue;
    if (isDeleted && wasRead) warnOnce(step, path, `moved or deleted ${path}, which it had not made.`);
    else if (wasRead && entry?.size && (isMade || !wasReadLater)) {
      const text = `read ${path} and then wrote it, so its result may depend on its last run. ${SIDE_FILE_REMEDY}`;
      warnOnce(step, path, text);
    } else if (!isMade && !wasRead && file?.consumers.size) {
      warnOnce(step, path, `${entry ? "changed" : "deleted"} ${path}, which other steps read.`);
    }
  }
  return { scratch, updated, hasConsumed };
}

/** Tells the graph of the changes, as the step's own, and judges them. `contested` is an output that two steps wrote at once. */
export async function judgeWrites(
  context: EngineContext,
  step: StepNode,
  log: AccessLog,
  own: OwnPaths,
  contested: FileNode | undefined,
): Promise<Writes> {
  const { graph, world, changes, installed, warnOnce } = context;
  const former = step.observed.scratch.filter((path) => !graph.files.get(path)?.declarers?.size);
  if (log.changed.some((path) => log.paths.get(path)?.area !== "data")) installed.mayHaveChanged = true;
  const paths = log.changed.filter(
    (path) => log.paths.get(path)?.area === "data" && !own.isNamedOutput(path),
  );
  if (paths.length + former.length === 0) return { scratch: former, updated: paths, overwritten: contested };

  const touched = new Set(paths.flatMap((path) => graph.files.atOrBelow(withoutSlash(path))));
  const before = new Map<FileNode, FileStat | undefined>([...touched].map((file) => [file, file.stat]));
  // The step's own change is no reason to cancel it. The edge comes back if it read the file first.
  dropObservedInputs(graph, step, (file) => touched.has(file));
  // The stats make the producers of changed outputs dirty, and those must not start.
  const outputs = [...touched].filter(
    (file) => file.producer && !file.isUncompared && !own.isOutput(file.path),
  );
  for (const file of outputs) file.overwrittenBy = step;
  await changes.restatPaths(paths.map(withoutSlash), "immediate");
  const changed = [...touched].filter(
    (file) => !file.isDirectory && !sameContent(before.get(file), file.stat) && !own.isOutput(file.path),
  );
  const overwritten =
    contested ?? changed.find((file) => file.overwrittenBy === step && file.producer?.active);
  if (!overwritten) for (const file of outputs) file.overwrittenBy = undefined;

  const undeclared = paths.filter((path) => !own.isOutput(path) && !graph.files.get(path)?.producer);
  const { scratch, updated, hasConsumed } = sortSideFiles(context, step, log, undeclared, former);
  // Setting the mode that an output has already is no change, and the step may have run that file next.
  for (const { path } of overwritten ? [] : outputs) if (log.paths.get(path)?.wasRead) updated.push(path);
  const sources = changed.filter(
    (file) => !file.isOutput && !scratch.has(file.path) && isDeclaredSource(context, file),
  );
  for (const { path, stat } of step.options.incremental ? [] : sources)
    warnOnce(step, path, `${stat ? "changed" : "deleted"} the source ${path}.`);
  const remains = (path: string): boolean =>
    world.disk.entry(path)?.isFolder === isDirectoryPath(path) && !graph.files.get(path)?.producer;
  return {
    scratch: sortedSet([...scratch].filter(remains)),
    updated,
    hasConsumed,
    changedInput: sources.find(({ path }) => log.paths.get(path)?.wasRead)?.path,
    overwritten,
  };
}
