// Works out which steps are needed: those that the goal selects, and the producers of their inputs.
// Each file counts its needed consumers, which is exact because active steps never form a cycle.
import type { FileNode, StepNode } from "./nodes.js";
import type { StepStates } from "./step-states.js";

/** Tells whether a step is wanted for its own sake. */
export type Goal = (step: StepNode) => boolean;

export const EVERYTHING: Goal = (step) => !step.options.optional;

export class Demand {
  goal: Goal = EVERYTHING;
  readonly #states: StepStates;

  constructor(states: StepStates) {
    this.#states = states;
  }

  /** Works out anew whether a step is needed, and passes a change on to its producers. */
  update(first: StepNode, active = first.active): void {
    const upstream: StepNode[] = [];
    this.#updateOne(first, active, upstream);
    this.#updateAll(upstream);
  }

  /** Counts the inputs that a needed step gained or lost. */
  add(files: readonly FileNode[], by: 1 | -1): void {
    const upstream: StepNode[] = [];
    this.#count(files, by, upstream);
    this.#updateAll(upstream);
  }

  #updateAll(steps: StepNode[]): void {
    for (let step = steps.pop(); step; step = steps.pop()) this.#updateOne(step, step.active, steps);
  }

  #updateOne(step: StepNode, active: boolean, upstream: StepNode[]): void {
    const needed = active && (this.goal(step) || step.outputs.some((file) => file.demand > 0));
    const flipped = needed !== step.needed;
    if (flipped || active !== step.active) this.#states.setNeed(step, active, needed);
    if (flipped) this.#count(step.inputs, needed ? 1 : -1, upstream);
  }

  #count(files: readonly FileNode[], by: 1 | -1, upstream: StepNode[]): void {
    for (const file of files) {
      file.demand += by;
      if (file.producer && file.demand === (by > 0 ? 1 : 0)) upstream.push(file.producer);
    }
  }
}
