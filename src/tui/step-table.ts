// The daemon's steps as the list shows them, with their counts and the work that is left.
import type { StepSummary } from "../protocol/facts.js";
import { type Row, RowOrder } from "./row-order.js";
import { STATUSES, type Status, statusOf } from "./style.js";

/** A step moves up once it has run this long. If quick ones did, the list would never stand still. */
const SLOW_MS = 1000;
/** Steps that never ran are guessed to take the mean. With more of them per timed step, no estimate. */
const MAX_GUESSES = 4;

function noCounts(): Record<Status, number> {
  return Object.fromEntries(Object.keys(STATUSES).map((name) => [name, 0])) as Record<Status, number>;
}

export class StepTable {
  readonly counts = noCounts();
  /** The needed steps, and those of them that have succeeded. */
  readonly progress = { done: 0, total: 0 };
  readonly #all = new Map<string, Row>();
  readonly #running = new Set<Row>();
  readonly #orphans = new Set<Row>();
  /** Past durations: of all steps, and of those that have yet to start. */
  readonly #timed = { count: 0, sum: 0 };
  readonly #ahead = { untimed: 0, sum: 0 };
  readonly #order = new RowOrder(this.#all);
  #stuck: ReadonlySet<string> = new Set();
  #serial = 0;

  constructor(steps: readonly StepSummary[] = []) {
    for (const step of steps) this.update(step);
  }

  /** Those that pass the filter. */
  get rows(): readonly Row[] {
    return this.#order.rows;
  }

  get size(): number {
    return Object.values(this.counts).reduce((total, count) => total + count);
  }

  get filter(): string {
    return this.#order.filter;
  }

  set filter(text: string) {
    this.#order.filter = text;
  }

  /** Whether any step, filtered out or not, is stuck. */
  get hasStuckSteps(): boolean {
    return [...this.#stuck].some((label) => this.#isWaiting(label));
  }

  get(label: string): Row | undefined {
    return this.#all.get(label);
  }

  /** The step failed, or waits for what only the user can fix. */
  needsFix({ step }: Row): boolean {
    return statusOf(step) === "failed" || (this.#stuck.has(step.label) && this.#isWaiting(step.label));
  }

  update(news: StepSummary): void {
    const row = this.#all.get(news.label) ?? (news.orphan ? undefined : this.#add(news));
    if (!row) return;
    this.#change(row, () => {
      // While a plan runs again its steps are orphans, and most of them are about to be declared once more.
      row.step = news.orphan ? { ...news, needed: row.step.needed } : news;
      const { state, needed } = row.step;
      row.hasProblem = needed && (state === "FAILED" || (row.hasProblem && state !== "SUCCEEDED"));
      row.isSlow &&= state === "RUNNING";
      row.isHidden &&= news.orphan;
    });
  }

  /** Moves the steps that the last build could not start to the top, like failures. */
  setStuck(labels: readonly string[]): void {
    this.#stuck = new Set(labels);
    for (const label of labels.filter((one) => this.#isWaiting(one))) {
      const row = this.#all.get(label) as Row;
      this.#change(row, () => (row.hasProblem = true));
    }
  }

  remove(label: string): void {
    const row = this.#all.get(label);
    if (!row) return;
    this.#hide(row);
    this.#all.delete(label);
  }

  /** Call it when a build has ended: no plan is going to claim the orphans now. */
  hideOrphans(): void {
    for (const row of this.#orphans) this.#hide(row);
  }

  liftSlowSteps(now: number): void {
    for (const row of this.#running) {
      if (row.isSlow || now - (row.step.startedAt ?? now) < SLOW_MS) continue;
      this.#order.change(row, () => (row.isSlow = true));
    }
  }

  /** Milliseconds, if every waiting step has to run and takes as long as last time. Undefined without a basis. */
  timeLeft(now: number, jobs: number): number | undefined {
    if (this.#ahead.untimed > MAX_GUESSES * this.#timed.count) return undefined;
    const mean = this.#timed.sum / this.#timed.count;
    let work = this.#ahead.sum + (this.#ahead.untimed > 0 ? this.#ahead.untimed * mean : 0);
    let longest = 0;
    let overrun = 0;
    for (const { step } of this.#running) {
      const left = (step.duration ?? mean) - (now - (step.startedAt ?? now));
      work += Math.max(0, left);
      longest = Math.max(longest, left);
      overrun = Math.max(overrun, -left);
    }
    const { waiting, queued, running } = this.counts;
    const lanes = Math.min(Math.max(jobs, running), waiting + queued + running);
    const estimate = Math.max(longest, work / lanes);
    // A step that is overdue by more than the estimate has proved it worthless.
    return estimate > overrun ? estimate : undefined;
  }

  #add(step: StepSummary): Row {
    const row = {
      step,
      lowerCaseLabel: step.label.toLowerCase(),
      serial: this.#serial++,
      hasProblem: false,
      isSlow: false,
      isHidden: true,
    };
    this.#all.set(step.label, row);
    return row;
  }

  #isWaiting(label: string): boolean {
    const row = this.#all.get(label);
    return row !== undefined && !row.isHidden && statusOf(row.step) === "waiting";
  }

  #hide(row: Row): void {
    this.#change(row, () => (row.isHidden = true));
  }

  #change(row: Row, edit: () => void): void {
    this.#tally(row, -1);
    this.#order.change(row, edit);
    this.#tally(row, 1);
  }

  /** Every sum is kept here, by taking a row out before it changes and putting it back after. */
  #tally(row: Row, by: 1 | -1): void {
    if (row.isHidden) return;
    const { state, needed, orphan, duration } = row.step;
    const status = statusOf(row.step);
    const keep = by > 0 ? "add" : "delete";
    this.counts[status] += by;
    if (needed) this.progress.total += by;
    if (needed && state === "SUCCEEDED") this.progress.done += by;
    if (status === "running") this.#running[keep](row);
    if (orphan) this.#orphans[keep](row);
    if (duration !== undefined) {
      this.#timed.count += by;
      this.#timed.sum += by * Math.round(duration);
    }
    if (status !== "waiting" && status !== "queued") return;
    if (duration === undefined) this.#ahead.untimed += by;
    else this.#ahead.sum += by * Math.round(duration);
  }
}
