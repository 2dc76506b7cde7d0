// Which steps were running at a recent moment, such as the one at which a file was written.
import type { StepNode } from "../graph/nodes.js";

/** The times of files lag behind the clock by less than this. */
export const FILE_CLOCK_LAG_MS = 20;
/** The event for a write comes well within this time. */
const MEMORY_MS = 5000;

export class RecentRuns {
  readonly #running = new Map<StepNode, number>();
  /** In the order of their ends. */
  readonly #ended = new Map<StepNode, { start: number; end: number }>();

  begin(step: StepNode, now: number): void {
    this.#running.set(step, now);
  }

  end(step: StepNode, now: number): void {
    this.#ended.delete(step);
    this.#ended.set(step, { start: this.#running.get(step) ?? now, end: now });
    this.#running.delete(step);
    for (const [old, { end }] of this.#ended) {
      if (end > now - MEMORY_MS) break;
      this.#ended.delete(old);
    }
  }

  /** With how long each had been running. */
  at(time: number): Map<StepNode, number> {
    const found = new Map<StepNode, number>();
    const add = (step: StepNode, start: number, end: number): unknown =>
      time > start - FILE_CLOCK_LAG_MS && time <= end + 1 && found.set(step, Math.max(0, time - start));
    for (const [step, { start, end }] of this.#ended) add(step, start, end);
    for (const [step, start] of this.#running) add(step, start, Infinity);
    return found;
  }
}
