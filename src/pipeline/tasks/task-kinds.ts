// The functions that make tasks. Each takes the task's function last, and options just before it.
import { UserError } from "../../base/errors.js";
import { define } from "./define.js";
import {
  type Filter,
  type Formatter,
  isFilter,
  type Mkdir,
  type Modifier,
  type Regex,
} from "./indicators.js";
import { checkRows, filesReSpec, itemSpec, parallelSpec, wholeSpec } from "./job-spec.js";
import type {
  Condition,
  IsSingle,
  Item,
  Parameter,
  Pieces,
  Posttask,
  Tail,
  Task,
  TaskOptions,
  TaskRef,
  Unchecked,
  Whole,
  Wide,
  WideList,
  Work,
} from "./types.js";

type Rows<Row> = Iterable<Row> | (() => Iterable<Row>);
type Row = readonly [] | readonly unknown[];
type Args<Given extends Row> = WideList<[...Given]>;
type Origin<Outputs> = Outputs extends readonly (infer One)[] ? Whole<One> : Whole<Outputs>;
type Modified<Input, Change> =
  Change extends Modifier<"addInputs", infer Values extends unknown[]>
    ? [Item<Input>, ...Item<Values>[]]
    : Change extends Modifier<"inputs", [infer Value]>
      ? Value extends string
        ? Unchecked
        : Whole<Value>
      : never;

/** A task without parameters: one job, `work()`. */
export function task(...args: Tail<[], []>): Task<[], never>;
export function task(...args: unknown[]): unknown {
  return define("task", args);
}

/**
 * One job for each row `[input, output, ...extras]`. A function that gives the rows is called when the task starts.
 *
 * @example files([["a.c", "a.o"], ["b.c", "b.o"]], function compile(source, object) { ... });
 */
export function files<Given extends Row>(
  rows: Rows<Given> | (() => AsyncIterable<Given> | Promise<Iterable<Given>>),
  ...rest: Tail<Args<Given>, []>
): Task<Args<Given>, Args<Given>[1]>;
/**
 * One job, `work(input, output, ...extras)`. Every string in the first two is a file.
 *
 * @example files("names.txt", "sorted.txt", function sort(input, output) { ... });
 */
export function files<const Input, Output extends Parameter, Extras extends unknown[] = []>(
  input: Input,
  output: Output,
  ...rest: Tail<[Whole<Input>, Wide<Output>], Extras>
): Task<[Whole<Input>, Wide<Output>, ...WideList<Extras>], Wide<Output>, true>;
export function files(...given: unknown[]): unknown {
  return define("files", given, (args, definition) => {
    if (args.length !== 1) return wholeSpec("file", args);
    if (typeof args[0] !== "function") return { kind: "files", rows: checkRows("files", args[0]) };
    definition.generator = args[0] as () => unknown;
    return { kind: "files", rows: undefined };
  });
}

/** One job for each of the outputs, `work(output, ...extras)`, with no input. */
export function originate<const Outputs, Extras extends unknown[] = []>(
  outputs: Outputs,
  ...rest: Tail<[Origin<Outputs>], Extras>
): Task<[Origin<Outputs>, ...WideList<Extras>], Item<Outputs>>;
export function originate(...given: unknown[]): unknown {
  return define("originate", given, (args) => wholeSpec("originate", args));
}

/** Like the plain form, with the input of each job changed by `inputs` or `addInputs`. */
export function transform<
  const Input,
  Change extends Modifier,
  Output extends Parameter,
  Extras extends unknown[] = [],
>(
  input: Input,
  filter: Filter,
  modifier: Change,
  output: Output,
  ...rest: Tail<[Modified<Input, Change>, Wide<Output>], Extras>
): Task<[Modified<Input, Change>, Wide<Output>, ...WideList<Extras>], Wide<Output>, IsSingle<Input>>;
/**
 * One job for each item of the input that fits the filter, `work(item, output, ...extras)`.
 *
 * @example transform("*.c", suffix(".c"), ".o", async function compile(source, object) { ... });
 */
