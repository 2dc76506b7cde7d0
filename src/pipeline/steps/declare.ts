// Turns tasks and jobs into steps. One step declares a step for each task, and that declares the task's jobs.
import { existsSync, mkdirSync, statSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import type { Role } from "../../actions/pipeline-action.js";
import { errorCode, UserError } from "../../base/errors.js";
import { absolutePath, asDirectory } from "../../base/paths.js";
import { session } from "../../plan/session.js";
import type { StepDeclaration } from "../../protocol/declarations.js";
import { oneLine } from "../../wording/text.js";
import { inputGlob } from "../jobs/globs.js";
import { describeJob, type Job } from "../jobs/job.js";
import { type JobList, listJobs, type Resolver } from "../jobs/list-jobs.js";
import { checkData } from "../jobs/parameters.js";
import { warningsAbout } from "../jobs/warnings.js";
import { checkRows } from "../tasks/job-spec.js";
import { ancestorsOf, type Definition, isActive, type TaskFacts, taskNamed } from "../tasks/registry.js";
import type { Manifest, PipelineFolder, Request } from "./state-folder.js";
import { earlierOutputs, writeDigestFiles } from "./unselected-tasks.js";

/** What the script read while it loaded, and what all its steps therefore depend on. */
interface ScriptNeeds {
  readonly sources: readonly string[];
  readonly inp: readonly string[];
  readonly env: readonly string[];
}

export interface Pipeline {
  readonly folder: PipelineFolder;
  readonly request: Request;
  readonly needs: ScriptNeeds;
}

/** A message to the daemon stays small, and the first jobs start while the others are declared. */
const STEPS_PER_MESSAGE = 200;

function stepOf(
  { folder, needs }: Pipeline,
  role: Role,
  words: string[],
  fields: StepFields,
): StepDeclaration {
  return {
    kind: "step",
    action: folder.action(role, ...words),
    workdir: folder.here,
    // The steps around the jobs read what they wrote last time.
    incremental: role !== "job" || undefined,
    ...fields,
    inp: [...needs.inp, ...(fields.inp ?? [])],
    sources: [...needs.sources, ...(fields.sources ?? [])],
    env: [...needs.env],
  };
}

/** The plan writes the request, or else the script does, before the engine starts. */
function requestAsInput(folder: PipelineFolder): StepFields {
  return { [folder.isStandalone ? "sources" : "inp"]: [folder.request.path] };
}

function declareAll(steps: readonly StepDeclaration[]): void {
  for (let i = 0; i < steps.length; i += STEPS_PER_MESSAGE)
    session().ask("plan.declare", { declarations: steps.slice(i, i + STEPS_PER_MESSAGE) });
}

export function declareTasks(pipeline: Pipeline): void {
  const { folder, request, needs } = pipeline;
  const current = session();
  current.amend({ sources: [...needs.sources], inp: [...needs.inp], env: [...needs.env] });
  const manifests = (names: Iterable<string>): string[] =>
    [...names].map((name) => folder.manifest(name).path);
  const { inp = [], sources } = requestAsInput(folder);
  const steps: StepDeclaration[] = [];
  for (const { name, parents, limit, at } of request.tasks.values()) {
    if (limit) current.scope.declare({ kind: "pool", name: limit.pool, size: limit.size });
    const out = [folder.jobs(name).path];
    steps.push(
      stepOf(pipeline, "plan", [name], {
        inp: [...inp, ...manifests(parents)],
        sources,
        out,
        plans: true,
        at,
      }),
    );
  }
  if (!request.standalone)
    steps.push(stepOf(pipeline, "cleanup", [], { inp: manifests(request.tasks.keys()) }));
  declareAll(steps);
}

export async function jobsOfTask(facts: TaskFacts, resolver: Resolver, active: boolean): Promise<JobList> {
  if (!active) return { kind: facts.recipe.kind, jobs: [], single: false, isInactive: true };
  const { generator } = taskNamed(facts.name);
  if (!generator) return listJobs(facts.recipe, resolver);
  const given = await generator();
  const isAsync = Symbol.asyncIterator in Object(given);
  const rows = checkRows("files", isAsync ? await collect(given as AsyncIterable<unknown>) : given);
  checkData(rows, facts.name);
  return listJobs(facts.recipe, resolver, rows);
}

async function collect(stream: AsyncIterable<unknown>): Promise<unknown[]> {
  const items: unknown[] = [];
  for await (const item of stream) items.push(item);
  return items;
}

/** How often a worker checks for the answer of the script, which comes within a few tens of milliseconds. */
const POLL_MS = 5;

/**
 * A standalone script evaluates the conditions itself when it sees this step start. A worker cannot, since it lacks
 * what the script has done to its variables after the first `pipelineRun`.
 */
async function isActiveNow(folder: PipelineFolder, task: string): Promise<boolean> {
  const definition = taskNamed(task);
  if (!folder.isStandalone || definition.conditions.length === 0) return isActive(definition);
  for (;;) {
    const answer = folder.activeIfAnswer(task).peek();
    if (answer !== undefined) return answer;
    await setTimeout(POLL_MS);
  }
}

/** Returns warnings. */
export async function planTask(pipeline: Pipeline, facts: TaskFacts): Promise<string[]> {
  const { folder, request } = pipeline;
  const current = session();
  const manifests = new Map<string, Manifest>();
  for (const name of ancestorsOf(request.tasks, facts)) manifests.set(name, folder.manifest(name).read());
  const built = new Set([...manifests.values()].flatMap(({ files }) => files));
  const earlier = earlierOutputs(folder, request.standalone?.unselected ?? []);
  const resolver: Resolver = {
    // A parent that is up to date may be outside the run.
    outputsOf: (name) => manifests.get(name) ?? folder.manifest(name).read(),
    glob: inputGlob(
      current.scope,
      new Set([...built, ...earlier]),
      (patterns) => current.ask("plan.glob", { patterns, at: facts.at })?.paths ?? [],
    ),
  };
  for (const spec of facts.folders) {
    for (const job of listJobs(spec, resolver).jobs) for (const dir of job.outputs) makeFolder(dir);
  }
  const list = await jobsOfTask(facts, resolver, await isActiveNow(folder, facts.name));
  refuseSharedOutputs(folder, list);
  const { rejected: _, ...stored } = list;
  folder.jobs(facts.name).write({ ...stored, promptedIn: promptedIn(pipeline, facts) });

  const inputs = list.jobs.flatMap((job) => job.inputs.map((name) => folder.toRoot(name)));
  const digestFiles = await writeDigestFiles(
    folder,
    facts.name,
    inputs.filter((path) => earlier.has(path) && !built.has(path)),
  );
  const builtAs = (path: string): string | undefined =>
    [path, `${path}/`].find((one) => built.has(one)) ?? digestFiles.get(path);
  const jobs = list.jobs.map((job) => jobFields(folder, facts, job, builtAs));
  // A parent may have written these without naming them. This makes the engine restat them.
  if (facts.parents.length > 0) {
    const read = new Set(jobs.flatMap(({ sources = [] }) => sources));
    current.amend({ sources: [...read].filter((path) => existsSync(absolutePath(folder.root, path))) });
  }
  declareAll([
    ...list.jobs.map((job, i) => {
      const fields = request.standalone?.touchFilesOnly ? { ...jobs[i], incremental: true } : jobs[i];
      // A job may use the script's arguments, of which a kept run says nothing.
      const cache = request.argv.length > 0 && request.standalone ? false : undefined;
      return stepOf(pipeline, "job", [facts.name, ...job.key], { ...(fields as StepFields), cache });
    }),
    stepOf(pipeline, "done", [facts.name], {
      inp: [folder.jobs(facts.name).path, ...jobs.flatMap(({ out = [] }) => out)],
      out: [folder.manifest(facts.name).path],
      at: facts.at,
    }),
  ]);
  return list.isInactive ? [] : warningsAbout(facts.recipe, list, resolver);
}

/** The engine would report this conflict too, but name steps and not jobs. */
function refuseSharedOutputs(folder: PipelineFolder, { kind, jobs }: JobList): void {
  const producers = new Map<string, Job>();
  for (const job of jobs) {
    for (const name of job.outputs) {
      const path = folder.toRoot(name);
      const other = producers.get(path) ?? job;
      producers.set(path, job);
      if (other === job) continue;
      throw new UserError(
        `Two jobs have the output ${oneLine(name)}: ${describeJob(kind, other)} and ${describeJob(kind, job)}. ` +
          "Give each its own, or gather their inputs with collate or merge.",
      );
    }
  }
}

/** A new value makes the task's last step run, and so its `posttask`, even if none of its own jobs does. */
function promptedIn({ folder, request }: Pipeline, facts: TaskFacts): string | undefined {
  if (!request.standalone || taskNamed(facts.name).posttasks.length === 0) return undefined;
  const isPrompted = [...ancestorsOf(request.tasks, facts)].some((name) =>
    existsSync(folder.activityMark(name)),
  );
  return isPrompted ? request.standalone.id : folder.jobs(facts.name).peek()?.promptedIn;
}

function makeFolder(dir: string): void {
  try {
    mkdirSync(dir, { recursive: true });
  } catch (error) {
    if (errorCode(error) !== "EEXIST" && errorCode(error) !== "ENOTDIR") throw error;
    throw new UserError(`Cannot make the folder ${dir}, because a file is in the way. Remove or rename it.`);
  }
}

export type StepFields = Omit<StepDeclaration, "kind" | "action" | "workdir">;

/** A job writes a stamp file if it has no outputs, or if its task must learn that it ran. */
export function hasStamp({ posttasks, check }: Definition, job: Job): boolean {
  return job.outputs.length === 0 || job.patterns.length > 0 || posttasks.length > 0 || check !== undefined;
}

/** Whether no file can show that the job is up to date. */
export function runsEveryTime({ check }: Definition, job: Job): boolean {
  return check !== undefined || job.outputs.length + job.inPlace.length + job.patterns.length === 0;
}

/** A script need not end the name of a folder in a slash, as the graph does. */
function asSource(folder: PipelineFolder, path: string, isRequired: boolean): string[] {
  const location = absolutePath(folder.root, path);
  if (!existsSync(location)) return isRequired ? [path] : [];
  return [statSync(location).isDirectory() ? asDirectory(path) : path];
}

/** `builtAs` maps an input to the output that the step must depend on. A source has none. */
export function jobFields(
  folder: PipelineFolder,
  facts: TaskFacts,
  job: Job,
  builtAs: (path: string) => string | undefined,
): StepFields {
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
  if (hasStamp(definition, job)) out.push(folder.stamp(name, job).path);
  if (runsEveryTime(definition, job)) {
    if (folder.isStandalone) sources.push(folder.request.path);
    else inp.push(...facts.parents.map((parent) => folder.manifest(parent).path));
  }
  // Such a job is shown its old outputs, or may leave them as they are.
  const incremental =
    definition.check !== undefined || job.patterns.length + job.inPlace.length > 0 || undefined;
  return {
    inp,
    sources,
    out,
    incremental,
    pool: facts.limit?.pool,
    cluster: cluster as StepFields["cluster"],
    at,
  };
}
