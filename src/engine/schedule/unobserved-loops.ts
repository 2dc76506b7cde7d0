// Stops unobserved steps that keep changing a file on which they depend. For observed steps, see loops.ts.
//
// Without the tracer, nothing tells who wrote a file. So when one keeps changing while steps downstream of it run,
// those steps are paused for longer than the time between its changes. A loop then stops changing it, and goes on
// promptly afterwards. A person does neither. An unclear case counts as a person, since failing their step is worse.
import { FILE_CLOCK_LAG_MS } from "../../graph/fingerprint.js";
import { downstreamOf, type FileNode, type StepNode } from "../../graph/nodes.js";
import { MAX_DISTURBED_ATTEMPTS } from "../../protocol/limits.js";
import type { Clock } from "../world.js";

// These are guesses. When the changes come slowly, a pause is a long wait for a person who has just saved for the last
// time. So slow changes must be as steady as a machine's, or have gone on for very long.
const CHANGES_BEFORE_PAUSES = 4;
const UNSTEADY_CHANGES_BEFORE_PAUSES = 20;
const QUICK_INTERVAL_MS = 2500;
const STEADINESS = 3 / 4;
const SHORTEST_PAUSE_MS = 500;
const PAUSES = MAX_DISTURBED_ATTEMPTS - CHANGES_BEFORE_PAUSES;

/** The changes of one file, each during an attempt that had not seen one yet. */
interface Series {
  readonly file: FileNode;
  readonly times: number[];
  /** The attempts of the latest change. */
  runs: readonly Run[];
  pauses: number;
  /** Longer than the time between two changes. Set with the first pause. */
  interval?: number;
  /** The end of the latest pause. */
  resumesAt?: number;
  /** The file changed during that pause, while one of `runs` went on. So the pause has shown nothing. */
  isPauseVoid?: boolean;
}

interface Pause {
  readonly concerns: ReadonlySet<StepNode>;
  readonly held: Set<StepNode>;
  readonly cancelTimer: () => void;
}

/** Undefined while there is no cause for a pause. */
function pauseFor(times: readonly number[]): number | undefined {
  if (times.length < CHANGES_BEFORE_PAUSES) return undefined;
  const latest = times.slice(-CHANGES_BEFORE_PAUSES);
  const intervals = latest.slice(1).map((time, i) => time - (latest[i] as number));
  const longest = Math.max(...intervals);
  if (longest <= QUICK_INTERVAL_MS) return Math.max(2 * longest, SHORTEST_PAUSE_MS);
  const isSteady = Math.min(...intervals) >= STEADINESS * longest;
  return isSteady || times.length >= UNSTEADY_CHANGES_BEFORE_PAUSES ? 1.5 * longest : undefined;
}

/** The attempt ran to its end during the series without the file changing, so its step is not the writer. */
function clearsItsStep(run: Run | undefined, { file, times }: Series): boolean {
  return run !== undefined && run.start > (times[0] as number) && !run.wasStopped && !run.changes?.has(file);
}

/** The file's own step has run meanwhile, which explains a change. */
function isRebuiltDuring({ start }: Run, { producer }: FileNode): boolean {
  return producer?.state === "RUNNING" || (producer?.lastRun?.startedAt ?? 0) > start;
}

function continues(series: Series, time: number, runs: readonly Run[]): boolean {
  const { interval, resumesAt } = series;
  if (interval && resumesAt && (time < resumesAt - FILE_CLOCK_LAG_MS || time > resumesAt + interval))
    return false;
  return runs.some(({ previous }) => !clearsItsStep(previous, series));
}

export class UnobservedLoops {
  readonly #clock: Clock;
  readonly #wake: (step: StepNode) => void;
  readonly #runs = new RecentRuns();
  readonly #series = new Map<FileNode, Series>();
  readonly #pauses = new Map<Series, Pause>();
  /** With the path that each keeps changing. They stay until a person acts, whatever is rebuilt before them. */
  readonly #stopped = new Map<StepNode, string>();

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
    for (const [series, { concerns, held }] of this.#pauses) {
      if (!concerns.has(step) || clearsItsStep(this.#runs.latestOf(step), series)) continue;
      held.add(step);
      return true;
    }
    return false;
  }

  keptChangingBy(step: StepNode): string | undefined {
    return this.#stopped.get(step);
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
      const series = this.#series.get(file);
      if (series?.interval && series.pauses <= PAUSES && series.runs.includes(run)) this.#pause(series);
    }
    if (disturbance && !run.changes?.has(disturbance) && !isRebuiltDuring(run, disturbance))
      this.#count(disturbance, now, [run]);
  }

  /** The content of an input has changed, and neither its producer nor an observed step wrote it. */
  noteChange(file: FileNode): void {
    const time = file.stat?.ctime || this.#clock.now();
    const running = this.#runs.at(time);
    if (running.length === 0) {
      this.reset();
      return;
    }
    const downstream = downstreamOf(file.consumers);
    const runs = running.filter(({ step }) => downstream.has(step));
    const fresh = runs.filter((run) => !run.changes?.has(file));
    const series = this.#series.get(file);
    // One attempt may write it several times, and other files too.
    if (series?.runs.some((run) => runs.includes(run))) {
      series.isPauseVoid ||= this.#pauses.has(series);
      if (fresh.length === 0 || series.isPauseVoid) return;
    }
    if (fresh.length > 0) this.#count(file, time, fresh);
    else if (!running.some(({ step }) => this.#stopped.has(step))) this.#endSeries(file);
  }

  /** Resets the detection. Called on a person's edit or request, which may have fixed the loop. */
  reset(): void {
    for (const series of this.#pauses.keys()) this.#resume(series);
    this.#series.clear();
    this.#stopped.clear();
  }

  #count(file: FileNode, time: number, runs: readonly Run[]): void {
    let series = this.#series.get(file);
    if (!series || !continues(series, time, runs)) {
      this.#endSeries(file);
      series = { file, times: [], runs, pauses: 0 };
      this.#series.set(file, series);
    }
    series.times.push(time);
    series.runs = runs;
    for (const run of runs) run.changes = (run.changes ?? new Set()).add(file);
    series.interval ??= pauseFor(series.times);
    // So far it may well be a person, who is mending a culprit.
    if (series.interval === undefined) this.#stopped.clear();
    else if (++series.pauses <= PAUSES) this.#pause(series);
    else {
      for (const { step } of runs) this.#stopped.set(step, file.path);
      // Other steps may write it too.
      series.resumesAt = time;
    }
  }

  #endSeries(file: FileNode): void {
    const series = this.#series.get(file);
    if (series) this.#resume(series);
    this.#series.delete(file);
    this.#stopped.clear();
  }

  #pause(series: Series): void {
    this.#resume(series);
    series.isPauseVoid = false;
    const milliseconds = series.pauses * (series.interval as number);
    series.resumesAt = this.#clock.now() + milliseconds;
    const concerns = downstreamOf(series.file.consumers);
    // One that was stopped before it amended the file is no consumer now.
    for (const { step } of series.runs) concerns.add(step);
    this.#pauses.set(series, {
      concerns,
      held: new Set(),
      cancelTimer: this.#clock.after(milliseconds, () => this.#resume(series)),
    });
  }

  #resume(series: Series): void {
    const pause = this.#pauses.get(series);
    this.#pauses.delete(series);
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
