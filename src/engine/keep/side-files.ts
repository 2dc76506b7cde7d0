// A run that was cut short leaves no side files, since a half-written file or a scratch folder could fail every later run.
import { UserError } from "../../base/errors.js";
import { compareText } from "../../base/order.js";
import { isDirectoryPath, isOutsideRoot } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { recordStat } from "../../graph/invalidate.js";
import type { StepNode } from "../../graph/nodes.js";
import { stampOf } from "../../graph/ownership.js";
import type { AccessLog } from "../observe/access-log.js";
import type { World } from "../world.js";
import type { Keeper } from "./keeper.js";
import { outermostBuiltFolder } from "./take-away.js";

interface Exceptions {
  /** The files that the step appended to stay. */
  readonly keepsLogs: boolean;
  /** What it has written since then is its answer to Ctrl-C, such as a checkpoint, and stays. */
  readonly interruptedAt: number | undefined;
}

/** Moves the side files that the attempt wrote in the project to the history, unless they may hold a person's work. */
export function takeSideFiles(
  graph: Graph,
  world: World,
  step: StepNode,
  log: AccessLog,
  keeper: Keeper,
  { keepsLogs, interruptedAt = Infinity }: Exceptions,
): void {
  const items = step.observed.sideFiles?.items ?? [];
  const take = (path: string, stamp: string): boolean => {
    const [access, entry] = [log.paths.get(path), world.disk.entry(path)];
    if (!access?.change || !entry || isOutsideRoot(path)) return false;
    if (isDirectoryPath(path)) return access.change === "create" && world.disk.removeFolder(path);
    if (stamp !== stampOf(entry) || (keepsLogs && access.isAppendedTo) || keeper.originals.has(path))
      return false;
    if (entry.mtime > interruptedAt) return false;
    const folder = outermostBuiltFolder(graph, path);
    try {
      keeper.occasion
        .hold({ path, entry, before: "take", reason: "stop", kind: "result", content: stamp, folder })
        ?.keep();
      return true;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      world.report({ type: "notice", level: "warning", text: error.message });
      return false;
    }
  };
  // A folder can go only after what it holds.
  const left = items
    .toSorted((a, b) => compareText(b.path, a.path))
    .filter(({ path, value }) => {
      if (!take(path, value)) return true;
      const file = graph.files.get(path);
      if (file) recordStat(graph, file, null);
      graph.noteEntryChanged(path);
      return false;
    });
  if (left.length < items.length)
    graph.edges.setObserved(step, { ...step.observed, sideFiles: graph.shared.list(left) });
}
