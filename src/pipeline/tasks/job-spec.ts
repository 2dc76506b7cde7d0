// Parses the arguments of a task into a spec: the data from which its jobs are worked out.
import { UserError } from "../../base/errors.js";
import { aCount, toList, wrongType } from "../../plan/arguments.js";
import {
  type Filter,
  type Formatter,
  indicates,
  isFilter,
  isIndicator,
  type Modifier,
  regex,
} from "./indicators.js";

export type TupleKind = "product" | "permutations" | "combinations" | "combinationsWithReplacement";

/** The filter for items that are tuples: a formatter for each position. */
export interface TupleFilter {
  readonly indicates: "formatters";
  readonly each: readonly Formatter[];
}

export interface ItemSpec {
  readonly kind: "transform" | "collate" | "subdivide" | TupleKind;
  /** For a product, a list with the input of each position. */
  readonly input: unknown;
  readonly filter: Filter | TupleFilter;
  readonly modifier: Modifier | undefined;
  readonly output: unknown;
  readonly extras: readonly unknown[];
}

interface WholeSpec {
  readonly kind: "file" | "merge" | "split" | "originate";
  readonly input: unknown;
  readonly output: unknown;
  readonly extras: readonly unknown[];
}

interface RowSpec {
  readonly kind: "files" | "parallel";
  /** Undefined if a function of the script gives them when the task starts. */
  readonly rows: readonly unknown[][] | undefined;
}

export type JobSpec = ItemSpec | WholeSpec | RowSpec | { readonly kind: "plain" };

function need(owner: string, args: readonly unknown[], count: number, what: string): void {
  if (args.length < count) throw new UserError(`${owner} needs ${what} before its function.`);
}

/** An indicator in the wrong place would be passed to the function as data, and do nothing. */
function checkPlaces(owner: string, input: unknown, rest: readonly unknown[]): void {
  const leaves = (value: unknown): unknown[] => (Array.isArray(value) ? value.flatMap(leaves) : [value]);
  const stray = [...leaves(input).filter((leaf) => !indicates(leaf, "outputFrom")), ...leaves(rest)].find(
    isIndicator,
  );
  if (stray)
    throw new UserError(`${owner} cannot use ${stray.indicates}(...) there. ${placeFor(stray.indicates)}`);
}

function placeFor(indicator: string): string {
  switch (indicator) {
    case "mkdir":
      return "Put it in the option follows.";
    case "touchFile":
      return "Put it in the option posttask.";
    case "outputFrom":
      return "It is an input.";
    case "combine":
      return "It is for filesRe.";
    case "inputs":
    case "addInputs":
      return "It goes between the filter and the output of transform, collate or subdivide.";
    default:
      return "It is the second argument of transform, collate or subdivide.";
  }
}

/** `undefined` usually comes from a mistyped or unassigned variable. */
function checkGiven(owner: string, role: string, value: unknown): void {
  if (value === undefined) throw new UserError(`The ${role} of ${owner} is undefined. For none, write null.`);
}

export function itemSpec(kind: ItemSpec["kind"], args: readonly unknown[]): ItemSpec {
  const [input, filter, ...rest] = args;
  need(kind, args, 3, "inputs, a filter and an output");
  if (!isFilter(filter))
    throw wrongType(`The second argument of ${kind}`, "made by suffix, regex or formatter", filter);
  if (kind === "collate" && filter.indicates === "suffix")
    throw new UserError(
      "With suffix no two items have the same output. Give collate a regex or a formatter.",
    );
  checkGiven(kind, "input", input);
  return withOutput(kind, input, filter, rest);
}

/** A longer tuple is a slip: its task would have one job or far too many. */
const MAX_TUPLE_SIZE = 1000;

