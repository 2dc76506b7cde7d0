// What the user asked to build: everything, or some targets and what they need.
import { EVERYTHING } from "../graph/census.js";
import type { Graph } from "../graph/graph.js";
import type { StepNode } from "../graph/nodes.js";

export interface Target {
  /** As the user wrote it. */
  readonly text: string;
  /** The one step that has this very label or output. */
  named?(): StepNode | undefined;
  selects(step: StepNode): boolean;
}

export interface Wanted {
  /** Every step that is not optional. */
  readonly all: boolean;
  readonly targets: readonly Target[];
  /** Those of earlier requests, so that clean-up does not delete the optional ones at once. */
  readonly kept?: readonly Target[];
}

export function aimAt(graph: Graph, { all, targets: asked, kept = [] }: Wanted): void {
  const targets = [...asked, ...kept];
  if (all && targets.length === 0) {
    if (graph.census.goal !== EVERYTHING) graph.setGoal(EVERYTHING);
    return;
  }
  // Any plan may be the one that declares a target or its inputs.
  graph.setGoal(
    (step) => (EVERYTHING(step) && (all || step.plans)) || targets.some((target) => target.selects(step)),
  );
}

export function selectSteps(graph: Graph, target: Target): StepNode[] {
  const named = target.named?.();
  if (named?.active) return [named];
  return [...graph.steps.values()].filter((step) => step.active && target.selects(step));
}

export function unknownTargets(graph: Graph, targets: readonly Target[]): string[] {
  return targets.filter((target) => selectSteps(graph, target).length === 0).map((target) => target.text);
}
