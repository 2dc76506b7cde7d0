// The tuples of items for `product`, `permutations` and the two kinds of combinations.
import { UserError } from "../../base/errors.js";
import type { TupleKind } from "../tasks/job-spec.js";

/** A slip in the size should give a message, not exhaust the memory. */
const MAX_TUPLES = 1_000_000;

/** `pools` has the items for each position of a tuple. Only a product has different pools. */
export function tuplesOf(kind: TupleKind, pools: readonly (readonly unknown[])[]): unknown[][] {
  const count = countTuples(kind, pools);
  if (count === 0) return [];
  if (count > MAX_TUPLES)
    throw new UserError(`${kind} would make more than ${MAX_TUPLES} jobs. Give it fewer items.`);
  const tuples: unknown[][] = [];
  const extend = (chosen: readonly number[]): void => {
    const pool = pools[chosen.length];
    if (!pool) return void tuples.push(chosen.map((index, position) => pools[position]?.[index]));
    const last = chosen.at(-1);
    let [first, end] = [0, pool.length];
    if (kind === "combinationsWithReplacement") first = last ?? 0;
    // Enough items must remain for the later positions.
    if (kind === "combinations") [first, end] = [(last ?? -1) + 1, end - (pools.length - chosen.length - 1)];
    for (let index = first; index < end; index++)
      if (kind !== "permutations" || !chosen.includes(index)) extend([...chosen, index]);
  };
  extend([]);
  return tuples;
}

function countTuples(kind: TupleKind, pools: readonly (readonly unknown[])[]): number {
  const factors = pools.map(({ length }, position) => {
    if (kind === "product") return length;
    if (kind === "permutations") return length - position;
    return (kind === "combinations" ? length - position : length + position) / (position + 1);
  });
  return factors.includes(0) ? 0 : Math.round(factors.reduce((count, factor) => count * factor));
}