export function tupleSpec(kind: TupleKind, args: readonly unknown[]): ItemSpec {
  const [input, filter, size] = args;
  if (!indicates(filter, "formatter"))
    throw wrongType(`The second argument of ${kind}`, "made by formatter", filter);
  if (kind !== "product") {
    checkGiven(kind, "input", input);
    aCount(size, `The third argument of ${kind}, the number of items in a job,`);
    if (Number(size) > MAX_TUPLE_SIZE)
      throw new UserError(`A job of ${kind} can have at most ${MAX_TUPLE_SIZE} items, not ${size}.`);
    return withOutput(
      kind,
      input,
      { indicates: "formatters", each: Array<Formatter>(Number(size)).fill(filter) },
      args.slice(3),
    );
  }
  const [inputs, each, rest] = [[] as unknown[], [] as Formatter[], [...args]];
  while (isFilter(rest[1])) {
    const [one, formatter] = rest.splice(0, 2);
    checkGiven(kind, "input", one);
    if (!indicates(formatter, "formatter"))
      throw new UserError("Each filter of product must be a formatter.");
    inputs.push(one);
    each.push(formatter);
  }
  return withOutput(kind, inputs, { indicates: "formatters", each }, rest);
}

/** `args` are a modifier if there is one, the output and the extras. */
function withOutput(
  kind: ItemSpec["kind"],
  input: unknown,
  filter: ItemSpec["filter"],
  args: readonly unknown[],
): ItemSpec {
  const rest = [...args];
  const modifier = indicates(rest[0], "inputs", "addInputs") ? (rest.shift() as Modifier) : undefined;
  need(kind, rest, 1, "inputs, a filter and an output");
  const [output, ...extras] = rest;
  checkPlaces(kind, [input, modifier?.values], rest);
  return { kind, input, filter, modifier, output, extras };
}

export function wholeSpec(kind: WholeSpec["kind"], args: readonly unknown[]): WholeSpec {
  const owner = kind === "file" ? "files" : kind;
  if (kind === "originate") need(owner, args, 1, "outputs");
  else need(owner, args, 2, "an input and an output");
  const [input, output, ...extras] = kind === "originate" ? [null, ...args] : args;
  if (kind !== "file") checkGiven(owner, kind === "originate" ? "output" : "input", args[0]);
  checkPlaces(owner, input, [output, extras]);
  return { kind, input, output, extras };
}

export function checkRows(kind: RowSpec["kind"], given: unknown): unknown[][] {
  if (typeof given !== "object" || given === null || !(Symbol.iterator in given))
    throw wrongType(`The rows of ${kind}`, "a list of lists", given);
  return Array.from(given as Iterable<unknown>, (row) => {
    if (!Array.isArray(row)) throw wrongType(`Each row of ${kind}`, "a list", row);
    if (kind === "files" && row.length < 2)
      throw new UserError("Each row of files needs an input and an output.");
    return row;
  });
}

export function parallelSpec(args: readonly unknown[]): RowSpec {
  const [first] = args;
  const rows = checkRows(
    "parallel",
    args.length > 1 ? [args] : typeof first === "function" ? first() : first,
  );
  if (rows.length === 0) throw new UserError("parallel needs at least one row.");
  return { kind: "parallel", rows };
}

export function filesReSpec(args: readonly unknown[]): ItemSpec {
  need("filesRe", args, 3, "inputs, a pattern and an output");
  const [input, pattern, ...rest] = args.map((arg) => (indicates(arg, "combine") ? arg.value : arg));
  if (rest.length > 1) rest[0] = { indicates: "inputs", values: [rest[0]] } satisfies Modifier;
  const kind = args.some((arg) => indicates(arg, "combine")) ? "collate" : "transform";
  return itemSpec(kind, [input, isFilter(pattern) ? pattern : regex(pattern as string), ...rest]);
}

/** The outputs of its jobs are the folders to make. */
export function mkdirSpec(args: readonly unknown[]): JobSpec {
  if (isFilter(args[1])) return itemSpec("transform", args);
  return wholeSpec("file", [null, toList(args, "the folders of mkdir")]);
}

/** Applies `change` to each argument in which a task stands for its outputs. */
export function mapInputs(spec: JobSpec, change: (input: unknown) => unknown): JobSpec {
  if (spec.kind === "files")
    return { ...spec, rows: spec.rows?.map(([input, ...rest]) => [change(input), ...rest]) };
  if (!("input" in spec)) return spec;
  const input = change(spec.input);
  if (!("modifier" in spec && spec.modifier)) return { ...spec, input };
  return { ...spec, input, modifier: { ...spec.modifier, values: spec.modifier.values.map(change) } };
}
