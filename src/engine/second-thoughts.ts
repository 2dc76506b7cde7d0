// Steps that gave up, or wait, for a reason that may have ceased to hold without anything of theirs changing.
import type { Graph } from "../graph/graph.js";
import { force } from "../graph/invalidate.js";
import type { StepNode } from "../graph/nodes.js";
import { rootCauseFinder } from "./stalls.js";

export class SecondThoughts {
  readonly #graph: Graph;
  /** Steps that failed over a conflict, each with a test of whether the conflict remains. */
  readonly #refused = new Map<StepNode, () => boolean>();
  /** Steps with news, which wait for an input that they amended last time and may no longer want. */
  readonly #doubting = new Set<StepNode>();

  constructor(graph: Graph) {
    this.#graph = graph;
  }

  noteEnd(step: StepNode, refusalStands: (() => boolean) | undefined): void {
    this.#doubting.delete(step);
    if (refusalStands) this.#refused.set(step, refusalStands);
    else this.#refused.delete(step);
  }

  noteDoubt(step: StepNode): void {
    this.#doubting.add(step);
  }

  /** Runs the steps again whose conflict is gone. */
  retryRefused(): void {
    const graph = this.#graph;
    for (const [step, stands] of this.#refused) {
      if (step.state === "FAILED" && graph.has(step)) {
        if (!step.active || stands()) continue;
        force(graph, step, { kind: "declaration", name: "", detail: "the conflict that failed it is gone" });
      }
      this.#refused.delete(step);
    }
  }

  /** Lets the doubting steps run whose input will not come, since only that can tell whether they still want it. */
  endVainWaits(): void {
    const graph = this.#graph;
    if (this.#doubting.size === 0 || graph.census.needed.FAILED.size + graph.census.blocked.size === 0)
      return;
    const rootCauseOf = rootCauseFinder(graph);
    for (const step of this.#doubting) {
      const isWaiting = step.state === "PENDING" && step.stirred && !step.impatient;
      const cause = isWaiting ? rootCauseOf(step)?.cause.kind : undefined;
      if (isWaiting && cause !== "failed" && cause !== "blocked") continue;
      this.#doubting.delete(step);
      if (!isWaiting) continue;
      step.impatient = true;
      graph.journal.awake.add(step);
    }
  }
}
