// How often a step is tried again before we give up on it.
//
// Nothing tells us who wrote to an input. But a step that changes its own input does so only while it runs, and
// about equally long after each start. A person saves at any time. So only disturbances that look alike count as a
// row, and in a row we leave gaps: a change in a gap is a person's, and so is one that the gap brings forward.
//
// A step may also write to a source that others read. That comes back to it as an echo, often after it has ended.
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
  /** A length, until the step could start and its gap begins; then a function that calls the gap off. */
  readonly #gaps = new Map<StepNode, number | (() => void)>();

  constructor(clock: Clock, wake: (step: StepNode) => void) {
    this.#clock = clock;
    this.#wake = wake;
  }

  get hasGaps(): boolean {
    for (const gap of this.#gaps.values()) if (typeof gap !== "number") return true;
    return false;
  }

  /** For a step that could start now. */
  holdsBack(step: StepNode): boolean {
    const gap = this.#gaps.get(step);
    const end = (): void => this.#endGap(step);
    if (typeof gap === "number") this.#gaps.set(step, this.#clock.after(gap, end));
    return gap !== undefined;
  }

  /** Why the step must not be started again until a person acts. */
  objectionTo(step: StepNode): Fault | undefined {
    return this.#culprits.get(step);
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

  /** The content of a source has changed. */
  noteWrite({ path, seen, consumers }: FileNode): void {
    const running = this.#runs.at(seen?.ctime ?? this.#clock.now());
    // An attempt has one echo at most, so that a long one does not make every save look suspect.
    const suspects = [...running].filter(
      ([step]) => consumers.has(step) || !this.#echoes.get(step)?.isCurrent,
    );
    const isRecurring = suspects.some(
      ([step]) => this.wasDisturbedBy(step, path) || this.#echoes.get(step)?.path === path,
    );
    const cleared = isRecurring ? [] : [...this.#culprits.keys()];
    for (const [step, echo] of this.#echoes)
      if (suspects.length === 0 || echo.path === path) cleared.push(step);
    this.pardon(cleared.filter((step) => !running.has(step)));

    for (const [step, duration] of suspects) {
      if (consumers.has(step)) continue;
      const earlier = this.#echoes.get(step);
      const row = continued(earlier?.path === path ? earlier.row : [], duration);
      const isOver = this.#weigh(step, path, row, false);
      this.#echoes.set(step, { path, row: isOver ? [] : row, isCurrent: true });
    }
  }

  /** A file that comes or goes is taken for a person's work, or a plan that writes a list of them would be suspect. */
  noteNewMatches(): void {
    this.#echoes.clear();
  }

  /** A person has acted, so these steps start with a clean slate. */
  pardon(steps: readonly StepNode[]): void {
    for (const step of steps) {
      this.#culprits.delete(step);
      this.#echoes.delete(step);
      this.#endGap(step);
    }
  }

  pardonAll(): void {
    this.#histories.clear();
    this.pardon([...this.#culprits.keys(), ...this.#echoes.keys(), ...this.#gaps.keys()]);
  }

  /** All else is kept, since each echo may come in a build of its own. */
  noteEndOfBuild(): void {
    this.#histories.clear();
    for (const step of this.#gaps.keys()) if (!this.#echoes.has(step)) this.#endGap(step);
  }

  /** Returns a fault if the row is too long. */
  #weigh(step: StepNode, path: string, row: readonly number[], isExhausted: boolean): Fault | undefined {
    if (row.length >= MAX_DISTURBED_ATTEMPTS || isExhausted) {
      const fault = { kind: "input-keeps-changing", path } as const;
      this.#culprits.set(step, fault);
      return fault;
    }
    if (row.length >= DISTURBANCES_BEFORE_GAPS) {
      this.#endGap(step);
      this.#gaps.set(step, gapAfter(row));
    }
    return undefined;
  }

  #giveUp(step: StepNode, faults: Fault[]): Ending {
    this.#histories.delete(step);
    return { outcome: "fail", faults };
  }

  #endGap(step: StepNode): void {
    const gap = this.#gaps.get(step);
    this.#gaps.delete(step);
    if (typeof gap !== "function") return;
    gap();
    this.#wake(step);
  }
}
