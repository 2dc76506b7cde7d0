// The tasks that this process has defined, and the selection of those that a run needs.
import { UserError } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import { expect, wrongType } from "../../plan/arguments.js";
import type { Cluster } from "../../plan/options.js";
import { asList } from "../jobs/parameters.js";
import { indicates, outputFrom, type TouchFile } from "./indicators.js";
import { type JobSpec, mapInputs } from "./job-spec.js";
import type { TaskRef } from "./types.js";

export type AnyFunction = (...args: never[]) => unknown;

/** All that the steps of a task need to know, beside its functions. */
export interface TaskFacts {
  readonly name: string;
  /** Stored requests use this key. */
  recipe: JobSpec;
  readonly parents: string[];
  /** What `mkdir` asks for. */
  readonly folders: JobSpec[];
  limit?: { readonly pool: string; readonly size: number };
  cluster?: Cluster;
  description?: string;
  /** Where the script defines it, as FILE:LINE. */
  at?: string;
}

export interface Definition {
  readonly facts: TaskFacts;
  readonly work: AnyFunction;
  readonly posttasks: (TouchFile | (() => unknown))[];
  /** Those of `activeIf`. */
  readonly conditions: unknown[];
  check?: AnyFunction;
  generator?: () => unknown;
}

const byName = new Map<string, Definition>();
const byFunction = new Map<AnyFunction, Definition>();

export function definedTasks(): ReadonlyMap<string, Definition> {
  return byName;
}

/** The names of all tasks, in the order of their definition. It runs nothing. */
export function pipelineGetTaskNames(): string[] {
  return [...byName.keys()];
}

/** Evaluates the conditions of `activeIf`. */
export function isActive({ conditions, facts }: Definition): boolean {
  return conditions.every((condition) => {
    const value = typeof condition === "function" ? condition() : condition;
    if (value instanceof Promise)
      throw new UserError(
        `A condition of the task ${facts.name} is asynchronous. Make it return true or false.`,
      );
    return value;
  });
}

/** Any function becomes a task when it is first used as one. */
export function definitionOf(work: AnyFunction): Definition {
  const known = byFunction.get(work);
  if (known) return known;
  const { name } = work;
  if (name === "")
    throw new UserError('A task needs a name. Write "function NAME(...)", or give it the option name.');
  if (byName.has(name))
    throw new UserError(`There are two tasks named ${name}. Rename one, or give it the option name.`);
  const facts: TaskFacts = { name, recipe: { kind: "plain" }, parents: [], folders: [] };
  const definition = { facts, work, posttasks: [], conditions: [] };
  byName.set(name, definition);
  byFunction.set(work, definition);
  return definition;
}

export function nameOf(task: unknown, what: string): string {
  if (typeof task === "function") return definitionOf(task as AnyFunction).facts.name;
  if (typeof task !== "string") throw wrongType(what, "a task or the name of one", task);
  return task;
}

export function addParent({ parents }: TaskFacts, name: string): void {
  if (!parents.includes(name)) parents.push(name);
}

/** Replaces the tasks among the inputs with their names, and makes them parents. */
export function withTasksByName(facts: TaskFacts, spec: JobSpec): JobSpec {
  const convert = (given: unknown): unknown => {
    if (Array.isArray(given)) return given.map(convert);
    // Such as the result of `glob`, or a generator. Sets and maps are data.
    if (isStream(given)) return Array.from(given, convert);
    const value = typeof given === "function" ? outputFrom(nameOf(given, "An input")) : given;
    if (indicates(value, "outputFrom")) for (const name of value.tasks) addParent(facts, name);
    return value;
  };
  return mapInputs(spec, convert);
}

function isStream(value: unknown): value is Iterable<unknown> {
  if (typeof value !== "object" || value === null || !(Symbol.iterator in value)) return false;
  return !(value instanceof Set || value instanceof Map || ArrayBuffer.isView(value));
}

export function taskNamed(name: string, user?: TaskFacts): Definition {
  const definition = byName.get(name);
  if (definition) return definition;
  const meant = nearest(name, [...byName.keys()]);
  const subject = user ? `The task ${user.name} needs "${name}", but there` : "There";
  throw new UserError(`${subject} is no task named ${name}.${meant ? ` Did you mean "${meant}"?` : ""}`);
}

/** The tasks with all that they depend on, each after its parents. */
export function withAncestors(names: Iterable<string>): Definition[] {
  const ordered = new Set<Definition>();
  const visit = (name: string, trail: readonly TaskFacts[]): void => {
    const definition = taskNamed(name, trail.at(-1));
    if (ordered.has(definition)) return;
    const start = trail.indexOf(definition.facts);
    if (start >= 0) {
      const circle = [...trail.slice(start).map((facts) => facts.name), name].join(" needs ");
      throw new UserError(`The tasks form a cycle: ${circle}. Remove one of these dependencies.`);
    }
    for (const parent of definition.facts.parents) visit(parent, [...trail, definition.facts]);
    ordered.add(definition);
  };
  for (const name of names) visit(name, []);
  return [...ordered];
}

/** The names of all tasks that this one depends on, directly or not. */
export function ancestorsOf(tasks: ReadonlyMap<string, TaskFacts>, { parents }: TaskFacts): Set<string> {
  const names = new Set(parents);
  for (const name of names) for (const parent of tasks.get(name)?.parents ?? []) names.add(parent);
  return names;
}

/** One task or several. */
export type Targets = TaskRef | readonly TaskRef[];

export interface Selection {
  readonly targets: readonly string[];
  readonly forced: readonly string[];
  /** Targets, forced tasks and their ancestors, parents first. */
  readonly tasks: ReadonlyMap<string, TaskFacts>;
}

export const aLevel = expect(
  "a whole number from 0",
  (value) => Number.isInteger(value) && Number(value) >= 0,
);

/** Throws for an unknown name or a cycle. */
export function select(given: Targets | undefined, givenAsForced: Targets | undefined): Selection {
  const names = (tasks: Targets | undefined): string[] =>
    asList(tasks ?? []).map((task) => nameOf(task, "A target"));
  const named = names(given);
  const forced = names(givenAsForced);
  const targets = named.length > 0 ? named : finalTasks();
  const everything = named.length > 0 ? [] : definedTasks().keys();
  const definitions = withAncestors([...everything, ...targets, ...forced]);
  return { targets, forced, tasks: new Map(definitions.map(({ facts }) => [facts.name, facts])) };
}

function finalTasks(): string[] {
  const parents = new Set([...definedTasks().values()].flatMap(({ facts }) => facts.parents));
  return [...definedTasks().keys()].filter((name) => !parents.has(name));
}
