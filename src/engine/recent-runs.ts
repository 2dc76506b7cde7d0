// Which steps were running at a recent moment, such as the one at which a file was written.
import { FILE_CLOCK_LAG_MS, type FileNode, type StepNode } from "../graph/nodes.js";

/** The event for a write comes well within this time. */
const MEMORY_MS = 5000;

export interface Run {
  readonly step: StepNode;
  readonly start: number;
  end: number;
  /** The files that changed while it went on. */
  changes?: Set<FileNode>;
}

export class RecentRuns {
  readonly #running = new Map<StepNode, Run>();
  /** In the order of their ends. */
  readonly #ended = new Set<Run>();

  begin(step: StepNode, now: number): void {
    this.#running.set(step, { step, start: now, end: Infinity });
  }

  end(step: StepNode, now: number): Run | undefined {
    const run = this.#running.get(step);
    if (!run) return undefined;
    run.end = now;
    this.#running.delete(step);
    this.#ended.add(run);
    for (const old of this.#ended) {
      if (old.end > now - MEMORY_MS) break;
      this.#ended.delete(old);
    }
    return run;
  }

  at(time: number): Run[] {
    const isUnderway = ({ start, end }: Run): boolean => time > start - FILE_CLOCK_LAG_MS && time <= end + 1;
    return [...this.#ended, ...this.#running.values()].filter(isUnderway);
  }
}
