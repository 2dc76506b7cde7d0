// Tells when some targets are built or have failed, so that whoever asked for them need not wait for other steps.

import type { Graph } from "../../graph/graph.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { namedUsersOf } from "../cleanup.js";
import type { AnswerChecks } from "../observe/answer-checks.js";
import { selectSteps, type Target } from "../targets.js";
import { rootCauseFinder } from "./root-causes.js";

/** Returns a test that is cheap enough for every turn. When unsure it says no, and the end of the build decides. */
export function targetsFinished(
  graph: Graph,
  checks: AnswerChecks,
  targets: readonly Target[],
): () => boolean {
  let open: StepNode[] = [];
  let isUncertain = false;
  return () => {
    const rootCauseOf = rootCauseFinder(graph);
    const isOpen = (step: StepNode): boolean => {
      if (!step.needed || step.state === "SUCCEEDED") return false;
      return graph.states.needed.FAILED.size === 0 || rootCauseOf(step)?.cause.kind !== "failed";
    };
    while (open.length > 0 && !isOpen(open.at(-1) as StepNode)) open.pop();
    if (open.length > 0 || isUncertain) return false;

    const selections = targets.map((target) => selectSteps(graph, target));
    // Any plan may declare a target anew.
    const plans = [...graph.steps.values()].filter((step) => step.plans);
    open = [...selections.flat(), ...plans].filter(isOpen);
    if (open.length > 0) return false;
    isUncertain =
      selections.some((steps) => steps.length === 0) ||
      checks.hasOutdated ||
      [...graph.journal.maybeUnused].some((file) => hasLostProvider(graph, file));
    return !isUncertain;
  };
}

/** Nothing provides the file any more, yet its consumers count as done until the engine is idle. */
function hasLostProvider(graph: Graph, file: FileNode): boolean {
  return !graph.isProvided(file) && namedUsersOf(file).some((step) => step.state === "SUCCEEDED");
}
