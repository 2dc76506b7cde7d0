// A run that was cut short leaves no side files, since a half-written file or a scratch folder could fail every later run.
import { UserError } from "../../base/errors.js";
import { compareText } from "../../base/order.js";
import { foldersOf, isDirectoryPath, isOutsideRoot } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { recordStat } from "../../graph/invalidate.js";
import type { SharedList, StepNode } from "../../graph/nodes.js";
import { NOT_ALL_ITS_OWN, stampOf } from "../../graph/ownership.js";
import type { AccessLog } from "../observe/access-log.js";
import type { Disk, World } from "../world.js";
import type { Keeper } from "./keeper.js";
import { outermostBuiltFolder } from "./take-away.js";

export interface CutShort {
  readonly step: StepNode;
  readonly log: AccessLog;
  readonly keeper: Keeper;
  /** The step's side files before this run. */
  readonly former: SharedList | undefined;
  /** The files that the step appended to stay, even if it created them. */
  readonly keepsLogs: boolean;
  /** What it has written since then is its answer to Ctrl-C, such as a checkpoint, and stays. */
  readonly interruptedAt: number | undefined;
}

/** Moves the side files that the attempt wrote in the project to the history, unless they may hold a person's work. */
export function takeSideFiles(graph: Graph, world: World, run: CutShort): void {
  const { step, keeper } = run;
  const paths = leftoversOf(world.disk, run);
  for (const path of paths) if (isDirectoryPath(path)) world.disk.unlockFolder(path);
  const take = (path: string): boolean => {
    const entry = world.disk.entry(path);
    if (!entry || isDirectoryPath(path)) return world.disk.removeFolder(path);
    const [folder, content] = [outermostBuiltFolder(graph, path), stampOf(entry)];
    // A person may have edited a file beside their own, but hardly one in the step's scratch folder.
    const kind = foldersOf(path).some((dir) => run.log.paths.get(dir)?.change === "create")
      ? "result"
      : "original";
    try {
      keeper.occasion.hold({ path, entry, before: "take", reason: "stop", kind, content, folder })?.keep();
      return true;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      world.report({ type: "notice", level: "warning", text: error.message });
      return false;
    }
  };
  // A folder can go only after what it holds.
  const taken = new Set(paths.sort(compareText).reverse().filter(take));
  if (taken.size === 0) return;
  for (const path of taken) {
    const file = graph.files.get(path);
    if (file) recordStat(graph, file, null);
    graph.noteEntryChanged(path);
  }
  const left = step.observed.sideFiles?.items.filter(({ path }) => !taken.has(path)) ?? [];
  graph.edges.setObserved(step, { ...step.observed, sideFiles: graph.shared.list(left) });
}

function leftoversOf(
  disk: Disk,
  { step, log, keeper, former, keepsLogs, interruptedAt = Infinity }: CutShort,
): string[] {
  const stamps = new Map(step.observed.sideFiles?.items.map(({ path, value }) => [path, value]));
  const wasItsOwn = new Set(
    former?.items.flatMap(({ path, value }) => (value === NOT_ALL_ITS_OWN ? [] : path)),
  );
  const isNewFolder = (dir: string): boolean => stamps.has(dir) && log.paths.get(dir)?.change === "create";
  return log.changed.filter((path) => {
    const [access, entry] = [log.paths.get(path), disk.entry(path)];
    if (!access || !entry || isOutsideRoot(path)) return false;
    // The files of git, packages and caches are no side files, but would keep a scratch folder from going.
    const isInNewFolder =
      access.area !== "data" && access.change === "create" && foldersOf(path).some(isNewFolder);
    if (isDirectoryPath(path)) return isInNewFolder || isNewFolder(path);
    if (keeper.originals.has(path) || entry.mtime > interruptedAt) return false;
    if (isInNewFolder) return keeper.isAccountedFor(path);
    if (stamps.get(path) !== stampOf(entry)) return false;
    if (access.change === "create") return !(keepsLogs && access.isAppendedTo);
    // Most of a log is the work of earlier runs.
    return wasItsOwn.has(path) && (access.isRewritten || !access.isAppendedTo);
  });
}
