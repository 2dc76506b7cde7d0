// The rows of the step list in their order, and those that pass the filter. Moving a few costs no pass over all.
import type { StepSummary } from "../protocol/facts.js";
import { STATUSES, statusOf } from "./style.js";

/** Moving a row shifts the whole array, which is about a hundredth of the cost of arranging it anew. */
const MAX_MOVES = 50;

export interface Row {
  step: StepSummary;
  readonly lowerCaseLabel: string;
  /** Counts up in the order of declaration. */
  readonly serial: number;
  /** The step failed or got stuck and has not succeeded since, so it stays at the top during a retry. */
  hasProblem: boolean;
  isSlow: boolean;
  /** Its plan has stopped declaring it. The row keeps its place in case the step comes back. */
  isHidden: boolean;
}

/** Problem steps come first, then slow running ones, then the rest. */
function partOf({ hasProblem, isSlow }: Row): 0 | 1 | 2 {
  return hasProblem ? 0 : isSlow ? 1 : 2;
}

/** A filter finds labels, and by its whole name a state. */
function matcherOf(filter: string): (row: Row) => boolean {
  const needle = filter.toLowerCase();
  const isState = Object.hasOwn(STATUSES, needle);
  return (row) => row.lowerCaseLabel.includes(needle) || (isState && statusOf(row.step) === needle);
}

/** Takes the moved rows out of a sorted list, and puts those that belong in it where they now go. */
function resort(list: Row[], moved: readonly Row[], belongs: (row: Row) => boolean): void {
  for (const row of moved) {
    const index = list.indexOf(row);
    if (index >= 0) list.splice(index, 1);
  }
  for (const row of moved.filter(belongs)) {
    let [low, high] = [0, list.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const other = list[middle] as Row;
      if ((partOf(other) - partOf(row) || other.serial - row.serial) < 0) low = middle + 1;
      else high = middle;
    }
    list.splice(low, 0, row);
  }
}

export class RowOrder {
  readonly #all: ReadonlyMap<string, Row>;
  readonly #moved = new Set<Row>();
  #filter = "";
  #matches = matcherOf("");
  /** Both lists are made on demand. */
  #ordered: Row[] | undefined;
  #filtered: Row[] | undefined;

  /** `all` is in the order of declaration. */
  constructor(all: ReadonlyMap<string, Row>) {
    this.#all = all;
  }

  get rows(): readonly Row[] {
    const moved = [...this.#moved];
    this.#moved.clear();
    if (this.#ordered) resort(this.#ordered, moved, (row) => !row.isHidden);
    if (this.#filtered) resort(this.#filtered, moved, (row) => !row.isHidden && this.#matches(row));
    this.#ordered ??= this.#arrange();
    if (this.#filter) this.#filtered ??= this.#ordered.filter(this.#matches);
    return this.#filtered ?? this.#ordered;
  }

  get filter(): string {
    return this.#filter;
  }

  set filter(text: string) {
    this.#filter = text;
    this.#matches = matcherOf(text);
    this.#filtered = undefined;
  }

  /** Makes a change to a row, and notes whether that moves it. */
  change(row: Row, edit: () => void): void {
    const [part, wasHidden, matched] = [partOf(row), row.isHidden, this.#matches(row)];
    edit();
    if (!this.#ordered) return;
    if (partOf(row) !== part || row.isHidden !== wasHidden || this.#matches(row) !== matched)
      this.#moved.add(row);
    if (this.#moved.size > MAX_MOVES) {
      this.#moved.clear();
      this.#ordered = undefined;
      this.#filtered = undefined;
    }
  }

  #arrange(): Row[] {
    const parts: [Row[], Row[], Row[]] = [[], [], []];
    for (const row of this.#all.values()) if (!row.isHidden) parts[partOf(row)].push(row);
    return parts[0].concat(parts[1], parts[2]);
  }
}
