// Which steps were running at a recent moment, such as the one at which a file was written.
import { FILE_CLOCK_LAG_MS } from "../graph/fingerprint.js";
import type { FileNode, StepNode } from "../graph/nodes.js";

/** The event for a write comes well within this time. */
const MEMORY_MS = 5000;

export interface Run {
  readonly step: StepNode;
  readonly start: number;
  end: number;
  wasStopped: boolean;
  /** The files that it depends on, and that changed while it went on. */
  changes: Set<FileNode> | undefined;
  /** The step's attempt before this one. */
  previous: Run | undefined;
}

export class RecentRuns {
  readonly #latest = new WeakMap<StepNode, Run>();
  readonly #running = new Set<Run>();
  /** In the order of their ends. */
  readonly #ended = new Set<Run>();

  begin(step: StepNode, now: number): void {
    const previous = this.#latest.get(step);
    if (previous) previous.previous = undefined;
    const run = { step, start: now, end: Infinity, wasStopped: false, changes: undefined, previous };
    this.#latest.set(step, run);
    this.#running.add(run);
  }

  end(step: StepNode, now: number, wasStopped: boolean): void {
    const run = this.#latest.get(step);
    if (!run) return;
    run.end = now;
    run.wasStopped = wasStopped;
    this.#running.delete(run);
    this.#ended.add(run);
    for (const old of this.#ended) {
      if (old.end > now - MEMORY_MS) break;
      this.#ended.delete(old);
    }
  }

  latestOf(step: StepNode): Run | undefined {
    return this.#latest.get(step);
  }

  at(time: number): Run[] {
    const isUnderway = ({ start, end }: Run): boolean => time > start - FILE_CLOCK_LAG_MS && time <= end + 1;
    return [...this.#ended, ...this.#running].filter(isUnderway);
  }
}
