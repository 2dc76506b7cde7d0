// Checks failed and waiting steps again when their reason has gone without any of their inputs changing.
import type { Graph } from "../../graph/graph.js";
import { force } from "../../graph/invalidate.js";
import type { StepNode } from "../../graph/nodes.js";
import { rootCauseFinder } from "../explain/root-causes.js";

export class Rechecks {
  readonly #graph: Graph;
  /** Steps that failed over a conflict, each with a test of whether the conflict remains. */
  readonly #refused = new Map<StepNode, () => boolean>();
  /** Dirty steps that wait for an input which they amended last time and may no longer need. */
  readonly #dirtyWaiters = new Set<StepNode>();

  constructor(graph: Graph) {
    this.#graph = graph;
  }

  noteEnd(step: StepNode, refusalApplies: (() => boolean) | undefined): void {
    this.#dirtyWaiters.delete(step);
    if (refusalApplies) this.#refused.set(step, refusalApplies);
    else this.#refused.delete(step);
  }

  noteDirtyWaiter(step: StepNode): void {
    this.#dirtyWaiters.add(step);
  }

  /** Runs the steps again whose conflict is gone. */
  retryRefused(): void {
    const graph = this.#graph;
    for (const [step, stillApplies] of this.#refused) {
      if (step.state === "FAILED" && graph.has(step)) {
        if (!step.active || stillApplies()) continue;
        force(graph, step, { kind: "declaration", name: "", detail: "the conflict that failed it is gone" });
      }
      this.#refused.delete(step);
    }
  }

  /** Starts the dirty steps whose amended input will not be built: only a run tells whether they still need it. */
  endHopelessWaits(): void {
    const graph = this.#graph;
    if (this.#dirtyWaiters.size === 0 || graph.states.needed.FAILED.size + graph.states.blocked.size === 0)
      return;
    const rootCauseOf = rootCauseFinder(graph);
    for (const step of this.#dirtyWaiters) {
      const isWaiting = step.state === "PENDING" && step.isDirty && step.status.reason !== "rediscover";
      const cause = isWaiting ? rootCauseOf(step)?.cause.kind : undefined;
      if (isWaiting && cause !== "failed" && cause !== "blocked") continue;
      this.#dirtyWaiters.delete(step);
      if (!isWaiting) continue;
      graph.states.rediscover(step);
    }
  }
}
