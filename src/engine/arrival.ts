// Tells when some targets have come as far as they can, so that whoever asked for them need not wait for other steps.
import type { Graph } from "../graph/graph.js";
import type { FileNode, StepNode } from "../graph/nodes.js";
import { rootCauseFinder } from "./stalls.js";
import { selectSteps, type Target } from "./targets.js";

/** Returns a test that is cheap enough for every turn. In doubt it says no, and the end of the build decides. */
export function arrivalOf(graph: Graph, targets: readonly Target[]): () => boolean {
  let open: StepNode[] = [];
  let isInDoubt = false;
  return () => {
    const rootCauseOf = rootCauseFinder(graph);
    const isOpen = (step: StepNode): boolean => {
      if (!step.needed || step.state === "SUCCEEDED") return false;
      return graph.census.needed.FAILED.size === 0 || rootCauseOf(step)?.cause.kind !== "failed";
    };
    while (open.length > 0 && !isOpen(open.at(-1) as StepNode)) open.pop();
    if (open.length > 0 || isInDoubt) return false;

    const selections = targets.map((target) => selectSteps(graph, target));
    // Any plan may declare a target anew.
    const plans = [...graph.steps.values()].filter((step) => step.plans);
    open = [...selections.flat(), ...plans].filter(isOpen);
    if (open.length > 0) return false;
    isInDoubt =
      selections.some((steps) => steps.length === 0) ||
      [...graph.journal.loose].some((file) => hasLostBacking(graph, file));
    return !isInDoubt;
  };
}

/** Its consumers count as done until nothing runs any more. */
function hasLostBacking(graph: Graph, file: FileNode): boolean {
  return (
    !graph.isBacked(file) && [...file.consumers].some((step) => step.active && step.state === "SUCCEEDED")
  );
}
