// Works out the jobs of a task from its spec and from the outputs of the tasks before it.
import { escapeGlob } from "../../nglob/index.js";
import { indicates } from "../tasks/indicators.js";
import type { ItemSpec, JobSpec, TupleKind } from "../tasks/job-spec.js";
import { isGlob, type Job, jobsOf, outputIndex, type Row } from "./job.js";
import { asList, mapNames, namesIn, serialized, sortedAsText, splice } from "./parameters.js";
import { substituteFor, type Use } from "./substitute.js";
import { tuplesOf } from "./tuples.js";

/** What a task expands to as an input. */
export interface TaskOutputs {
  readonly items: readonly unknown[];
  /** The task always has one job, so its output is passed without a list. */
  readonly single: boolean;
}

export interface Resolver {
  outputsOf(task: string): TaskOutputs;
  /** Sorted. */
  glob(pattern: string): string[];
}

export interface JobList {
  readonly kind: JobSpec["kind"];
  readonly jobs: readonly Job[];
  readonly single: boolean;
  /** The items, if there are some and the filter took none of them. */
  readonly rejected?: readonly unknown[];
  /** Set if `activeIf` has switched the task off. */
  readonly isInactive?: true;
}

/** `generated` are the rows that a function of the script gave. */
export function listJobs(spec: JobSpec, resolver: Resolver, generated: readonly Row[] = []): JobList {
  const { kind } = spec;
  const list = (rows: readonly Row[], single = false): JobList => ({
    kind,
    jobs: jobsOf(kind, rows),
    single,
  });
  switch (spec.kind) {
    case "plain":
      return list([[]]);
    case "parallel":
      return list(spec.rows ?? []);
    case "files":
      return list(spec.rows?.map(([input, ...rest]) => [expandWhole(input, resolver), ...rest]) ?? generated);
    case "originate":
      return list(asList(spec.output).map((item) => [item, ...spec.extras]));
    case "file":
    case "merge":
    case "split":
      return list([[expandWhole(spec.input, resolver), spec.output, ...spec.extras]], kind !== "split");
    default: {
      const items = itemsOf(spec, resolver);
      const rows = items.flatMap((item) => rowsFor(item, spec, resolver));
      if (items.length > 0 && rows.length === 0) return { ...list([]), rejected: items };
      const single = kind === "transform" && isSingle(spec.input, resolver);
      return list(kind === "collate" ? collated(rows) : rows, single);
    }
  }
}

/** `made` gives the files that a job with output globs wrote. */
export function outputsOf(
  { kind, jobs, single }: JobList,
  made: (job: Job) => readonly string[],
): TaskOutputs {
  const index = outputIndex(kind);
  const items = jobs.flatMap((job): unknown[] => {
    if (index === undefined) return [];
    if (kind !== "split" && kind !== "subdivide" && job.patterns.length === 0) return [job.args[index]];
    // A list of names among the outputs of a split stays one item.
    const groups = asList(job.args[index]).filter(
      (entry) => Array.isArray(entry) && !namesIn(entry).some(isGlob),
    );
    const grouped = new Set(namesIn(groups));
    return [...groups, ...new Set([...job.outputs, ...made(job)].filter((name) => !grouped.has(name)))];
  });
  return { items: sortedAsText(items), single: single && items.length === 1 };
}

function itemsOf({ kind, input, filter }: ItemSpec, resolver: Resolver): unknown[] {
  const listed = (given: unknown): unknown[] => asList(expand(given, resolver));
  if (filter.indicates !== "formatters") return sortedAsText(listed(input));
  // As in Ruffus, the items of a tuple are not sorted.
  const pools = filter.each.map((_, i) => listed(kind === "product" ? asList(input)[i] : input));
  const fitting = filter.each.map((formatter, i) =>
    (pools[i] ?? []).filter((item) => substituteFor(formatter, item)),
  );
  if (fitting.every((pool) => pool.length > 0)) return tuplesOf(kind as TupleKind, fitting);
  // One tuple that does not fit, for the warning to show.
  return pools.every((pool) => pool.length > 0) ? [pools.map(([first]) => first)] : [];
}

function isSingle(input: unknown, resolver: Resolver): boolean {
  if (typeof input === "string") return !isGlob(input);
  if (!indicates(input, "outputFrom")) return false;
  return input.tasks.length === 1 && input.tasks.every((task) => resolver.outputsOf(task).single);
}

function expand(input: unknown, resolver: Resolver): unknown {
  return splice(input, (leaf) => {
    if (indicates(leaf, "outputFrom")) return leaf.tasks.flatMap((task) => resolver.outputsOf(task).items);
    return isGlob(leaf) ? resolver.glob(leaf) : undefined;
  });
}

function expandWhole(input: unknown, resolver: Resolver): unknown {
  const expanded = expand(input, resolver);
  return isSingle(input, resolver) ? asList(expanded)[0] : expanded;
}

/** One row, or none if the item does not match. */
function rowsFor(item: unknown, spec: ItemSpec, resolver: Resolver): Row[] {
  const substitute = substituteFor(spec.filter, item);
  if (!substitute) return [];
  let fits = true;
  const fill = (template: unknown, use: Use): unknown =>
    mapNames(template, (text) => {
      const name = substitute(text, use);
      fits &&= name !== undefined;
      return name;
    });
  // Where the result may be a glob, a `[` in the item's name must stay a `[`.
  const output = fill(spec.output, {
    isOutput: true,
    protect: spec.kind === "subdivide" ? escapeGlob : String,
  });
  const extras = fill(spec.extras, {}) as unknown[];
  const further = fill(spec.modifier?.values ?? [], { protect: escapeGlob }) as unknown[];
  if (!fits) return [];
  if (!spec.modifier) return [[item, output, ...extras]];
  const input =
    spec.modifier.indicates === "inputs"
      ? expandWhole(further[0], resolver)
      : [item, ...asList(expand(further, resolver))];
  return [[input, output, ...extras]];
}

/** A job gets an input once, even if `inputs` has given it to several items. */
function collated(rows: readonly Row[]): Row[] {
  const groups = new Map<string, { items: Map<string, unknown>; rest: unknown[] }>();
  for (const [item, ...rest] of rows) {
    const key = serialized(rest);
    const group = groups.get(key) ?? { items: new Map(), rest };
    groups.set(key, group);
    group.items.set(serialized(item), item);
  }
  return Array.from(groups.values(), ({ items, rest }) => [[...items.values()], ...rest]);
}
