// The daemon's steps as the list shows them: their order, the filter, the counts and the work that is left.
import type { StepSummary } from "../protocol/facts.js";
import { STANDINGS, type Standing, standingOf } from "./style.js";

/** A step moves up once it has run this long. If quick ones did, the list would never stand still. */
const SLOW_MS = 1000;
/** Steps that never ran are guessed to take the mean. With more of them for each timed one, we say nothing. */
const MAX_GUESSES = 4;

export interface Row {
  step: StepSummary;
  readonly lowerCaseLabel: string;
  /** It failed and has not succeeded since, so it keeps its place at the top while it is tried again. */
  isTroubled: boolean;
  isSlow: boolean;
  /** Its plan has stopped declaring it. The row keeps its place in case the step comes back. */
  isHidden: boolean;
}

function noCounts(): Record<Standing, number> {
  return Object.fromEntries(Object.keys(STANDINGS).map((name) => [name, 0])) as Record<Standing, number>;
}

function partOf({ isTroubled, isSlow }: Row): 0 | 1 | 2 {
  return isTroubled ? 0 : isSlow ? 1 : 2;
}

/** A filter finds labels, and by its whole name a state. */
function matcherOf(filter: string): (row: Row) => boolean {
  const needle = filter.toLowerCase();
  const isState = Object.hasOwn(STANDINGS, needle);
  return (row) => row.lowerCaseLabel.includes(needle) || (isState && standingOf(row.step) === needle);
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
  #filter = "";
  #matches = matcherOf("");
  /** The rows in order, and those of them that pass the filter. Each costs a pass, and is made when asked for. */
  #ordered: Row[] | undefined;
  #rows: Row[] | undefined;

  constructor(steps: readonly StepSummary[] = []) {
    for (const step of steps) this.update(step);
  }

  /** Failures, then slow running steps, then the rest, each in the order of declaration. */
  get rows(): readonly Row[] {
    this.#ordered ??= this.#arrange();
    this.#rows ??= this.#filter ? this.#ordered.filter(this.#matches) : this.#ordered;
    return this.#rows;
  }

  get size(): number {
    return Object.values(this.counts).reduce((total, count) => total + count);
  }

  get filter(): string {
    return this.#filter;
  }

  set filter(text: string) {
    this.#filter = text;
    this.#matches = matcherOf(text);
    this.#rows = undefined;
  }

  get(label: string): Row | undefined {
    return this.#all.get(label);
  }

  update(news: StepSummary): void {
    let row = this.#all.get(news.label);
    if (row) this.#tally(row, -1);
    else if (news.orphan) return;
    else {
      const lowerCaseLabel = news.label.toLowerCase();
      row = { step: news, lowerCaseLabel, isTroubled: false, isSlow: false, isHidden: true };
      this.#all.set(news.label, row);
    }
    const before = { part: partOf(row), isHidden: row.isHidden, matches: this.#matches(row) };
    // While a plan runs again its steps are orphans, and most of them are about to be declared once more.
    row.step = news.orphan ? { ...news, needed: row.step.needed } : news;
    const { state, needed } = row.step;
    row.isTroubled = needed && (state === "FAILED" || (row.isTroubled && state !== "SUCCEEDED"));
    row.isSlow &&= state === "RUNNING";
    row.isHidden &&= news.orphan;
    this.#tally(row, 1);
    if (partOf(row) !== before.part || row.isHidden !== before.isHidden) this.#forgetOrder();
    else if (this.#matches(row) !== before.matches) this.#rows = undefined;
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
      row.isSlow = true;
      this.#forgetOrder();
    }
  }

  /** Milliseconds, if every waiting step has to run and takes as long as last time. Undefined without a basis. */
  timeLeft(now: number, jobs: number): number | undefined {
    if (this.#ahead.untimed > MAX_GUESSES * this.#timed.count) return undefined;
    const mean = this.#timed.sum / this.#timed.count;
    let work = this.#ahead.sum + (this.#ahead.untimed > 0 ? this.#ahead.untimed * mean : 0);
    let longest = 0;
    for (const { step } of this.#running) {
      const left = Math.max(0, (step.duration ?? mean) - (now - (step.startedAt ?? now)));
      work += left;
      longest = Math.max(longest, left);
    }
    const { waiting, queued, running } = this.counts;
    const lanes = Math.min(Math.max(jobs, running), waiting + queued + running);
    return work > 0 ? Math.max(longest, work / lanes) : undefined;
  }

  #hide(row: Row): void {
    this.#tally(row, -1);
    row.isHidden = true;
    this.#forgetOrder();
  }

  #arrange(): Row[] {
    const parts: [Row[], Row[], Row[]] = [[], [], []];
    for (const row of this.#all.values()) if (!row.isHidden) parts[partOf(row)].push(row);
    return parts[0].concat(parts[1], parts[2]);
  }

  #forgetOrder(): void {
    this.#ordered = undefined;
    this.#rows = undefined;
  }

  /** Every sum is kept here, by taking a row out before it changes and putting it back after. */
  #tally(row: Row, by: 1 | -1): void {
    if (row.isHidden) return;
    const { state, needed, orphan, duration } = row.step;
    const standing = standingOf(row.step);
    const keep = by > 0 ? "add" : "delete";
    this.counts[standing] += by;
    if (needed) this.progress.total += by;
    if (needed && state === "SUCCEEDED") this.progress.done += by;
    if (standing === "running") this.#running[keep](row);
    if (orphan) this.#orphans[keep](row);
    if (duration !== undefined) {
      this.#timed.count += by;
      this.#timed.sum += by * Math.round(duration);
    }
    if (standing !== "waiting" && standing !== "queued") return;
    if (duration === undefined) this.#ahead.untimed += by;
    else this.#ahead.sum += by * Math.round(duration);
  }
}
