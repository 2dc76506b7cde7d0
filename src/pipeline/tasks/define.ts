// Turns a call such as `transform(..., options, f)` into a definition. Declarations on one function add up.
import { UserError } from "../../base/errors.js";
import { aCount, aList, aString, checkOptions, expect, isRecord, wrongType } from "../../plan/arguments.js";
import { callSite } from "../../plan/loader/places.js";
import { RESOURCES } from "../../plan/options.js";
import { asList, checkData } from "../jobs/parameters.js";
import { aFolder, indicates, isIndicator } from "./indicators.js";
import { type JobSpec, mkdirSpec } from "./job-spec.js";
import {
  type AnyFunction,
  addParent,
  type Definition,
  definedTasks,
  definitionOf,
  nameOf,
  withTasksByName,
} from "./registry.js";
import type { TaskOptions } from "./types.js";

const aFunction = expect("a function", (value) => typeof value === "function");

const TASK_OPTIONS = {
  name: aString,
  description: aString,
  follows: aList,
  posttask: aList,
  jobsLimit: aList,
  checkIfUptodate: aFunction,
  cluster: RESOURCES.cluster,
  outputDir: aFolder,
  activeIf: () => {},
};

/** Parses the arguments before the options. */
type Reader = (args: unknown[], definition: Definition) => JobSpec;

export function define(owner: string, given: readonly unknown[], read?: Reader): AnyFunction {
  const args = [...given];
  const last = args.pop();
  aFunction(last, `The last argument of ${owner}`);
  const options = (isOptions(args.at(-1)) ? args.pop() : {}) as TaskOptions;
  try {
    checkOptions(owner, options, TASK_OPTIONS);
  } catch (error) {
    if (!read || Object.keys(options).some((name) => name in TASK_OPTIONS)) throw error;
    throw new UserError(`${(error as Error).message} If the object is a parameter, put {} after it.`);
  }
  const definition = definitionOf(renamed(last as AnyFunction, options.name));
  const { facts } = definition;
  facts.at ??= callSite(process.env.STEPUP_ROOT ?? process.cwd());
  if (read) {
    if (facts.recipe.kind !== "plain") {
      throw new UserError(
        `The task ${facts.name} has its jobs already, so ${owner} cannot give it others. ` +
          "To use one function for two tasks, give each the option name.",
      );
    }
    facts.recipe = withTasksByName(facts, read(args, definition));
    checkData(facts.recipe, facts.name);
  } else if (args.length > 0) throw new UserError(`${owner} takes only options and a function.`);
  applyOptions(definition, options);
  return definition.work;
}

function isOptions(value: unknown): boolean {
  return isRecord(value) && !isIndicator(value);
}

function renamed(work: AnyFunction, name: string | undefined): AnyFunction {
  if (name === undefined || name === work.name) return work;
  return Object.defineProperty((...args: never[]) => work(...args), "name", { value: name });
}

function applyOptions(definition: Definition, options: TaskOptions): void {
  const { facts } = definition;
  for (const before of asList(options.follows ?? []).flat()) {
    if (indicates(before, "mkdir")) facts.folders.push(withTasksByName(facts, mkdirSpec(before.args)));
    else addParent(facts, nameOf(before, "What a task follows"));
  }
  for (const action of asList(options.posttask ?? []).flat()) {
    if (typeof action !== "function" && !indicates(action, "touchFile"))
      throw wrongType("A posttask", "a function or made by touchFile", action);
    definition.posttasks.push(action as () => unknown);
  }
  // An unset variable is a false condition, and not a missing option.
  if ("activeIf" in options) definition.conditions.push(...asList(options.activeIf));
  if (options.jobsLimit !== undefined) facts.limit = limitOf(facts.name, asList(options.jobsLimit));
  if (options.outputDir !== undefined) facts.recipe = withOutputDir(facts.recipe, options.outputDir);
  definition.check = options.checkIfUptodate ?? definition.check;
  facts.cluster = options.cluster ?? facts.cluster;
  facts.description = options.description ?? facts.description;
}

function withOutputDir(spec: JobSpec, outputDir: string): JobSpec {
  if (!("filter" in spec) || spec.filter.indicates !== "suffix")
    throw new UserError("The option outputDir is for a task with suffix. Write the folder into the output.");
  return { ...spec, filter: { ...spec.filter, outputDir } };
}

function limitOf(task: string, [size, name = task]: unknown[]): { pool: string; size: number } {
  aCount(size, "The jobsLimit");
  aString(name, "The name of a jobsLimit");
  for (const { facts } of definedTasks().values()) {
    if (facts.limit && facts.limit.pool === name && facts.limit.size !== size)
      throw new UserError(`The jobsLimit ${name} is both ${facts.limit.size} and ${size}. Choose one.`);
  }
  return { pool: name as string, size: size as number };
}
