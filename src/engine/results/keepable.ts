// A run can come back only if putting its files back is all that running it would do.
import { foldersOf, isDirectoryPath, parentOf, withoutSlash } from "../../base/paths.js";
import type { StepNode } from "../../graph/nodes.js";
import { type AccessLog, isReused, isSpecial } from "../observe/access-log.js";
import type { Disk, Exit } from "../world.js";

/** Of the caches, these hold files that are meant for other programs. */
const SHARED_MEMORY = /^\/(dev\/shm|run)\//;

export interface Findings {
  readonly exit: Exit;
  readonly log: AccessLog;
  /** The address of a server that the step reached. */
  readonly server: string | undefined;
  /** The path with the links in its folder resolved, as the tracer spells it. */
  realPathOf(path: string): string;
}

/** Whether the options of a step allow a run of it to be kept or restored at all. */
export function mayBeKept({ options, plans }: StepNode): boolean {
  return options.cache !== false && !options.incremental && !options.emptyFolder && !plans;
}

/** For a run that has succeeded: what the step's `cache: true` makes up for, as a clause. */
export function needsVouching(step: StepNode, { exit, server }: Findings): string | undefined {
  if (!exit.observed || step.observed.gap) return "it was not fully observed";
  return server === undefined ? undefined : `it connected to ${server}`;
}

/** For a run that has succeeded: why it must not be kept, whatever the step's options, as a clause. */
export function obstacleToKeeping(disk: Disk, step: StepNode, findings: Findings): string | undefined {
  const { exit, log, realPathOf } = findings;
  if (step.products) return "it declared steps or sources";
  if (step.outputs.every((file) => file.volatile)) return "it has no output";
  if (exit.hasSurvivors) return "it left a process running";
  const doubtful = step.outputs.find(({ volatile, output }) => !volatile && output.kind !== "made");
  if (doubtful) return `it did not make ${doubtful.path} from nothing`;
  const reused =
    step.outputs.find(({ volatile, path }) => volatile && isReused(log, realPathOf(path)))?.path ??
    step.observed.sideFiles?.items.find(({ path }) => log.paths.has(path) && !log.hasChanged(path))?.path;
  if (reused !== undefined) return `it used ${reused}, which an earlier run left`;
  const unknown = step.observed.inputs.find((file) => file.volatile);
  if (unknown) return `it read the volatile file ${unknown.path}`;
  const effect = effectOf(disk, step, findings);
  return effect === undefined ? undefined : `it changed ${effect}, which is none of its outputs`;
}

/** A path other than its outputs at which the step has left a change. */
function effectOf(disk: Disk, step: StepNode, { log, realPathOf }: Findings): string | undefined {
  const outputs = new Set(step.outputs.map(({ path }) => realPathOf(withoutSlash(path))));
  let folders: Set<string> | undefined;
  const holdsOutput = (dir: string): boolean => {
    folders ??= new Set([...new Set(Array.from(outputs, parentOf))].flatMap(foldersOf));
    return folders.has(dir);
  };
  for (const [path, access] of log.paths) {
    const { area, change, touchedAt } = access;
    if (isSpecial(access)) return path;
    if ((!change && touchedAt === undefined) || outputs.has(withoutSlash(path))) continue;
    if (area === "cache" && !SHARED_MEMORY.test(path)) continue;
    if (isDirectoryPath(path) && change === "create" && holdsOutput(path)) continue;
    const wasThere = change ? change !== "create" : !log.hasChanged(path);
    if (disk.entry(path) || (wasThere && !log.hasArrived(path))) return path;
  }
  return undefined;
}