export function transform<const Input, Output extends Parameter, Extras extends unknown[] = []>(
  input: Input,
  filter: Filter,
  output: Output,
  ...rest: Tail<[Item<Input>, Wide<Output>], Extras>
): Task<[Item<Input>, Wide<Output>, ...WideList<Extras>], Wide<Output>, IsSingle<Input>>;
export function transform(...given: unknown[]): unknown {
  return define("transform", given, (args) => itemSpec("transform", args));
}

/**
 * One job for all inputs, `work(inputs, output, ...extras)`.
 *
 * @example merge(compile, "program", function link(objects, program) { ... });
 */
export function merge<const Input, Output extends Parameter, Extras extends unknown[] = []>(
  input: Input,
  output: Output,
  ...rest: Tail<[Whole<Input>, Wide<Output>], Extras>
): Task<[Whole<Input>, Wide<Output>, ...WideList<Extras>], Wide<Output>, true>;
export function merge(...given: unknown[]): unknown {
  return define("merge", given, (args) => wholeSpec("merge", args));
}

/** Like the plain form, with each item changed by `inputs` or `addInputs`. */
export function collate<
  const Input,
  Change extends Modifier,
  Output extends Parameter,
  Extras extends unknown[] = [],
>(
  input: Input,
  filter: Regex | Formatter,
  modifier: Change,
  output: Output,
  ...rest: Tail<[Modified<Input, Change>[], Wide<Output>], Extras>
): Task<[Modified<Input, Change>[], Wide<Output>, ...WideList<Extras>], Wide<Output>>;
/**
 * Items that get the same output and extras share a job, `work(items, output, ...extras)`.
 *
 * @example collate("*.csv", regex(/^(\d+)-.*$/), "\\1.total", function addUp(months, total) { ... });
 */
export function collate<const Input, Output extends Parameter, Extras extends unknown[] = []>(
  input: Input,
  filter: Regex | Formatter,
  output: Output,
  ...rest: Tail<[Item<Input>[], Wide<Output>], Extras>
): Task<[Item<Input>[], Wide<Output>, ...WideList<Extras>], Wide<Output>>;
export function collate(...given: unknown[]): unknown {
  return define("collate", given, (args) => itemSpec("collate", args));
}

/** Like the plain form, with the input of each job changed by `inputs` or `addInputs`. */
export function subdivide<const Input, Change extends Modifier, const Output, Extras extends unknown[] = []>(
  input: Input,
  filter: Filter,
  modifier: Change,
  outputs: Output,
  ...rest: Tail<[Modified<Input, Change>, Pieces<Output>], Extras>
): Task<[Modified<Input, Change>, Pieces<Output>, ...WideList<Extras>], string>;
/** Splits each item that fits the filter, as `split` does one input. */
export function subdivide<const Input, const Output, Extras extends unknown[] = []>(
  input: Input,
  filter: Filter,
  outputs: Output,
  ...rest: Tail<[Item<Input>, Pieces<Output>], Extras>
): Task<[Item<Input>, Pieces<Output>, ...WideList<Extras>], string>;
export function subdivide(...given: unknown[]): unknown {
  return define("subdivide", given, (args) => itemSpec("subdivide", args));
}

/** The older spelling of `subdivide`. */
export function split<const Input, const Output, Extras extends unknown[] = []>(
  input: Input,
  filter: Filter,
  outputs: Output,
  ...rest: Tail<[Item<Input>, Pieces<Output>], Extras>
): Task<[Item<Input>, Pieces<Output>, ...WideList<Extras>], string>;
/**
 * One job that makes any number of files, `work(input, existing, ...extras)`. `existing` are the files that match
 * the globs beforehand. Each matching file that the job writes is one item for the next task.
 *
 * @example split("book.txt", "chapters/*.txt", function cut(book) { ... });
 */
