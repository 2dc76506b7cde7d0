// Indicators, as Ruffus calls them, say what an argument of a task means. They are data, to reach workers.
import { errorMessage, UserError } from "../../base/errors.js";
import { checkOptions, expect, isRecord, toList, wrongType } from "../../plan/arguments.js";
import { compilePythonRegex } from "./python-regex.js";

/** Made by `suffix`. */
export interface Suffix {
  readonly indicates: "suffix";
  readonly ending: string;
  readonly outputDir: string | undefined;
}

/** Made by `regex`. */
export interface Regex {
  readonly indicates: "regex";
  readonly pattern: RegExp;
}

/** Made by `formatter`. */
export interface Formatter {
  readonly indicates: "formatter";
  readonly patterns: readonly (RegExp | null)[];
}

/** Selects the items of a task, and says how their names become other names. */
export type Filter = Suffix | Regex | Formatter;

/** Made by `inputs` and `addInputs`. */
export interface Modifier<Kind = "inputs" | "addInputs", Values = unknown[]> {
  readonly indicates: Kind;
  readonly values: Values;
}

/** Made by `outputFrom`. */
export interface OutputFrom {
  readonly indicates: "outputFrom";
  readonly tasks: readonly string[];
}

/** Made by `combine`. */
export interface Combine {
  readonly indicates: "combine";
  readonly value: unknown;
}

/** Made by `touchFile`. */
export interface TouchFile {
  readonly indicates: "touchFile";
  readonly files: readonly string[];
}

/** Made by `mkdir`. */
export interface Mkdir {
  readonly indicates: "mkdir";
  readonly args: readonly unknown[];
}

interface Indicators {
  suffix: Suffix;
  regex: Regex;
  formatter: Formatter;
  inputs: Modifier;
  addInputs: Modifier;
  outputFrom: OutputFrom;
  combine: Combine;
  touchFile: TouchFile;
  mkdir: Mkdir;
}

export function indicates<Kind extends keyof Indicators>(
  value: unknown,
  ...kinds: Kind[]
): value is Indicators[Kind] {
  return isRecord(value) && kinds.includes(value.indicates as Kind);
}

/** Made by any of the functions here, or by `mkdir`. */
export function isIndicator(value: unknown): value is Indicators[keyof Indicators] {
  return isRecord(value) && "indicates" in value;
}

export function isFilter(value: unknown): value is Filter {
  return indicates(value, "suffix", "regex", "formatter");
}

/** Empty for the working folder. */
export const aFolder = expect("a string", (value) => typeof value === "string");

function toRegExp(pattern: unknown, owner: string): RegExp {
  if (pattern instanceof RegExp) return new RegExp(pattern, pattern.flags.replace(/[gy]/g, ""));
  if (typeof pattern !== "string")
    throw wrongType(`The pattern of ${owner}`, "a string or a RegExp", pattern);
  try {
    return compilePythonRegex(pattern);
  } catch (error) {
    // JavaScript's message quotes the rewritten pattern, which the user has never seen.
    const cause = errorMessage(error).replace(/^Invalid regular expression: .*: /s, "");
    throw new UserError(`${owner}: Invalid regular expression ${JSON.stringify(pattern)}: ${cause}.`);
  }
}

/**
 * Selects the items whose name has this ending. An output is the rest of the name plus the text given for it;
 * `"\\1"` stands for that rest anywhere. `outputDir` replaces the folder in that rest.
 */
export function suffix(ending: string, options: { outputDir?: string } = {}): Suffix {
  if (typeof ending !== "string") throw wrongType("The ending of suffix", "a string", ending);
  checkOptions("suffix", options, { outputDir: aFolder });
  return { indicates: "suffix", ending, outputDir: options.outputDir };
}

/**
 * Selects the items in whose name the pattern occurs. The output and each extra string replace every match, with
 * `"\\1"`, `"\\g<0>"` and `"\\g<name>"` for its groups. A pattern that is text is read as Python reads it.
 */
export function regex(pattern: string | RegExp): Regex {
  return { indicates: "regex", pattern: toRegExp(pattern, "regex") };
}

/**
 * Builds names from parts of an item's absolute paths, as in `"{path[0]}/{basename[0]}.o"`. Each pattern must occur
 * in the file at its own position, and lends its groups: `{1[0]}` or `{name[0]}`.
 */
export function formatter(...patterns: (string | RegExp | null)[]): Formatter {
  const compiled = patterns.map((pattern) => (pattern === null ? null : toRegExp(pattern, "formatter")));
  return { indicates: "formatter", patterns: compiled };
}

/** Replaces the input of each job. Names in it are substituted, and then globs and tasks are expanded. */
export function inputs<Value>(...values: [value: Value]): Modifier<"inputs", [Value]> {
  if (values.length !== 1) throw new UserError("inputs takes one argument. Put several in a list.");
  return { indicates: "inputs", values };
}

/** Like `inputs`, but each job gets `[item, ...values]`. */
export function addInputs<Values extends unknown[]>(...values: Values): Modifier<"addInputs", Values> {
  return { indicates: "addInputs", values };
}

/** Stands for the outputs of tasks by their names, so they may be defined later. */
export function outputFrom(...tasks: string[]): OutputFrom {
  return { indicates: "outputFrom", tasks: toList(tasks, "the names of outputFrom") };
}

/** Around an argument of `filesRe`, makes the items that have the same output share a job. */
export function combine(value: unknown): Combine {
  return { indicates: "combine", value };
}

/** A `posttask` action that creates each file empty, or refreshes its time. */
export function touchFile(...files: string[]): TouchFile {
  return { indicates: "touchFile", files: toList(files, "the files of touchFile") };
}
