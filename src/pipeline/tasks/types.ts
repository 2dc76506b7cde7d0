// The types that let the parameters of a task's function follow from its other arguments.
import type { Cluster } from "../../plan/options.js";
import type { Mkdir, OutputFrom, TouchFile } from "./indicators.js";

// biome-ignore lint/suspicious/noExplicitAny: where only the run can tell a type, the script's annotation must hold.
export type Unchecked = any;

declare const output: unique symbol;

/** The function that was given, still callable. As an input it stands for one `Output` for each of its jobs. */
export type Task<Args extends unknown[] = Unchecked[], Output = Unchecked, Single = false> = Work<Args> & {
  readonly [output]: { item: Output; single: Single };
};

/** What a job calls. A promise is awaited, and the result is ignored. */
export type Work<Args extends unknown[]> = (...args: Args) => unknown;

/** A task, a function that becomes one, or the name of a task. */
export type TaskRef = string | Work<never[]>;

/** Whether the job must run, with the reason or without. */
export type Staleness = boolean | readonly [mustRun: boolean, reason: string];

export type Condition = boolean | (() => boolean);

export type Posttask = (() => unknown) | TouchFile;

/** Goes just before the function of a task. */
export interface TaskOptions<Args extends unknown[] = Unchecked[]> {
  /** By default the name of the function. */
  name?: string;
  /** Shown from `verbose: 2` on. */
  description?: string;
  /** Tasks that must have finished, and folders that must exist, before this one starts. */
  follows?: TaskRef | Mkdir | readonly (TaskRef | Mkdir)[];
  /** What to do, in order, after the last job and before the tasks that depend on this one. */
  posttask?: Posttask | readonly Posttask[];
  /** How many of its jobs may run at once. Tasks that give the same name share the limit. */
  jobsLimit?: number | readonly [limit: number, name: string];
  /** Decides in place of the files whether a job must run. It gets the job's arguments, and true means run. */
  checkIfUptodate?: (...args: Args) => Staleness | Promise<Staleness>;
  /** Unless all are true, the task has no jobs and no outputs. A function is called when the task starts. */
  activeIf?: Condition | readonly Condition[];
  /** For a task with `suffix`: the folder of the outputs, in place of that of each input. */
  outputDir?: string;
  /** Runs its jobs on the cluster, if there is one. */
  cluster?: Cluster;
}

/** Any parameter. As a bound it makes a list a tuple, so that each place keeps its own type. */
export type Parameter = NonNullable<unknown> | null | undefined | readonly [];

/** Strings are substituted, so they are no longer the literals that were written. */
export type Wide<Value> = Value extends string
  ? string
  : Value extends readonly unknown[]
    ? { -readonly [Index in keyof Value]: Wide<Value[Index]> }
    : Value;

export type WideList<Values extends unknown[]> = { [Index in keyof Values]: Wide<Values[Index]> };

type Glob = `${string}${"*" | "?" | "["}${string}`;

/** What one entry of a list of inputs turns into. */
type Entry<Input> = Input extends { readonly [output]: { item: infer Output } }
  ? Output
  : Input extends OutputFrom | Work<never[]>
    ? Unchecked
    : Input extends readonly (infer Inner)[]
      ? [Inner] extends [string]
        ? Wide<Input>
        : Entry<Inner>[]
      : Wide<Input>;

/** One of the items that an input stands for. */
export type Item<Input> = Input extends string
  ? string
  : Input extends Iterable<infer Inner>
    ? Entry<Inner>
    : Entry<Input>;

/** An input that is given to one job as a whole. */
export type Whole<Input> = Input extends { readonly [output]: { item: infer Output; single: true } }
  ? Output
  : Input extends OutputFrom
    ? Unchecked
    : Input extends Glob | Work<never[]>
      ? Item<Input>[]
      : Input extends string
        ? string
        : Input extends Iterable<unknown>
          ? Item<Input>[]
          : Input;

/** Whether a transform of this input always has one job. */
export type IsSingle<Input> = Input extends { readonly [output]: { single: infer Single } }
  ? Single
  : Input extends Glob
    ? false
    : Input extends string
      ? true
      : false;

/** The outputs of a split as its job gets them. */
export type Pieces<Output> = Output extends Glob | readonly unknown[] ? string[] : Wide<Output>;

/** The end of the arguments of every task: further parameters, perhaps options, and the function. */
export type Tail<First extends unknown[], Extras extends unknown[]> =
  | [...extras: Extras, work: NoInfer<Work<[...First, ...WideList<Extras>]>>]
  | [
      ...extras: Extras,
      options: NoInfer<TaskOptions<[...First, ...WideList<Extras>]>>,
      work: NoInfer<Work<[...First, ...WideList<Extras>]>>,
    ];
