// Works out the jobs of a task from its recipe and from what the tasks before it made.
import { escapeGlob } from "../../nglob/index.js";
import { indicates } from "../tasks/indicators.js";
import type { ItemRecipe, Recipe } from "../tasks/job-spec.js";
import { isGlob, type Job, jobsOf, outputIndex, type Row } from "./job.js";
import { asList, mapNames, sortedAsText, spell, splice } from "./parameters.js";
import { substituteFor, type Use } from "./substitute.js";

/** What a task stands for as an input. */
export interface Produce {
  readonly items: readonly unknown[];
  /** The task has one job by its nature, so its one item needs no list around it. */
  readonly single: boolean;
}

export interface Surroundings {
  produceOf(task: string): Produce;
  /** Sorted. */
  glob(pattern: string): string[];
}

export interface JobList {
  readonly kind: Recipe["kind"];
  readonly jobs: readonly Job[];
  readonly single: boolean;
  /** The items, if there are some and the filter took none of them. */
  readonly rejected?: readonly unknown[];
}

/** `generated` are the rows that a function of the script gave. */
export function listJobs(recipe: Recipe, around: Surroundings, generated: readonly Row[] = []): JobList {
  const { kind } = recipe;
  const list = (rows: readonly Row[], single = false): JobList => ({
    kind,
    jobs: jobsOf(kind, rows),
    single,
  });
  switch (recipe.kind) {
    case "plain":
      return list([[]]);
    case "parallel":
      return list(recipe.rows ?? []);
    case "files":
      return list(recipe.rows?.map(([input, ...rest]) => [expandWhole(input, around), ...rest]) ?? generated);
    case "originate":
      return list(asList(recipe.output).map((item) => [item, ...recipe.extras]));
    case "file":
    case "merge":
    case "split":
      return list([[expandWhole(recipe.input, around), recipe.output, ...recipe.extras]], kind !== "split");
    default: {
      const items = sortedAsText(asList(expand(recipe.input, around)));
      const rows = items.flatMap((item) => rowsFor(item, recipe, around));
      if (items.length > 0 && rows.length === 0) return { ...list([]), rejected: items };
      const single = kind === "transform" && isSingle(recipe.input, around);
      return list(kind === "collate" ? collated(rows) : rows, single);
    }
  }
}

/** `made` gives the files that a job with output globs wrote. */
export function produceOf({ kind, jobs, single }: JobList, made: (job: Job) => readonly string[]): Produce {
  const index = outputIndex(kind);
  const items = jobs.flatMap((job): unknown[] => {
    if (index === undefined) return [];
    if (kind !== "split" && kind !== "subdivide" && job.patterns.length === 0) return [job.args[index]];
    return [...new Set([...job.outputs, ...made(job)])];
  });
  return { items: sortedAsText(items), single: single && items.length === 1 };
}

function isSingle(input: unknown, around: Surroundings): boolean {
  if (typeof input === "string") return !isGlob(input);
  if (!indicates(input, "outputFrom")) return false;
  return input.tasks.length === 1 && input.tasks.every((task) => around.produceOf(task).single);
}

function expand(input: unknown, around: Surroundings): unknown {
  return splice(input, (leaf) => {
    if (indicates(leaf, "outputFrom")) return leaf.tasks.flatMap((task) => around.produceOf(task).items);
    return isGlob(leaf) ? around.glob(leaf) : undefined;
  });
}

function expandWhole(input: unknown, around: Surroundings): unknown {
  const expanded = expand(input, around);
  return isSingle(input, around) ? asList(expanded)[0] : expanded;
}

/** One row, or none if the item does not match. */
function rowsFor(item: unknown, recipe: ItemRecipe, around: Surroundings): Row[] {
  const substitute = substituteFor(recipe.filter, item);
  if (!substitute) return [];
  let fits = true;
  const fill = (template: unknown, use: Use): unknown =>
    mapNames(template, (text) => {
      const name = substitute(text, use);
      fits &&= name !== undefined;
      return name;
    });
  // Where the result may be a glob, a `[` in the item's name must stay a `[`.
  const output = fill(recipe.output, {
    isOutput: true,
    protect: recipe.kind === "subdivide" ? escapeGlob : String,
  });
  const extras = fill(recipe.extras, {}) as unknown[];
  const further = fill(recipe.modifier?.values ?? [], { protect: escapeGlob }) as unknown[];
  if (!fits) return [];
  if (!recipe.modifier) return [[item, output, ...extras]];
  const input =
    recipe.modifier.indicates === "inputs"
      ? expandWhole(further[0], around)
      : [item, ...asList(expand(further, around))];
  return [[input, output, ...extras]];
}

function collated(rows: readonly Row[]): Row[] {
  const groups = new Map<string, [items: unknown[], ...rest: unknown[]]>();
  for (const [item, ...rest] of rows) {
    const key = spell(rest);
    const group = groups.get(key);
    if (group) group[0].push(item);
    else groups.set(key, [[item], ...rest]);
  }
  return [...groups.values()];
}
