// What the user asked to build: everything, or some targets and what they need.

import { EVERYTHING } from "../graph/demand.js";
import type { Graph } from "../graph/graph.js";
import type { StepNode } from "../graph/nodes.js";

export interface Target {
  /** As the user wrote it. */
  readonly text: string;
  /** The one step that has this very label or output. */
  named?(): StepNode | undefined;
  selects(step: StepNode): boolean;
}

export interface Selection {
  /** Every step that is not optional. */
  readonly all: boolean;
  readonly targets: readonly Target[];
  /** The targets of earlier requests, so that clean-up does not delete the optional ones at once. */
  readonly kept?: readonly Target[];
}

export function applySelection(graph: Graph, { all, targets: asked, kept = [] }: Selection): void {
  const targets = [...asked, ...kept];
  if (all && targets.length === 0) {
    if (graph.demand.goal !== EVERYTHING) graph.setGoal(EVERYTHING);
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

export class TargetSet {
  /** What the daemon was started for. */
  readonly initial: Selection;
  /** What the next build is for. */
  current: Selection;
  readonly #graph: Graph;

  constructor(graph: Graph, targets: readonly Target[]) {
    this.#graph = graph;
    this.initial = { all: targets.length === 0, targets };
    this.current = this.initial;
  }

  addTargets(targets: readonly Target[]): void {
    this.#want({ ...this.current, targets: merged(this.current.targets, targets) });
  }

  /** Until `forgetRequests`, only plans and what they need are wanted. */
  narrowToPlans(): void {
    this.#want({ all: false, targets: [] });
  }

  addEverything(): void {
    this.#want({ all: true, targets: this.initial.targets });
  }

  /** Makes steps needed, also optional ones. */
  keep(steps: readonly StepNode[]): void {
    const unneeded = new Set(steps.filter((step) => !step.needed));
    if (unneeded.size === 0) return;
    const target = { text: steps[0]?.label ?? "", selects: (step: StepNode) => unneeded.has(step) };
    this.#want({ ...this.current, kept: merged(this.current.kept ?? [], [target]) });
  }

  /** A request holds for one build. What it made stays until someone asks for everything. */
  forgetRequests(): void {
    const { all, targets, kept = [] } = this.current;
    if (all === this.initial.all && targets === this.initial.targets) return;
    const made = merged(kept, targets).filter((target) => selectSteps(this.#graph, target).length > 0);
    this.#want({ ...this.initial, kept: made });
  }

  /** Answers a question as if only these targets were wanted. With none, as things are. */
  narrowedTo<Answer>(targets: readonly Target[], ask: () => Answer): Answer {
    if (targets.length === 0) return ask();
    applySelection(this.#graph, { all: false, targets });
    const answer = ask();
    applySelection(this.#graph, this.current);
    return answer;
  }

  #want(wanted: Selection): void {
    this.current = wanted;
    applySelection(this.#graph, wanted);
  }
}

function merged(older: readonly Target[], newer: readonly Target[]): Target[] {
  return [...new Map([...older, ...newer].map((target) => [target.text, target])).values()];
}
