// Finds the steps that keep changing a file on which they depend, directly or through other steps.
//
// Nothing tells us who wrote a file. So when one keeps changing while steps downstream of it run, we make an
// experiment: those steps are held back for longer than its rhythm. A loop then falls silent, and goes on promptly
// afterwards. A person does neither. In doubt it is a person, since failing their step is the worse mistake.
import { FILE_CLOCK_LAG_MS } from "../../graph/fingerprint.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { MAX_DISTURBED_ATTEMPTS } from "../../protocol/limits.js";
import type { Clock } from "../world.js";

// These are guesses. A pause in a slow rhythm is a long wait for a person who has just saved for the last time. So it
// must be as steady as a machine's, or have gone on for very long.
const CHANGES_BEFORE_PAUSES = 4;
const UNSTEADY_CHANGES_BEFORE_PAUSES = 20;
const QUICK_RHYTHM_MS = 2500;
const STEADINESS = 3 / 4;
const SHORTEST_PAUSE_MS = 500;
const PAUSES = MAX_DISTURBED_ATTEMPTS - CHANGES_BEFORE_PAUSES;

/** The changes of one file, each during an attempt that had not seen one yet. */
interface Row {
  readonly file: FileNode;
  readonly times: number[];
  /** The attempts of the latest change. */
  runs: readonly Run[];
  pauses: number;
  /** Outlasts the rhythm. Set with the first pause. */
  beat?: number;
  /** The end of the latest pause. */
  resumesAt?: number;
}

interface Pause {
  readonly concerns: ReadonlySet<StepNode>;
  readonly held: Set<StepNode>;
  readonly cancelTimer: () => void;
}

/** Undefined while there is no cause for a pause. */
function beatOf(times: readonly number[]): number | undefined {
  if (times.length < CHANGES_BEFORE_PAUSES) return undefined;
  const latest = times.slice(-CHANGES_BEFORE_PAUSES);
  const intervals = latest.slice(1).map((time, i) => time - (latest[i] as number));
  const longest = Math.max(...intervals);
  if (longest <= QUICK_RHYTHM_MS) return Math.max(2 * longest, SHORTEST_PAUSE_MS);
  const isSteady = Math.min(...intervals) >= STEADINESS * longest;
  return isSteady || times.length >= UNSTEADY_CHANGES_BEFORE_PAUSES ? 1.5 * longest : undefined;
}

function downstreamOf(file: FileNode): Set<StepNode> {
  const steps = new Set(file.consumers);
  for (const step of steps)
    for (const output of step.outputs) for (const next of output.consumers) steps.add(next);
  return steps;
}

/** It came to its end during the row, and the file stayed as it was. */
function clearsItsStep(run: Run | undefined, { file, times }: Row): boolean {
  return run !== undefined && run.start > (times[0] as number) && !run.wasStopped && !run.changes?.has(file);
}

function continues(row: Row, time: number, runs: readonly Run[]): boolean {
  const { beat, resumesAt } = row;
  if (beat && resumesAt && (time < resumesAt - FILE_CLOCK_LAG_MS || time > resumesAt + beat)) return false;
  return runs.some(({ previous }) => !clearsItsStep(previous, row));
}

export class Loops {
  readonly #clock: Clock;
  readonly #wake: (step: StepNode) => void;
  readonly #runs = new RecentRuns();
  readonly #rows = new Map<FileNode, Row>();
  readonly #pauses = new Map<Row, Pause>();
  /** With the path that each keeps changing. They stay until a person acts, whatever is rebuilt before them. */
  readonly #culprits = new Map<StepNode, string>();

  constructor(clock: Clock, wake: (step: StepNode) => void) {
    this.#clock = clock;
    this.#wake = wake;
  }

