// Warns of what an attempt wrote beside its outputs, with the command that brings back what it destroyed.
import { compareText } from "../../base/order.js";
import { folderOf, foldersOf, isOutsideRoot, parentOf } from "../../base/paths.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { MAX_COPIED_BYTES } from "../../protocol/limits.js";
import type { EngineContext } from "../attempt/context.js";
import type { Keeper, Original } from "../keep/keeper.js";
import { reportRescued } from "../keep/take-away.js";
import { restoreCommand, warn } from "../warnings.js";
import type { AccessLog } from "./access-log.js";
import type { OwnPaths } from "./own-paths.js";

/** What a step did to a path that no step builds. */
export type Write =
  /** It created the file, in this run or an earlier one. */
  | "made"
  /** It changed or removed a declared source. */
  | "source"
  /** It read an undeclared file, and then changed or removed it. */
  | "updated"
  /** It changed or removed an undeclared file without reading it. */
  | "overwritten";

interface Findings {
  readonly log: AccessLog;
  readonly own: OwnPaths;
  readonly keeper: Keeper;
  readonly writes: ReadonlyMap<string, Write>;
  /** The declared sources whose content or mode it changed. */
  readonly sources: readonly FileNode[];
  /** The side files of earlier runs that it read or tested, unless it has been warned of that. */
  readonly reused: readonly string[];
}

const SIDE_FILE_REMEDY =
  "List it under out, so that each run starts without it, or under vol to accept that.";
/** More originals than this get one warning together. */
const MAX_NAMED_ORIGINALS = 3;

export function warnOfWrites(context: EngineContext, step: StepNode, findings: Findings): void {
  const { graph, world, warnOnce } = context;
  const { log, own, keeper, writes, sources, reused } = findings;
  const kept: Original[] = [];
  const amongOutputs: { path: string; to: string }[] = [];
  for (const original of keeper.originals.values()) {
    const { path, real, to } = original;
    if (to === undefined) {
      const text = `changed ${path} in place. Its old content is not in the history, which copies no file of more than ${MAX_COPIED_BYTES / 2 ** 20} MB.`;
      warnOnce(step, path, text);
    } else if (own.isOutput(path) || own.isOutput(real)) amongOutputs.push({ path, to });
    // Every commit replaces some of git's files.
    else if (log.paths.get(real)?.area !== "managed" || !world.disk.entry(folderOf(path)))
      kept.push(original);
  }
  reportRescued(world, amongOutputs);

  const restore = (path: string): string => restoreCommand(path, keeper.occasion.id);
  const isSource = new Set(sources.map(({ path }) => path));
  const dependsOnLastRun = (path: string): boolean => {
    const access = log.paths.get(path);
    const isOwnInput = writes.get(path) === "updated" && !access?.wasReadLater;
    // An incremental step is known to update files.
    if (!isOwnInput || !access?.wasRead || isOutsideRoot(path) || step.options.incremental) return false;
    // A new mode or a hard link is no write.
    const size = world.disk.entry(path)?.size;
    return Boolean(size) && (keeper.originals.has(path) || size !== access.found?.size);
  };
  const describe = (path: string): string => {
    const isThere = world.disk.entry(path) !== undefined;
    if (isSource.has(path)) return `${isThere ? "changed" : "deleted"} the source ${path}.`;
    if (dependsOnLastRun(path))
      return `read ${path} and then wrote it, so its result may depend on its last run. ${SIDE_FILE_REMEDY}`;
    return `${isThere ? "changed" : "moved or deleted"} ${path}, which it had not made.`;
  };

  for (const [dir, group] of byTopFolder(kept)) {
    if (group.length > MAX_NAMED_ORIGINALS) {
      const text = `changed or deleted ${group[0]} and ${group.length - 1} more files that it had not made.`;
      warn(world, step, text, restore(dir));
      continue;
    }
    for (const path of group) {
      // A step that keeps a database or an index would be warned of at every run.
      if (!isSource.has(path) && dependsOnLastRun(path)) warnOnce(step, path, describe(path), restore(path));
      else warn(world, step, describe(path), restore(path));
    }
  }
  const [first, ...others] = step.options.incremental ? [] : reused.toSorted(compareText);
  if (first !== undefined) {
    const files = others.length > 0 ? `${first} and ${others.length} more file(s)` : first;
    const text = `used ${files}, which an earlier run of it left, so its result may differ from a build from scratch.`;
    warnOnce(step, first, `${text} ${SIDE_FILE_REMEDY}`);
  }
  const isTold = new Set([...keeper.originals.values()].flatMap(({ path, real }) => [path, real]));
  for (const path of step.options.incremental ? [] : new Set([...isSource, ...writes.keys()])) {
    const isReadByOthers = writes.get(path) === "overwritten" && graph.files.get(path)?.consumers.size;
    const isNotable =
      isSource.has(path) || dependsOnLastRun(path) || (isReadByOthers && !isOutsideRoot(path));
    if (isNotable && !isTold.has(path) && !isTold.has(world.disk.realPath(path)))
      warnOnce(step, path, describe(path));
  }
}

/** The paths inside and those outside the root, each under the innermost folder that holds them all. */
function byTopFolder(originals: readonly Original[]): [dir: string, paths: string[]][] {
  const paths = originals.map(({ path }) => path);
  return [paths.filter((path) => !isOutsideRoot(path)), paths.filter(isOutsideRoot)].map((group) => {
    const holdsAll = (dir: string): boolean => group.every((path) => path.startsWith(dir));
    return [foldersOf(parentOf(group[0] ?? "")).find(holdsAll) ?? "./", group];
  });
}
