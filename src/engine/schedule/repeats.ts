// Lets a one-off build end although a source, such as a growing log, keeps changing between the runs of its readers.
// Each reader that starts would find it changed, and make those that have finished pending again.
// For changes during a run, see deferrals.ts.
import type { Graph } from "../../graph/graph.js";
import type { Cause, StepNode } from "../../graph/nodes.js";
import { MAX_REPEATS_IN_BUILD, MAX_UNOBSERVED_REPEATS_IN_BUILD } from "../../protocol/limits.js";
import type { Settings, World } from "../world.js";
import type { Loops } from "./loops.js";

interface Run {
  readonly startedAt: number | undefined;
  readonly isFullyTraced: boolean;
}

function isUnobserved({ startedAt, isFullyTraced }: Run): boolean {
  return startedAt !== undefined && !isFullyTraced;
}

export class Repeats {
  readonly #graph: Graph;
  readonly #world: World;
  readonly #isOneOff: boolean;
  readonly #loops: Loops;
  readonly #attempts: () => Iterable<Run>;
  /** Finished steps that are to run again for a changed source. */
  readonly #due = new Set<StepNode>();
  readonly #counts = new Map<StepNode, number>();
  readonly #ignoredPaths = new Set<string>();
  #hasRunUnobserved = false;

  constructor(graph: Graph, world: World, { mode }: Settings, loops: Loops, attempts: () => Iterable<Run>) {
    this.#graph = graph;
    this.#world = world;
    this.#isOneOff = mode === "build";
    this.#loops = loops;
    this.#attempts = attempts;
  }

  /** Tells whether a change is not to reach a step in this build, and then leaves it for the next. */
  ignores(step: StepNode, cause: Cause): boolean {
    if (!this.#isOneOff || (step.state !== "SUCCEEDED" && step.state !== "FAILED")) return false;
    if (cause.kind !== "input" || this.#graph.files.get(cause.name)?.producer) return false;
    if ((this.#counts.get(step) ?? 0) < this.#limit) {
      this.#due.add(step);
      return false;
    }
    this.#graph.states.noteCause(step, cause);
    if (!this.#ignoredPaths.has(cause.name)) warnOfIgnored(this.#world, [cause.name], step);
    this.#ignoredPaths.add(cause.name);
    return true;
  }

  /** The changes of such a path never end, so they must not reset the limits on loops and attempts. */
  isIgnored(path: string): boolean {
    return this.#ignoredPaths.has(path);
  }

  /** Call it before `Loops.noteStart`. A run for a change that an observed step made is left to the limit on loops. */
  noteStart(step: StepNode): void {
    if (this.#due.delete(step) && this.#loops.longestChainOf([step]) === 0)
      this.#counts.set(step, (this.#counts.get(step) ?? 0) + 1);
  }

  noteEnd(run: Run): void {
    this.#hasRunUnobserved ||= isUnobserved(run);
  }

  /** Beside an unobserved step a change may be its work, which unobserved-loops.ts needs more runs to tell. */
  get #limit(): number {
    this.#hasRunUnobserved ||= [...this.#attempts()].some(isUnobserved);
    return this.#hasRunUnobserved ? MAX_UNOBSERVED_REPEATS_IN_BUILD : MAX_REPEATS_IN_BUILD;
  }
}

export function warnOfIgnored(world: World, names: Iterable<string>, { label }: StepNode): void {
  const text =
    `${[...names].join(", ")} keeps changing, so this build takes no further notice of it. The next build runs ` +
    `"${label}" again. If that step should not follow it, give it the option observe: false.`;
  world.report({ type: "notice", level: "warning", text });
}
