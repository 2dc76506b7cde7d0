// Combines the rows of several patterns that agree on their names.
// Complete matches are never stored: two patterns without a shared name have as many as the product of their rows.
import type { Binding, Table } from "./table.js";
import type { Values } from "./tuple-map.js";

/** Calls `visit` for each complete match. */
export function forEachMatch(tables: readonly Table[], visit: (binding: Binding) => void): void {
  if (!linkedGroups(tables).every(hasMatch)) return;
  search(withoutUnpaired(tables), new Map(), (binding) => {
    visit(binding);
    return false;
  });
}

export function countMatches(tables: readonly Table[]): number {
  let product = 1;
  for (const group of linkedGroups(tables)) {
    let count = 0;
    forEachMatch(group, () => count++);
    product *= count;
  }
  return product;
}

/** Whether any of these rows is part of a complete match. */
export function joinsAny(
  tables: readonly Table[],
  rows: readonly { table: Table; values: Values }[],
): boolean {
  const groups = linkedGroups(tables);
  const home = groups.find((group) =>
    rows.some(({ table, values }) => group.includes(table) && search(group, table.bind(values), () => true)),
  );
  return home !== undefined && groups.every((group) => group === home || hasMatch(group));
}

function hasMatch(group: readonly Table[]): boolean {
  return search(withoutUnpaired(group), new Map(), () => true);
}

/** Completes a binding in every way, the table with the fewest choices first, until `stop` says so. */
function search(tables: readonly Table[], binding: Binding, stop: (binding: Binding) => boolean): boolean {
  if (tables.length === 0) return stop(binding);
  const { table, rows } = tables
    .map((table) => ({ table, rows: table.select(binding) }))
    .reduce((best, other) => (other.rows.size < best.rows.size ? other : best));
  const others = tables.filter((other) => other !== table);
  for (const { values } of rows.values()) {
    const extended = new Map(binding);
    for (const [column, name] of table.names.entries()) extended.set(name, values[column] as string);
    if (search(others, extended, stop)) return true;
  }
  return false;
}

/** Drops rows without a partner, or two tables could pair up in n² ways that a third then rejects. */
function withoutUnpaired(tables: readonly Table[]): readonly Table[] {
  if (tables.length < 3) return tables;
  let kept = tables;
  for (let pass = 1; pass < tables.length; pass++) {
    const before = kept;
    kept = before.map((table) =>
      table.filter(({ values }) => {
        const binding = table.bind(values);
        return before.every((other) => other === table || other.select(binding).size > 0);
      }),
    );
    if (kept.every((table, i) => table.rows.size === before[i]?.rows.size)) break;
  }
  return kept;
}

/** Splits tables into groups that share no name with each other. */
function linkedGroups(tables: readonly Table[]): Table[][] {
  let groups: Table[][] = [];
  for (const table of tables) {
    const linked = groups.filter((group) =>
      group.some(({ names }) => names.some((n) => table.names.includes(n))),
    );
    groups = [...groups.filter((group) => !linked.includes(group)), [...linked.flat(), table]];
  }
  return groups;
}
