// The paths that match one pattern, grouped in rows by the text of its names, with indexes for joining.
import { compareText } from "../base/order.js";
import { keyOf, type Values } from "./tuple-map.js";

export interface Row {
  readonly values: Values;
  readonly paths: Set<string>;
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
    return this.rows.get(keyOf(values))?.paths.has(path) ?? false;
  }

  /** Returns whether the path opened a row. */
  add(path: string, values: Values): boolean {
    const key = keyOf(values);
    const known = this.rows.get(key);
    if (!known?.paths.has(path)) this.version++;
    if (known) {
      known.paths.add(path);
      return false;
    }
    const row = { values, paths: new Set<string>().add(path) };
    this.rows.set(key, row);
    for (const index of this.#indexes.values()) enter(index, row);
    return true;
  }

  /** Returns whether the path was the last of its row. */
  delete(path: string, values: Values): boolean {
    const key = keyOf(values);
    const row = this.rows.get(key);
    if (!row?.paths.delete(path)) return false;
    this.version++;
    if (row.paths.size > 0) return false;
    this.rows.delete(key);
    for (const index of this.#indexes.values()) leave(index, row);
    return true;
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
    return row ? [...row.paths].sort(compareText) : [];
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
