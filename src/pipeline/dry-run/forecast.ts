// Tells which jobs would run, and why, from the stored graph. No job runs and no file changes.
import { isDeepStrictEqual } from "node:util";
import { escapeGlob } from "../../nglob/index.js";
import { Scope } from "../../plan/scope.js";
import { session } from "../../plan/session.js";
import { filesOnDisk, inputGlob } from "../jobs/globs.js";
import { describeJob, idOf, type Job } from "../jobs/job.js";
import { type JobList, outputsOf, type TaskOutputs } from "../jobs/list-jobs.js";
import { askEngine, standaloneFolder } from "../standalone/engine-process.js";
import type { JobRecord, StoreStatus } from "../standalone/engine-protocol.js";
import { jobsOfTask, runsEveryTime } from "../steps/declare.js";
import { argumentsOf, runCheck } from "../steps/run-job.js";
import { PipelineFolder } from "../steps/state-folder.js";
import { changedSinceDigest, earlierOutputs, unselectedTasks } from "../steps/unselected-tasks.js";
import { ancestorsOf, isActive, type Selection, taskNamed } from "../tasks/registry.js";

export interface Forecast {
  /** The task has a dirty job, or follows a task that runs. */
  readonly runs: boolean;
  readonly dirtyJobs: readonly { readonly job: string; readonly reason: string }[];
}

/** With `own jobs`, a task is not dirty just because an earlier task runs or an input is missing. */
export async function forecast(
  { tasks, forced }: Selection,
  depth: "own jobs" | "upstream too",
): Promise<Map<string, Forecast>> {
  const folder = ownFolder();
  const { root, here } = folder;
  const status = await storeStatus(folder);
  const outputs = new Set(status.outputs);
  const scope = new Scope({ root, here, env: process.env, declare: () => {}, miss: () => {} });
  const sources = ([pattern = ""]: string[]): string[] =>
    filesOnDisk(pattern.startsWith("/") ? pattern : `${escapeGlob(folder.fromRoot("./"))}${pattern}`)
      .map((name) => folder.toRoot(name))
      .filter((path) => !outputs.has(path));

  const earlier = earlierOutputs(folder, folder.isStandalone ? unselectedTasks(tasks) : []);
  const results = new Map<string, TaskOutputs & { files: string[] }>();
  const forecasts = new Map<string, Forecast>();
  const remade = new Set<string>();
  for (const facts of tasks.values()) {
    const { name } = facts;
    const built = new Set([...ancestorsOf(tasks, facts)].flatMap((other) => results.get(other)?.files ?? []));
    const glob = inputGlob(scope, new Set([...built, ...earlier]), sources);
    const resolver = { glob, outputsOf: (other: string) => results.get(other) as TaskOutputs };
    const list = await jobsOfTask(facts, resolver, isActive(taskNamed(name)));
    const made = (job: Job): readonly string[] => folder.stamp(name, job).peek()?.made ?? [];
    const filesOf = (job: Job): string[] => [...job.outputs, ...made(job)].map((file) => folder.toRoot(file));
    results.set(name, { ...outputsOf(list, made), files: list.jobs.flatMap(filesOf) });

    const former = new Map(
      folder
        .jobs(name)
        .peek()
        ?.jobs.map((job) => [idOf(job.key), job.args]),
    );
    const isOutdated = changedSinceDigest(folder, name);
    const isNew = (path: string): boolean => remade.has(path) || (earlier.has(path) && isOutdated(path));
    const dirtyJobs: Forecast["dirtyJobs"][number][] = [];
    for (const job of list.jobs) {
      const label = folder.action("job", name, ...job.key) + (here === "./" ? "" : `  # wd=${here}`);
      const isSame = isDeepStrictEqual(former.get(idOf(job.key)), job.args);
      const record = isSame ? status.jobs[label] : undefined;
      const known = record && depth === "own jobs" ? { ...record, missingInputs: [] } : record;
      const reason = forced.includes(name)
        ? "it is forced"
        : await reasonToRun(folder, name, list, job, known, isNew);
      if (reason === undefined) continue;
      dirtyJobs.push({ job: describeJob(list.kind, job), reason });
      if (depth === "upstream too") for (const path of filesOf(job)) remade.add(path);
    }
    const follows = depth === "upstream too" && facts.parents.some((parent) => forecasts.get(parent)?.runs);
    forecasts.set(name, { runs: !list.isInactive && (follows || dirtyJobs.length > 0), dirtyJobs });
  }
  return forecasts;
}

function ownFolder(): PipelineFolder {
  if (!process.env.STEPUP_DIRECTOR_SOCKET) return standaloneFolder();
  const { root, here } = session().scope;
  return new PipelineFolder(root, here, process.argv[1] as string, false);
}

async function storeStatus(folder: PipelineFolder): Promise<StoreStatus> {
  const { root, stateDir, isStandalone } = folder;
  let status: StoreStatus = { jobs: {}, outputs: [] };
  await askEngine(
    folder,
    { kind: "status", root, stateDir: isStandalone ? stateDir : undefined },
    (message) => {
      if (message.type === "status") status = message.status;
    },
  );
  return status;
}

async function reasonToRun(
  folder: PipelineFolder,
  task: string,
  { kind }: JobList,
  job: Job,
  record: JobRecord | undefined,
  isNew: (path: string) => boolean,
): Promise<string | undefined> {
  const definition = taskNamed(task);
  if (definition.check) {
    const [mustRun, reason] = await runCheck(definition.check, argumentsOf(folder, kind, job));
    return mustRun ? reason : undefined;
  }
  if (folder.isStandalone && runsEveryTime(definition, job)) return "it names no output";
  if (!record) return "it has not run with these parameters";
  if (!record.succeeded) return "its last run did not succeed";
  const [missing] = [...record.missingInputs, ...record.missingOutputs];
  if (missing !== undefined) return `${missing} is missing`;
  if (record.changed.length > 0) return `${record.changed[0]} has changed`;
  const input = job.inputs.find((name) => isNew(folder.toRoot(name)));
  return input && `${input} is made again`;
}
