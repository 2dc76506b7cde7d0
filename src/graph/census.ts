// Which steps are needed, and the needed ones by state. Need flows upstream from the goal by counting,
// which is exact because active steps never form a cycle.
import type { Counts, StepState } from "../protocol/facts.js";
import type { Journal } from "./journal.js";
import type { FileNode, StepNode } from "./nodes.js";

/** Tells whether a step is wanted for its own sake. */
export type Goal = (step: StepNode) => boolean;

export const EVERYTHING: Goal = (step) => !step.options.optional;

export class Census {
  readonly needed: Record<StepState, Set<StepNode>> = {
    PENDING: new Set(),
    QUEUED: new Set(),
    RUNNING: new Set(),
    SUCCEEDED: new Set(),
    FAILED: new Set(),
  };
  /** Active steps that nothing needs. */
  readonly unneeded = new Set<StepNode>();
  readonly orphans = new Set<StepNode>();
  readonly blocked = new Set<StepNode>();
  goal: Goal = EVERYTHING;
  readonly #journal: Journal;

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  get counts(): Counts {
    const { PENDING, QUEUED, RUNNING, SUCCEEDED, FAILED } = this.needed;
    return {
      PENDING: PENDING.size,
      QUEUED: QUEUED.size,
      RUNNING: RUNNING.size,
      SUCCEEDED: SUCCEEDED.size,
      FAILED: FAILED.size,
    };
  }

  get hasFailedPlan(): boolean {
    return [...this.needed.FAILED].some((step) => step.plans);
  }

  /** The one place where a step's state, need or activity changes, so that the sets cannot drift. */
  move(step: StepNode, state: StepState, active = step.active, needed = step.needed): void {
    this.#setOf(step).delete(step);
    step.state = state;
    step.active = active;
    step.needed = needed;
    this.#setOf(step).add(step);
    if (active && step.blocked) this.blocked.add(step);
    else if (this.blocked.size > 0) this.blocked.delete(step);
    if (state === "PENDING") this.#journal.awake.add(step);
    this.#journal.restated.add(step);
  }

  /** Works out anew whether a step is needed, and passes a change on to its producers. */
  review(first: StepNode, active = first.active): void {
    const upstream: StepNode[] = [];
    this.#reviewOne(first, active, upstream);
    this.#reviewAll(upstream);
  }

  /** Counts the inputs that a needed step gained or lost. */
  addDemand(files: readonly FileNode[], by: 1 | -1): void {
    const upstream: StepNode[] = [];
    this.#shiftDemand(files, by, upstream);
    this.#reviewAll(upstream);
  }

  #reviewAll(steps: StepNode[]): void {
    for (let step = steps.pop(); step; step = steps.pop()) this.#reviewOne(step, step.active, steps);
  }

  #reviewOne(step: StepNode, active: boolean, upstream: StepNode[]): void {
    const needed = active && (this.goal(step) || step.outputs.some((file) => file.demand > 0));
    const flipped = needed !== step.needed;
    if (flipped || active !== step.active) this.move(step, step.state, active, needed);
    if (flipped) this.#shiftDemand(step.inputs, needed ? 1 : -1, upstream);
  }

  #shiftDemand(files: readonly FileNode[], by: 1 | -1, upstream: StepNode[]): void {
    for (const file of files) {
      file.demand += by;
      if (file.producer && file.demand === (by > 0 ? 1 : 0)) upstream.push(file.producer);
    }
  }

  #setOf(step: StepNode): Set<StepNode> {
    if (step.needed) return this.needed[step.state];
    return step.active ? this.unneeded : this.orphans;
  }
}
