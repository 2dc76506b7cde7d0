// What the step of a job reads and writes.
import { existsSync, statSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { absolutePath, asDirectory } from "../base/paths.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import type { PipelineFolder } from "./folder.js";
import type { Job } from "./job.js";
import { type Definition, type TaskFacts, taskNamed } from "./registry.js";

export type Details = Omit<StepDeclaration, "kind" | "action" | "workdir">;

/** A job without outputs, or whose task must learn that it ran, leaves a stamp. */
export function leavesStamp({ posttasks, check }: Definition, job: Job): boolean {
  return job.outputs.length === 0 || job.patterns.length > 0 || posttasks.length > 0 || check !== undefined;
}

/** Nothing on disk can show that it is up to date. */
export function runsEveryTime({ check }: Definition, job: Job): boolean {
  return check !== undefined || job.outputs.length + job.inPlace.length + job.patterns.length === 0;
}

/** A script need not end the name of a folder in a slash, as the graph does. */
function asSource(folder: PipelineFolder, path: string, isRequired: boolean): string[] {
  const location = absolutePath(folder.root, path);
  if (!existsSync(location)) return isRequired ? [path] : [];
  return [statSync(location).isDirectory() ? asDirectory(path) : path];
}

/** `builtAs` gives the output of an earlier step that an input stands or falls with, unless it is a source. */
export function jobDetails(
  folder: PipelineFolder,
  facts: TaskFacts,
  job: Job,
  builtAs: (path: string) => string | undefined,
): Details {
  const { name, cluster, at } = facts;
  const definition = taskNamed(name);
  if (cluster && (definition.check || job.patterns.length > 0)) {
    throw new UserError(
      `The task ${name} finds its outputs as it runs, which a job on a cluster node cannot tell the daemon. ` +
        "Drop its option cluster, or name its outputs without globs and checkIfUptodate.",
    );
  }
  const inputs = job.inputs.map((input) => folder.toRoot(input));
  const inp = inputs.flatMap((path) => builtAs(path) ?? []);
  // With a check of its own, a job need not have its inputs or make its outputs.
  const sources = inputs.flatMap((path) => (builtAs(path) ? [] : asSource(folder, path, !definition.check)));
  const out = definition.check ? [] : job.outputs.map((output) => folder.toRoot(output));
  if (leavesStamp(definition, job)) out.push(folder.stamp(name, job).path);
  if (runsEveryTime(definition, job)) {
    if (folder.isStandalone) sources.push(folder.request.path);
    else inp.push(...facts.parents.map((parent) => folder.manifest(parent).path));
  }
  return { inp, sources, out, pool: facts.limit?.pool, cluster: cluster as Details["cluster"], at };
}
