// The paths that match one pattern, grouped in rows by the text of its names, with indexes for joining.
import { compareText } from "../base/order.js";
import { keyOf, type Values } from "./tuple-map.js";

export interface Row {
  readonly values: Values;
  /** Most rows have one path, and a set for each would double the cost of a big glob. */
  paths: string | Set<string>;
}

export function sortedPaths({ paths }: Row): string[] {
  return typeof paths === "object" ? [...paths].sort(compareText) : [paths];
}

/** The text of the names that are settled so far. */
export type Binding = Map<string, string>;

export interface Rows {
  readonly size: number;
  values(): Iterable<Row>;
}

interface Index {
  readonly columns: readonly number[];
  readonly groups: Map<string, Set<Row>>;
}

const NO_ROWS: Rows = new Set<Row>();

export class Table {
  readonly rows = new Map<string, Row>();
  /** Grows with each change, so that derived results know when they are stale. */
  version = 0;
  /** Built when a join first needs them, then kept up to date. */
  readonly #indexes = new Map<string, Index>();

  constructor(readonly names: readonly string[]) {}

  has(path: string, values: Values): boolean {
    const paths = this.rows.get(keyOf(values))?.paths;
    return typeof paths === "object" ? paths.has(path) : paths === path;
  }

  /** Returns whether the path opened a row. */
  add(path: string, values: Values): boolean {
    this.version++;
    const key = keyOf(values);
    const known = this.rows.get(key);
    if (known) {
      if (typeof known.paths === "object") known.paths.add(path);
      else if (known.paths !== path) known.paths = new Set([known.paths, path]);
      return false;
    }
    const row = { values, paths: path };
    this.rows.set(key, row);
    for (const index of this.#indexes.values()) enter(index, row);
    return true;
  }

  /** Returns whether the path was the last of its row. */
  delete(path: string, values: Values): boolean {
    this.version++;
    const key = keyOf(values);
    const row = this.rows.get(key);
    if (!row) return false;
    const { paths } = row;
    const wasLast = typeof paths === "object" ? paths.delete(path) && paths.size === 0 : paths === path;
    if (!wasLast) return false;
    this.rows.delete(key);
    for (const index of this.#indexes.values()) leave(index, row);
    return true;
  }

  /** Fills this empty table with the rows of another. */
  copyFrom(other: Table): void {
    this.version++;
    for (const [key, { values, paths }] of other.rows) {
      this.rows.set(key, { values, paths: typeof paths === "object" ? new Set(paths) : paths });
    }
  }

  /** The rows that agree with a binding. */
  select(binding: Binding): Rows {
    const columns: number[] = [];
    const values: string[] = [];
    this.names.forEach((name, column) => {
      const value = binding.get(name);
      if (value === undefined) return;
      columns.push(column);
      values.push(value);
    });
    if (columns.length === 0) return this.rows;
    if (columns.length < this.names.length) return this.#index(columns).groups.get(keyOf(values)) ?? NO_ROWS;
    const row = this.rows.get(keyOf(values));
    return row ? { size: 1, values: () => [row] } : NO_ROWS;
  }

  /** The sorted paths of the row that a binding of all names picks. */
  pathsOf(binding: Binding): string[] {
    const row = this.rows.get(keyOf(this.names.map((name) => binding.get(name) as string)));
    return row ? sortedPaths(row) : [];
  }

  bind(values: Values): Binding {
    return new Map(this.names.map((name, column) => [name, values[column] as string]));
  }

  /** A table for reading that shares the chosen rows with this one. */
  filter(keep: (row: Row) => boolean): Table {
    const table = new Table(this.names);
    for (const [key, row] of this.rows) if (keep(row)) table.rows.set(key, row);
    return table;
  }

  #index(columns: readonly number[]): Index {
    let index = this.#indexes.get(columns.join());
    if (!index) {
      index = { columns, groups: new Map() };
      for (const row of this.rows.values()) enter(index, row);
      this.#indexes.set(columns.join(), index);
    }
    return index;
  }
}

function groupKey({ columns }: Index, { values }: Row): string {
  return keyOf(columns.map((column) => values[column] as string));
}

function enter(index: Index, row: Row): void {
  const key = groupKey(index, row);
  index.groups.set(key, (index.groups.get(key) ?? new Set<Row>()).add(row));
}

function leave(index: Index, row: Row): void {
  const key = groupKey(index, row);
  const group = index.groups.get(key);
  group?.delete(row);
  if (group?.size === 0) index.groups.delete(key);
}
