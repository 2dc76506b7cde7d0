// The steps that call the script's functions: a job, and the end of a task.
import { randomUUID } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, utimesSync } from "node:fs";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { sortedSet } from "../../base/order.js";
import { isDirectoryPath, parentOf } from "../../base/paths.js";
import { literalPrefix } from "../../nglob/index.js";
import { wrongType } from "../../plan/arguments.js";
import { session } from "../../plan/session.js";
import { filesOnDisk } from "../jobs/globs.js";
import { isGlob, type Job, outputIndex } from "../jobs/job.js";
import { type JobList, outputsOf } from "../jobs/list-jobs.js";
import { splice } from "../jobs/parameters.js";
import { type AnyFunction, taskNamed } from "../tasks/registry.js";
import { hasStamp, type Pipeline } from "./declare.js";
import { fingerprintOf, stableFingerprints } from "./fingerprint.js";
import type { PipelineFolder, Rewrite } from "./state-folder.js";

/** Returns false if the task's own check found the job unnecessary. */
export async function runJob(
  { folder, request }: Pipeline,
  task: string,
  { kind }: JobList,
  job: Job,
): Promise<boolean> {
  const definition = taskNamed(task);
  const { check, work } = definition;
  const { id: run, forced = [], touchFilesOnly } = request.standalone ?? {};
  const args = argumentsOf(folder, kind, job);
  const stamp = hasStamp(definition, job) ? folder.stamp(task, job) : undefined;
  const done = doneInPlace(folder, task, job, run);
  const isNeeded = !check || done !== undefined || forced.includes(task) || (await runCheck(check, args))[0];

  for (const name of [...job.patterns.map(literalPrefix), ...(check && isNeeded ? job.outputs : [])])
    mkdirSync(parentOf(`${name}x`) || ".", { recursive: true });
  const matches = (): string[] => job.patterns.flatMap((pattern) => matchesOnDisk(folder, job, pattern));
  const before = await stableFingerprints([...matches(), ...job.inPlace]);
  const skipsCall = !isNeeded || done !== undefined || (touchFilesOnly && outputIndex(kind) !== undefined);
  let made: string[];
  try {
    if (!skipsCall) await work(...(args as never[]));
    else if (isNeeded && !done) for (const name of job.outputs) touch(name);
  } finally {
    // Also after a failure, so that the engine knows what the job left as its own.
    made = skipsCall
      ? (done?.made ?? stamp?.peek()?.made ?? matches()).filter((name) => existsSync(name))
      : sortedSet(matches()).filter((name) => before.get(name) !== fingerprintOf(name));
    const found = [...made, ...(check ? job.outputs.filter((name) => existsSync(name)) : [])];
    if (found.length > 0) session().amend({ out: found.map((name) => folder.toRoot(name)) });
  }
  if (run && job.inPlace.some((name) => before.get(name) !== fingerprintOf(name)))
    folder.rewrite(task, job).write({ run, versions: job.inPlace.map(fingerprintOf), made });
  stamp?.write({ call: isNeeded ? randomUUID() : stamp.peek()?.call, made });
  return isNeeded;
}

/**
 * The engine repeats a step whose input changed while it ran. If that was the job rewriting a file that it names as
 * its output too, the repetition is only there to record the result.
 */
function doneInPlace(
  folder: PipelineFolder,
  task: string,
  job: Job,
  run: string | undefined,
): Rewrite | undefined {
  const rewrite = job.inPlace.length > 0 ? folder.rewrite(task, job).peek() : undefined;
  if (!rewrite || rewrite.run !== run) return undefined;
  return isDeepStrictEqual(rewrite.versions, job.inPlace.map(fingerprintOf)) ? rewrite : undefined;
}

/** Copies the arguments, since the function may change them and the job may run here again. */
export function argumentsOf(folder: PipelineFolder, kind: JobList["kind"], job: Job): unknown[] {
  const args = structuredClone([...job.args]);
  const index = outputIndex(kind);
  if (index === undefined || job.patterns.length === 0) return args;
  args[index] = splice(args[index], (leaf) => (isGlob(leaf) ? matchesOnDisk(folder, job, leaf) : undefined));
  return args;
}

export async function runCheck(check: AnyFunction, args: unknown[]): Promise<[boolean, string]> {
  const answer = await check(...(args as never[]));
  const [mustRun, reason = "its check says so"] = Array.isArray(answer) ? answer : [answer];
  if (typeof mustRun !== "boolean")
    throw wrongType("The answer of checkIfUptodate", "true, false or [mustRun, reason]", answer);
  return [mustRun, String(reason)];
}

/** The matches of an output glob. Jobs often delete them, so the job's inputs are left out. */
function matchesOnDisk(folder: PipelineFolder, job: Job, pattern: string): string[] {
  const inputs = new Set(job.inputs.map((name) => folder.toRoot(name)));
  return filesOnDisk(pattern, session().scan(pattern)).filter((name) => !inputs.has(folder.toRoot(name)));
}

function touch(name: string): void {
  mkdirSync(isDirectoryPath(name) ? name : dirname(name), { recursive: true });
  if (!isDirectoryPath(name)) appendFileSync(name, "");
  utimesSync(name, new Date(), new Date());
}

/** Returns warnings. */
export async function finishTask({ folder }: Pipeline, task: string, list: JobList): Promise<string[]> {
  for (const action of list.isInactive ? [] : taskNamed(task).posttasks) {
    if (typeof action === "function") await action();
    else for (const name of action.files) touch(name);
  }
  const made = (job: Job): readonly string[] =>
    job.patterns.length > 0 ? folder.stamp(task, job).read().made : [];
  const isMade = (name: string): boolean => !taskNamed(task).check || existsSync(name);
  const files = list.jobs.flatMap((job) => [...job.outputs.filter(isMade), ...made(job)]);
  folder.manifest(task).write({
    ...outputsOf(list, made),
    files: files.map((name) => folder.toRoot(name)),
    digest: process.env.STEPUP_STEP_INP_DIGEST ?? "",
  });
  const [pattern] = list.jobs.flatMap((job) => job.patterns);
  const hasMatches = list.jobs.some((job) => made(job).length > 0);
  return pattern === undefined || hasMatches ? [] : [`it wrote no file that matches ${pattern}`];
}
