// How often a step is tried again before we give up on it.
//
// Nothing tells us who wrote to an input. But a step that changes its own input does so only while it runs, and
// about equally long after each start. A person saves at any time. So only disturbances that look alike count as a
// row, and in a row we leave gaps: a change in a gap is a person's, and so is one that the gap brings forward.
//
// A step may also write to a source further upstream. That comes back to it as an echo, often after it has ended.
import type { FileNode, StepNode } from "../graph/nodes.js";
import type { Fault, Outcome } from "../protocol/facts.js";
import { MAX_ATTEMPTS, MAX_DISTURBED_ATTEMPTS } from "../protocol/limits.js";
import { RecentRuns } from "./recent-runs.js";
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

interface Echo {
  readonly path: string;
  readonly row: number[];
  /** It came from the step's latest attempt. */
  isCurrent: boolean;
}

/** Adds to a row, or begins a new one. */
function continued(row: readonly number[], duration: number): number[] {
  const all = [...row, duration];
  const longest = Math.max(...all);
  return longest <= QUICK_MS || longest - Math.min(...all) <= LIKENESS * longest ? all : [duration];
}

function gapAfter(row: readonly number[]): number {
  const longest = Math.max(...row);
  return Math.max(SHORTEST_GAP_MS, 2 * Math.min(longest, QUICK_MS), 2 * LIKENESS * longest);
}

export interface Ending {
  readonly outcome: Outcome;
  readonly faults: Fault[];
}

export class Retries {
  readonly #clock: Clock;
  readonly #wake: (step: StepNode) => void;
  readonly #histories = new Map<StepNode, History>();
  readonly #echoes = new Map<StepNode, Echo>();
  readonly #runs = new RecentRuns();
  /** Steps that keep changing what they depend on. The rebuilding of that must not wake them. */
  readonly #culprits = new Map<StepNode, Fault>();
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

  /** Why the step must not be started again in this build. */
  objectionTo(step: StepNode): Fault | undefined {
    return this.#culprits.get(step);
  }

  isFirstAttempt(step: StepNode): boolean {
    return !this.#histories.has(step);
  }

  wasDisturbedBy(step: StepNode, path: string): boolean {
    return this.#histories.get(step)?.disturbedBy === path;
  }

  noteStart(step: StepNode): void {
    this.#runs.begin(step, this.#clock.now());
    const echo = this.#echoes.get(step);
    if (echo?.isCurrent) echo.isCurrent = false;
    else if (echo) this.#echoes.delete(step);
  }

  /** Turns an ending that asks for another attempt into a failure, if there have been too many. */
  judge(step: StepNode, ending: Ending, duration: number): Ending {
    this.#runs.end(step, this.#clock.now());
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
      history.row = continued(history.row, duration);
      const objection = this.#weigh(step, fault.path, history.row, isExhausted);
      if (objection) return this.#giveUp(step, [objection]);
    } else if (isExhausted) {
      const message =
        `It was started ${MAX_ATTEMPTS} times without finishing, which is the limit. ` +
        "If it amends its inputs one by one, amend them in one call.";
      return this.#giveUp(step, [{ kind: "error", message }, ...ending.faults]);
    }
    return ending;
  }

  /** Something that these steps read has changed, and not as the output of a step. */
  noteOutsideChange(consumers: ReadonlySet<StepNode>): void {
    for (const [step, history] of this.#histories) {
      if (step.state === "RUNNING" || !consumers.has(step)) continue;
      history.attempts = 0;
      history.row = [];
      this.#endGap(step);
    }
  }

  /** After the change of a source has been passed on. `isAffected` tells whether it has reached a step. */
  noteWrite({ path, seen, consumers }: FileNode, isAffected: (step: StepNode) => boolean): void {
    const suspects = this.#runs.at(seen?.ctime ?? this.#clock.now());
    for (const step of suspects.keys()) if (!isAffected(step)) suspects.delete(step);
    if (suspects.size === 0) this.#culprits.clear();
    for (const [step, echo] of this.#echoes) {
      if (echo.path !== path || suspects.has(step)) continue;
      this.#echoes.delete(step);
      this.#endGap(step);
    }
    for (const [step, duration] of suspects) {
      const earlier = this.#echoes.get(step);
      if (consumers.has(step) || earlier?.isCurrent) continue;
      const row = continued(earlier?.path === path ? earlier.row : [], duration);
      if (this.#weigh(step, path, row, false)) this.#echoes.delete(step);
      else this.#echoes.set(step, { path, row, isCurrent: true });
    }
  }

  /** Someone asked for these steps. */
  pardon(steps: readonly StepNode[]): void {
    for (const step of steps) this.#culprits.delete(step);
  }

  /** Echoes are kept, since each may come in a build of its own. */
  reset(): void {
    this.#histories.clear();
    this.#culprits.clear();
    for (const step of this.#gaps.keys()) this.#endGap(step);
  }

  /** Returns a fault if the row is too long. */
  #weigh(step: StepNode, path: string, row: readonly number[], isExhausted: boolean): Fault | undefined {
    if (row.length >= MAX_DISTURBED_ATTEMPTS || isExhausted) {
      const fault = { kind: "input-keeps-changing", path } as const;
      this.#culprits.set(step, fault);
      return fault;
    }
    if (row.length >= DISTURBANCES_BEFORE_GAPS) this.#leaveGap(step, gapAfter(row));
    return undefined;
  }

  #giveUp(step: StepNode, faults: Fault[]): Ending {
    this.#histories.delete(step);
    return { outcome: "fail", faults };
  }

  #leaveGap(step: StepNode, gap: number): void {
    this.#gaps.get(step)?.();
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
