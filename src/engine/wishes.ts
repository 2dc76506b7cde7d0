// What the builds are for: what the daemon was started for, and what someone has asked for on top of that.
import type { Graph } from "../graph/graph.js";
import type { StepNode } from "../graph/nodes.js";
import { aimAt, selectSteps, type Target, type Wanted } from "./targets.js";

export class Wishes {
  /** What the daemon was started for. */
  readonly standing: Wanted;
  /** What the next build is for. */
  current: Wanted;
  readonly #graph: Graph;

  constructor(graph: Graph, targets: readonly Target[]) {
    this.#graph = graph;
    this.standing = { all: targets.length === 0, targets };
    this.current = this.standing;
  }

  addTargets(targets: readonly Target[]): void {
    this.#want({ ...this.current, targets: merged(this.current.targets, targets) });
  }

  addEverything(): void {
    this.#want({ all: true, targets: this.standing.targets });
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
    if (all === this.standing.all && targets === this.standing.targets) return;
    const made = merged(kept, targets).filter((target) => selectSteps(this.#graph, target).length > 0);
    this.#want({ ...this.standing, kept: made });
  }

  /** Answers a question as if only these targets were wanted. With none, as things are. */
  narrowedTo<Answer>(targets: readonly Target[], ask: () => Answer): Answer {
    if (targets.length === 0) return ask();
    aimAt(this.#graph, { all: false, targets });
    const answer = ask();
    aimAt(this.#graph, this.current);
    return answer;
  }

  #want(wanted: Wanted): void {
    this.current = wanted;
    aimAt(this.#graph, wanted);
  }
}

function merged(older: readonly Target[], newer: readonly Target[]): Target[] {
  return [...new Map([...older, ...newer].map((target) => [target.text, target])).values()];
}
