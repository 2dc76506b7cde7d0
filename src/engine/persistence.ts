// How often a step is tried again before we give up on it.
//
// Nothing tells us who wrote to an input. But a step that changes its own input does so only while it runs, and
// a person who keeps saving also saves in between. So we leave gaps, and a change in a gap starts the count anew.
import type { StepNode } from "../graph/nodes.js";
import type { Fault, Outcome } from "../protocol/facts.js";
import { MAX_ATTEMPTS, MAX_DISTURBED_ATTEMPTS } from "../protocol/limits.js";
import type { Clock } from "./world.js";

const DISTURBANCES_BEFORE_GAPS = 3;
// Guesses: a gap outlasts the rhythm of the saves, yet nobody waits long for the last one.
const SHORTEST_GAP_MS = 500;
const LONGEST_GAP_MS = 5000;

interface History {
  attempts: number;
  disturbances: number;
  disturbedBy?: string;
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

  wasDisturbedBy(step: StepNode, path: string): boolean {
    return this.#histories.get(step)?.disturbedBy === path;
  }

  /** Turns an ending that asks for another attempt into a failure, if there have been too many. */
  judge(step: StepNode, ending: Ending, duration: number): Ending {
    if (ending.outcome === "success" || ending.outcome === "fail") {
      this.#histories.delete(step);
      return ending;
    }
    const history = this.#histories.get(step) ?? { attempts: 0, disturbances: 0 };
    this.#histories.set(step, history);
    const [fault] = ending.faults;
    if (fault?.kind === "input-changed") {
      history.disturbedBy = fault.path;
      if (++history.disturbances >= MAX_DISTURBED_ATTEMPTS) {
        return this.#giveUp(step, [{ kind: "input-keeps-changing", path: fault.path }]);
      }
      if (history.disturbances >= DISTURBANCES_BEFORE_GAPS) this.#leaveGap(step, duration);
    } else if (++history.attempts >= MAX_ATTEMPTS) {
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
      history.disturbances = 0;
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

  #leaveGap(step: StepNode, duration: number): void {
    const gap = Math.min(Math.max(2 * duration, SHORTEST_GAP_MS), LONGEST_GAP_MS);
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
