// Finds the steps that keep changing a file on which they depend, directly or through other steps.
//
// Nothing tells us who wrote a file. So when one keeps changing while steps run, we make an experiment: its readers
// are held back for longer than its rhythm. A loop then falls silent, and a person goes on saving.
import type { FileNode, StepNode } from "../graph/nodes.js";
import { MAX_DISTURBED_ATTEMPTS } from "../protocol/limits.js";
import { RecentRuns, type Run } from "./recent-runs.js";
import type { Clock } from "./world.js";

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
  pauseMs?: number;
  pause?: { readonly held: Set<StepNode>; readonly callOff: () => void };
}

/** Undefined while there is no cause for a pause. */
function pauseFor(times: readonly number[]): number | undefined {
  if (times.length < CHANGES_BEFORE_PAUSES) return undefined;
  const latest = times.slice(-CHANGES_BEFORE_PAUSES);
  const intervals = latest.slice(1).map((time, i) => time - (latest[i] as number));
  const longest = Math.max(...intervals);
  if (longest <= QUICK_RHYTHM_MS) return Math.max(2 * longest, SHORTEST_PAUSE_MS);
  const isSteady = Math.min(...intervals) >= STEADINESS * longest;
  return isSteady || times.length >= UNSTEADY_CHANGES_BEFORE_PAUSES ? 1.5 * longest : undefined;
}

/** Of the steps that ran, those that depend on the file. If none does, the loop goes through another source. */
function likeliest(file: FileNode, runs: readonly Run[]): StepNode[] {
  const downstream = new Set(file.consumers);
  for (const step of downstream)
    for (const output of step.outputs) for (const next of output.consumers) downstream.add(next);
  const steps = runs.map(({ step }) => step);
  return steps.some((step) => downstream.has(step)) ? steps.filter((step) => downstream.has(step)) : steps;
}

export class Loops {
  readonly #clock: Clock;
  readonly #wake: (step: StepNode) => void;
  readonly #runs = new RecentRuns();
  readonly #rows = new Map<FileNode, Row>();
  readonly #paused = new Set<Row>();
  /** With the path that each keeps changing. They stay until a person acts, whatever is rebuilt before them. */
  readonly #culprits = new Map<StepNode, string>();

  constructor(clock: Clock, wake: (step: StepNode) => void) {
    this.#clock = clock;
    this.#wake = wake;
  }

  get holdsAnyBack(): boolean {
    for (const { pause } of this.#paused) if (pause?.held.size) return true;
    return false;
  }

  /** For a step that could start now. It is woken when the pause is over. */
  holdsBack(step: StepNode): boolean {
    for (const { file, runs, pause } of this.#paused) {
      if (!file.consumers.has(step) && !runs.some((run) => run.step === step)) continue;
      pause?.held.add(step);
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
    const run = this.#runs.end(step, now);
    if (!run || !wasStopped) return;
    // A pause shows nothing while the step is still dying, so it begins anew.
    for (const file of run.changes ?? []) {
      const row = this.#rows.get(file);
      if (row?.pauseMs && row.pauses <= PAUSES && row.runs.includes(run)) this.#pause(row, row.pauseMs);
    }
    if (disturbance && !run.changes?.has(disturbance)) this.#count(disturbance, now, [run]);
  }

  /** Its content has changed, and not as the output of its step. */
  noteChange(file: FileNode): void {
    const time = file.seen?.ctime || this.#clock.now();
    const runs = this.#runs.at(time);
    const row = this.#rows.get(file);
    const fresh = runs.filter((run) => !run.changes?.has(file));
    // One attempt may write it several times.
    const isRepeat = row?.runs.some((run) => runs.includes(run));
    if (isRepeat && (fresh.length === 0 || row?.pause)) return;
    if (fresh.length === 0 || row?.pause) this.notePerson();
    else this.#count(file, time, fresh);
  }

  /** What a person did explains why steps run, and may have mended a culprit. */
  notePerson(): void {
    for (const row of this.#paused) this.#resume(row);
    this.#rows.clear();
    this.#culprits.clear();
  }

  #count(file: FileNode, time: number, runs: readonly Run[]): void {
    const row = this.#rows.get(file) ?? { file, times: [], runs, pauses: 0 };
    this.#rows.set(file, row);
    row.times.push(time);
    row.runs = runs;
    for (const run of runs) run.changes = (run.changes ?? new Set()).add(file);
    row.pauseMs ??= pauseFor(row.times);
    if (row.pauseMs === undefined) this.#doubtCulprits(file);
    else if (row.pauses++ < PAUSES) this.#pause(row, row.pauseMs);
    else for (const step of likeliest(file, runs)) this.#culprits.set(step, file.path);
  }

  /** This change may well be a person's, though steps were running. */
  #doubtCulprits({ path }: FileNode): void {
    for (const [step, own] of this.#culprits) if (own !== path) this.#culprits.delete(step);
  }

  #pause(row: Row, milliseconds: number): void {
    this.#resume(row);
    row.pause = { held: new Set(), callOff: this.#clock.after(milliseconds, () => this.#resume(row)) };
    this.#paused.add(row);
  }

  #resume(row: Row): void {
    const { pause } = row;
    row.pause = undefined;
    this.#paused.delete(row);
    pause?.callOff();
    for (const step of pause?.held ?? []) this.#wake(step);
  }
}