  get holdsAnyBack(): boolean {
    for (const { held } of this.#pauses.values()) if (held.size > 0) return true;
    return false;
  }

  /** For a step that could start now. It is woken when the pause is over. */
  holdsBack(step: StepNode): boolean {
    for (const [row, { concerns, held }] of this.#pauses) {
      if (!concerns.has(step) || clearsItsStep(this.#runs.latestOf(step), row)) continue;
      held.add(step);
      return true;
    }
    return false;
  }

  keptChangingBy(step: StepNode): string | undefined {
    return this.#culprits.get(step);
  }

  noteStart(step: StepNode): void {
    this.#runs.begin(step, this.#clock.now());
  }

  /** `disturbance` is an input that was written meanwhile, perhaps with the content that it had. */
  noteEnd(step: StepNode, wasStopped: boolean, disturbance: FileNode | undefined): void {
    const now = this.#clock.now();
    const run = this.#runs.latestOf(step);
    this.#runs.end(step, now, wasStopped);
    if (!run || !wasStopped) return;
    // A pause shows nothing while the step is still dying, so it begins anew.
    for (const file of run.changes ?? []) {
      const row = this.#rows.get(file);
      if (row?.beat && row.pauses <= PAUSES && row.runs.includes(run)) this.#pause(row);
    }
    if (disturbance && !run.changes?.has(disturbance)) this.#count(disturbance, now, [run]);
  }

  /** Its content has changed, and not as the output of its step. */
  noteChange(file: FileNode): void {
    const time = file.stat?.ctime || this.#clock.now();
    const running = this.#runs.at(time);
    if (running.length === 0) {
      this.notePerson();
      return;
    }
    const downstream = downstreamOf(file);
    const runs = running.filter(({ step }) => downstream.has(step));
    const fresh = runs.filter((run) => !run.changes?.has(file));
    const row = this.#rows.get(file);
    // One attempt may write it several times, and other files too.
    const isRepeat = row?.runs.some((run) => runs.includes(run));
    if (isRepeat && (fresh.length === 0 || this.#pauses.has(row as Row))) return;
    if (fresh.length > 0) this.#count(file, time, fresh);
    else if (!running.some(({ step }) => this.#culprits.has(step))) this.#endRow(file);
  }

  /** What a person did explains why steps run, and may have mended a culprit. */
  notePerson(): void {
    for (const row of this.#pauses.keys()) this.#resume(row);
    this.#rows.clear();
    this.#culprits.clear();
  }

  #count(file: FileNode, time: number, runs: readonly Run[]): void {
    let row = this.#rows.get(file);
    if (!row || !continues(row, time, runs)) {
      this.#endRow(file);
      row = { file, times: [], runs, pauses: 0 };
      this.#rows.set(file, row);
    }
    row.times.push(time);
    row.runs = runs;
    for (const run of runs) run.changes = (run.changes ?? new Set()).add(file);
    row.beat ??= beatOf(row.times);
    // So far it may well be a person, who is mending a culprit.
    if (row.beat === undefined) this.#culprits.clear();
    else if (++row.pauses <= PAUSES) this.#pause(row);
    else {
      for (const { step } of runs) this.#culprits.set(step, file.path);
      // Other steps may write it too.
      row.resumesAt = time;
    }
  }

  #endRow(file: FileNode): void {
    const row = this.#rows.get(file);
    if (row) this.#resume(row);
    this.#rows.delete(file);
    this.#culprits.clear();
  }

  #pause(row: Row): void {
    this.#resume(row);
    const milliseconds = row.pauses * (row.beat as number);
    row.resumesAt = this.#clock.now() + milliseconds;
    const concerns = downstreamOf(row.file);
    // One that was stopped before it amended the file is no consumer now.
    for (const { step } of row.runs) concerns.add(step);
    this.#pauses.set(row, {
      concerns,
      held: new Set(),
      cancelTimer: this.#clock.after(milliseconds, () => this.#resume(row)),
    });
  }

  #resume(row: Row): void {
    const pause = this.#pauses.get(row);
    this.#pauses.delete(row);
    pause?.cancelTimer();
    for (const step of pause?.held ?? []) this.#wake(step);
  }
}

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