export function split<const Input, const Output, Extras extends unknown[] = []>(
  input: Input,
  outputs: Output,
  ...rest: Tail<[Whole<Input>, Pieces<Output>], Extras>
): Task<[Whole<Input>, Pieces<Output>, ...WideList<Extras>], string>;
export function split(...given: unknown[]): unknown {
  return define("split", given, (args) =>
    isFilter(args[1]) ? itemSpec("subdivide", args) : wholeSpec("split", args),
  );
}

/**
 * An older spelling of `transform` with a regex: `(input, pattern, output)`, or `(input, pattern, newInput, output,
 * ...extras)`. With `combine` around an argument it is a `collate`.
 */
export function filesRe(
  input: unknown,
  pattern: string | RegExp,
  ...rest: [...names: unknown[], work: Work<Unchecked[]>]
): Task;
export function filesRe(...given: unknown[]): unknown {
  return define("filesRe", given, filesReSpec);
}

/** One job for each row, `work(...row)`. Nothing in a row is a file. */
export function parallel<Given extends Row>(
  rows: Rows<Given>,
  ...rest: Tail<Args<Given>, []>
): Task<Args<Given>, never>;
/** One job, with these arguments. */
export function parallel<Given extends [unknown, unknown, ...unknown[]]>(
  ...args: Tail<[], Given>
): Task<WideList<Given>, never>;
export function parallel(...given: unknown[]): unknown {
  return define("parallel", given, parallelSpec);
}

function withOption(owner: keyof TaskOptions, value: unknown, work: unknown): unknown {
  return define(owner, [{ [owner]: value }, work]);
}

/**
 * Adds the option `follows` to a task, or makes a task of a plain function.
 *
 * @example const second = follows(first, function second() { ... });
 */
export function follows<Given extends Work<never[]>>(
  ...args: [...before: (TaskRef | Mkdir)[], work: Given]
): Given;
export function follows(...args: unknown[]): unknown {
  if (args.length < 2)
    throw new UserError("follows needs what comes first, and then the function that follows.");
  return withOption("follows", args.slice(0, -1), args.at(-1));
}

/** Adds the option `posttask` to a task. */
export function posttask<Given extends Work<never[]>>(...args: [...actions: Posttask[], work: Given]): Given;
export function posttask(...args: unknown[]): unknown {
  return withOption("posttask", args.slice(0, -1), args.at(-1));
}

/** Adds the option `jobsLimit` to a task. */
export function jobsLimit<Given extends Work<never[]>>(
  limit: number,
  ...rest: [work: Given] | [name: string, work: Given]
): Given;
export function jobsLimit(...args: unknown[]): unknown {
  return withOption("jobsLimit", args.slice(0, -1), args.at(-1));
}

/** Adds the option `activeIf` to a task. */
export function activeIf<Given extends Work<never[]>>(
  ...args: [...conditions: Condition[], work: Given]
): Given;
export function activeIf(...args: unknown[]): unknown {
  return withOption("activeIf", args.slice(0, -1), args.at(-1));
}

/** Adds the option `checkIfUptodate` to a task. */
export function checkIfUptodate<Given extends Work<never[]>>(
  check: NonNullable<TaskOptions<Parameters<Given>>["checkIfUptodate"]>,
  work: Given,
): Given {
  return withOption("checkIfUptodate", check, work) as Given;
}

/** For `follows`: folders to make before the task starts. */
export function mkdir(...folders: (string | readonly string[])[]): Mkdir;
/** For `follows`: a folder for each item that fits the filter, named as `transform` would name an output. */
export function mkdir(input: unknown, filter: Filter, pattern: string | readonly string[]): Mkdir;
/** Adds such folders to what a task follows. */
export function mkdir<Given extends Work<never[]>>(...args: [...folders: unknown[], work: Given]): Given;
export function mkdir(...args: unknown[]): unknown {
  if (typeof args.at(-1) !== "function") return { indicates: "mkdir", args } satisfies Mkdir;
  return withOption("follows", { indicates: "mkdir", args: args.slice(0, -1) }, args.at(-1));
}
