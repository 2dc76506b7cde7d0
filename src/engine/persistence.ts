// How often a step is tried again before we give up on it.
//
// Nothing tells us who wrote to an input. But a step that changes its own input does so only while it runs, and
// about equally long after each start. A person saves at any time. So only disturbances that look alike count as a
// row, and in a row we leave gaps: a change in a gap is a person's, and so is one that the gap brings forward.
import type { StepNode } from "../graph/nodes.js";
import type { Fault, Outcome } from "../protocol/facts.js";
import { MAX_ATTEMPTS, MAX_DISTURBED_ATTEMPTS } from "../protocol/limits.js";
import type { Clock } from "./world.js";

const DISTURBANCES_BEFORE_GAPS = 3;
// These are guesses. Up to `QUICK_MS`, times are mostly noise, and a gap is made to outlast the rhythm of the saves.
// Beyond it nobody would wait that long, and a gap only shifts the rhythm by more than `LIKENESS`.
const SHORTEST_GAP_MS = 500;
const QUICK_MS = 2500;
const LIKENESS = 1 / 4;

interface History {
  attempts: number;
  /** How long each disturbed attempt of the current row lasted. */
  row: number[];
  disturbedBy?: string;
}

function lookAlike(durations: readonly number[]): boolean {
  const longest = Math.max(...durations);
  return longest <= QUICK_MS || longest - Math.min(...durations) <= LIKENESS * longest;
}

function gapAfter(row: readonly number[]): number {
  const longest = Math.max(...row);
  return Math.max(SHORTEST_GAP_MS, 2 * Math.min(longest, QUICK_MS), 2 * LIKENESS * longest);
}

export interface Ending {
  readonly outcome: Outcome;
  readonly faults: Fault[];
}

export class Persistence {
  readonly #clock: Clock;
  readonly #wake: (step: StepNode) => void;
  readonly #histories = new Map<StepNode, History>();
  readonly #gaps = new Map<StepNode, () => void>();

  constructor(clock: Clock, wake: (step: StepNode) => void) {
    this.#clock = clock;
    this.#wake = wake;
  }

  get hasGaps(): boolean {
    return this.#gaps.size > 0;
  }

  isInGap(step: StepNode): boolean {
    return this.#gaps.has(step);
  }

  isFirstAttempt(step: StepNode): boolean {
    return !this.#histories.has(step);
  }

  wasDisturbedBy(step: StepNode, path: string): boolean {
    return this.#histories.get(step)?.disturbedBy === path;
  }

  /** Turns an ending that asks for another attempt into a failure, if there have been too many. */
  judge(step: StepNode, ending: Ending, duration: number): Ending {
    if (ending.outcome === "success" || ending.outcome === "fail") {
      this.#histories.delete(step);
      return ending;
    }
    const history = this.#histories.get(step) ?? { attempts: 0, row: [] };
    this.#histories.set(step, history);
    const [fault] = ending.faults;
    const isExhausted = ++history.attempts >= MAX_ATTEMPTS;
    if (fault?.kind === "input-changed") {
      history.disturbedBy = fault.path;
      const row = [...history.row, duration];
      history.row = lookAlike(row) ? row : [duration];
      if (history.row.length >= MAX_DISTURBED_ATTEMPTS || isExhausted) {
        return this.#giveUp(step, [{ kind: "input-keeps-changing", path: fault.path }]);
      }
      if (history.row.length >= DISTURBANCES_BEFORE_GAPS) this.#leaveGap(step, gapAfter(history.row));
    } else if (isExhausted) {
      const message =
        `It was started ${MAX_ATTEMPTS} times without finishing, which is the limit. ` +
        "If it amends its inputs one by one, amend them in one call.";
      return this.#giveUp(step, [{ kind: "error", message }, ...ending.faults]);
    }
    return ending;
  }

  /** A person changed a file, which these steps read. */
  noteOutsideChange(consumers: ReadonlySet<StepNode>): void {
    for (const [step, history] of this.#histories) {
      if (step.state === "RUNNING" || !consumers.has(step)) continue;
      history.attempts = 0;
      history.row = [];
      this.#endGap(step);
    }
  }

  reset(): void {
    this.#histories.clear();
    for (const step of this.#gaps.keys()) this.#endGap(step);
  }

  #giveUp(step: StepNode, faults: Fault[]): Ending {
    this.#histories.delete(step);
    return { outcome: "fail", faults };
  }

  #leaveGap(step: StepNode, gap: number): void {
    this.#gaps.set(
      step,
      this.#clock.after(gap, () => this.#endGap(step)),
    );
  }

  #endGap(step: StepNode): void {
    this.#gaps.get(step)?.();
    if (this.#gaps.delete(step)) this.#wake(step);
  }
}
