// The functions that make a task with one job for each tuple of items.
import { define } from "./define.js";
import type { Formatter, Modifier } from "./indicators.js";
import { type TupleKind, tupleSpec } from "./job-spec.js";
import type { Item, Parameter, Tail, Task, Unchecked, Wide, WideList, Work } from "./types.js";

/** With three inputs or more. */
export function product(
  first: unknown,
  firstFilter: Formatter,
  second: unknown,
  secondFilter: Formatter,
  third: unknown,
  thirdFilter: Formatter,
  ...rest: [...more: unknown[], work: Work<Unchecked[]>]
): Task;
/**
 * One job for each way to take an item from each input, `work(items, output, ...extras)`.
 * A field has the position of the item as its first index.
 *
 * @example product("*.model", formatter(), "*.data", formatter(), "{basename[0][0]}-{basename[1][0]}.fit", fit);
 */
export function product<const First, const Second, Output extends string, Extras extends unknown[] = []>(
  first: First,
  firstFilter: Formatter,
  second: Second,
  secondFilter: Formatter,
  output: Output,
  ...rest: Tail<[[Item<First>, Item<Second>], string], Extras>
): Task<[[Item<First>, Item<Second>], string, ...WideList<Extras>], string>;
/** With one input, several outputs, or `inputs` or `addInputs` before the output. */
export function product(
  input: unknown,
  filter: Formatter,
  ...rest: [...more: unknown[], work: Work<Unchecked[]>]
): Task;
export function product(...given: unknown[]): unknown {
  return define("product", given, (args) => tupleSpec("product", args));
}

/** Makes a task with one job for each tuple of `size` items of one input, `work(items, output, ...extras)`. */
export interface TupleTask {
  (
    input: unknown,
    filter: Formatter,
    size: number,
    modifier: Modifier,
    ...rest: [output: unknown, ...extras: unknown[], work: Work<Unchecked[]>]
  ): Task;
  <const Input, Output extends Parameter, Extras extends unknown[] = []>(
    input: Input,
    filter: Formatter,
    size: number,
    output: Output,
    ...rest: Tail<[Item<Input>[], Wide<Output>], Extras>
  ): Task<[Item<Input>[], Wide<Output>, ...WideList<Extras>], Wide<Output>>;
}

function tupleTask(kind: TupleKind): TupleTask {
  return ((...given: unknown[]): unknown =>
    define(kind, given, (args) => tupleSpec(kind, args))) as TupleTask;
}

/** One job for each order of each `size` different items: AB, AC, BA, BC, CA, CB. */
export const permutations: TupleTask = tupleTask("permutations");

/**
 * One job for each `size` different items: AB, AC, BC.
 *
 * @example combinations("*.seq", formatter(), 2, "{basename[0][0]}-{basename[1][0]}.diff", compare);
 */
export const combinations: TupleTask = tupleTask("combinations");

/** Like `combinations`, but an item may repeat: AA, AB, AC, BB, BC, CC. */
export const combinationsWithReplacement: TupleTask = tupleTask("combinationsWithReplacement");
