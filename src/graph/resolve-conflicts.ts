// Decides who yields in a conflict: an observed edge, then a plan that may rerun anyway, and else the newcomer.

import { UserError } from "../base/errors.js";
import {
  type Conflict,
  cycleThrough,
  deferredConflict,
  edgeConflict,
  type Proposal,
  staticConflict,
} from "./conflicts.js";
import { updateGlobsOfOutput } from "./globs.js";
import type { Graph } from "./graph.js";
import { withdraw } from "./invalidate.js";
import type { Edges, StepNode } from "./nodes.js";
import { awaitNewProducer, breakCycleAt } from "./observed.js";

export class Refusal extends UserError {
  /** Tells whether the same declaration would still be refused. */
  readonly stillApplies: () => boolean;

  constructor(message: string, stillApplies: () => boolean = () => true) {
    super(message);
    this.stillApplies = stillApplies;
  }
}

/** Withdraws conflicting claims of plans that may rerun anyway. Throws if a conflict remains. */
export function resolveConflicts(
  graph: Graph,
  claimant: StepNode | undefined,
  find: () => Conflict | undefined,
): void {
  const rerunningOwner = ({ owners }: Conflict): StepNode | undefined => {
    const ours = new Set(claimant?.lineage());
    return owners.find((owner) => [...owner.lineage()].some((step) => step.mayRerun && !ours.has(step)));
  };
  for (let conflict = lastingConflict(graph, find); conflict; conflict = lastingConflict(graph, find)) {
    const owner = rerunningOwner(conflict);
    if (owner) withdraw(graph, owner);
    else {
      throw new Refusal(conflict.message, () => {
        const remaining = find();
        return remaining !== undefined && !remaining.observed && !rerunningOwner(remaining);
      });
    }
  }
}

/** Activates a step and its products. One that no longer fits is withdrawn, so that its plan says it anew. */
export function activate(graph: Graph, top: StepNode): void {
  const steps = [top];
  for (const step of steps) {
    if (step !== top) {
      if (!step.creator?.active) continue;
      if (lastingConflict(graph, () => edgeConflict(graph, proposalOf(step, step.declared)))) {
        withdraw(graph, step.creator);
        continue;
      }
    }
    const hasFindings = step.outputs.at(-1)?.folder || step.observed.inputs.length > 0;
    if (hasFindings && lastingConflict(graph, () => cycleThrough(proposalOf(step, step)))) {
      // The step now depends on a file that it once amended or wrote in its folder.
      for (const folder of step.declared.outputs) graph.edges.setContents(folder, undefined);
      withdraw(graph, step);
    } else if (productsConflict(graph, step)) withdraw(graph, step);
    graph.setActive(step, true);
    for (const file of step.outputs) updateGlobsOfOutput(graph, file);
    // A step does not wait for an observed input while its producer is an orphan.
    if (step.state !== "SUCCEEDED") for (const file of step.outputs) awaitNewProducer(graph, file);
    for (const child of step.children) steps.push(child);
  }
}

/** The conflict that remains once the observed edges in cycles are dropped. */
function lastingConflict(graph: Graph, find: () => Conflict | undefined): Conflict | undefined {
  for (let conflict = find(); ; conflict = find()) {
    if (!conflict?.observed) return conflict;
    breakCycleAt(graph, ...conflict.observed);
  }
}

function productsConflict(graph: Graph, step: StepNode): boolean {
  const { amended, products } = step;
  if (
    amended.inputs.length + amended.outputs.length > 0 &&
    lastingConflict(graph, () => edgeConflict(graph, proposalOf(step, step)))
  )
    return true;
  if (!products) return false;
  const conflict =
    firstOf(products.statics.keys(), staticConflict) ??
    firstOf(products.deferred, (glob) => deferredConflict(graph, glob));
  return conflict !== undefined;
}

function proposalOf(step: StepNode, { inputs, outputs }: Pick<Edges, "inputs" | "outputs">): Proposal {
  return {
    label: step.label,
    step,
    creator: step.creator,
    inputs,
    outputs,
    volatile: outputs.filter((file) => file.volatile),
  };
}

export function firstOf<Item>(
  items: Iterable<Item>,
  find: (item: Item) => Conflict | undefined,
): Conflict | undefined {
  for (const item of items) {
    const conflict = find(item);
    if (conflict) return conflict;
  }
  return undefined;
}
