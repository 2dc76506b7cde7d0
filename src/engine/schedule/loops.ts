// Stops observed steps that keep changing each other's sources, or their own. The tracer tells who made a change,
// so each step can carry the chain of changes that led to its run. Every other change is a person's.
import { downstreamOf, type StepNode } from "../../graph/nodes.js";
import type { Fault } from "../../protocol/facts.js";
import { MAX_CHAINED_CHANGES } from "../../protocol/limits.js";

interface Link {
  readonly step: StepNode;
  readonly path: string;
}

interface Run {
  chain: readonly Link[];
  /** For each step that the attempt affects, the first path by which it does. */
  readonly affected: Map<StepNode, string>;
}

function faultOf(chain: readonly Link[]): Fault {
  const loop = chain.map(({ step, path }) => ({ label: step.label, path }));
  return { kind: "input-keeps-changing", path: (loop.at(-1) as (typeof loop)[number]).path, loop };
}

export class Loops {
  /** For each step that is to run because steps changed files: those changes, oldest first. */
  readonly #chains = new Map<StepNode, readonly Link[]>();
  readonly #runs = new Map<StepNode, Run>();
  /** Steps that have failed as part of a loop. They do not run again until a person acts. */
  readonly #stopped = new Map<StepNode, Fault>();

  noteStart(step: StepNode): void {
    this.#runs.set(step, { chain: this.#chainOf(step), affected: new Map() });
    this.#chains.delete(step);
  }

  /** The present attempt of `step` has changed a source, or the matches of a glob, that `affected` depend on. */
  noteChange(step: StepNode, path: string, affected: Iterable<StepNode>): void {
    const paths = this.#runs.get(step)?.affected;
    for (const other of affected) if (paths?.has(other) === false) paths.set(other, path);
  }

  /** For an attempt that ends: the fault, if an earlier change by the step led to it and it has started the loop again. */
  judge(step: StepNode): Fault | undefined {
    const { chain = [], affected = [] } = this.#runs.get(step) ?? {};
    const first = chain.findIndex((link) => link.step === step);
    if (first < 0) return undefined;
    const next = chain[first + 1]?.step ?? step;
    for (const [other, path] of affected) {
      if (!downstreamOf([other]).has(next) && ![...next.lineage()].includes(other)) continue;
      const fault = faultOf([...chain.slice(first), { step, path }]);
      this.#stopped.set(step, fault);
      return fault;
    }
    return undefined;
  }

  /** Passes the chain of an attempt that has ended on to the steps that its changes affect. */
  noteEnd(step: StepNode): void {
    const { chain = [], affected = [] } = this.#runs.get(step) ?? {};
    this.#runs.delete(step);
    if (step.state === "PENDING") this.#extend(step, chain);
    const reached = new Set<StepNode>();
    for (const [first, path] of affected) {
      if (reached.has(first)) continue;
      const longer = [...chain, { step, path }];
      for (const other of downstreamOf([first])) {
        reached.add(other);
        this.#extend(other, longer);
      }
    }
    // The steps of a plan that ran for such a change may exist because of it.
    for (const child of chain.length > 0 ? step.children : []) if (!child.lastRun) this.#extend(child, chain);
  }

  /** Why the step must not start. A loop whose steps are new each time shows only in the length of its chain. */
  faultOf(step: StepNode): Fault | undefined {
    const chain = this.#chainOf(step);
    return (
      this.#stopped.get(step) ?? (chain.length > MAX_CHAINED_CHANGES ? faultOf(chain.slice(-3)) : undefined)
    );
  }

  /** How many changes by steps, one after another, have led to the next run of any of these. */
  longestChainOf(steps: Iterable<StepNode>): number {
    let longest = 0;
    for (const step of steps) longest = Math.max(longest, this.#chainOf(step).length);
    return longest;
  }

  /** Resets the detection. Called on a person's edit or request, which may have fixed the loop. */
  reset(): void {
    this.#chains.clear();
    this.#stopped.clear();
    for (const run of this.#runs.values()) run.chain = [];
  }

  #extend(step: StepNode, chain: readonly Link[]): void {
    if (chain.length > (this.#chains.get(step)?.length ?? 0)) this.#chains.set(step, chain);
  }

  /** A new step may start while its plan still runs, and any step before the attempt that affects it has ended. */
  #chainOf(step: StepNode): readonly Link[] {
    const inherited = step.lastRun || !step.creator ? undefined : this.#runs.get(step.creator)?.chain;
    let longest = this.#chains.get(step) ?? inherited ?? [];
    for (const [writer, { chain, affected }] of this.#runs) {
      const path = writer === step ? undefined : affected.get(step);
      if (path !== undefined && chain.length >= longest.length) longest = [...chain, { step: writer, path }];
    }
    return longest;
  }
}
