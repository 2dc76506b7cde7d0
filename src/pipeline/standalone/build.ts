// Builds a pipeline for a script that runs by itself, with an engine and a store of its own.
import { randomUUID } from "node:crypto";
import { mkdirSync, rmSync } from "node:fs";
import { parsePipelineAction } from "../../actions/pipeline-action.js";
import { UserError } from "../../base/errors.js";
import { openSocket, readAddress } from "../../rpc/address.js";
import { forecast } from "../dry-run/forecast.js";
import { RethrownJobError } from "../errors.js";
import type { RunOptions } from "../run-options.js";
import { removeRegistered, takeRegistered } from "../steps/cleanup.js";
import type { PipelineFolder } from "../steps/state-folder.js";
import { unselectedTasks } from "../steps/unselected-tasks.js";
import { ancestorsOf, isActive, type Selection, type TaskFacts, taskNamed } from "../tasks/registry.js";
import { askEngine, standaloneFolder } from "./engine-process.js";
import type { KeepCommand } from "./engine-protocol.js";
import { Progress } from "./progress.js";

let latestRun: Promise<unknown> = Promise.resolve();

/** Overlapping calls run one at a time, since they share a store. */
export function runStandalone(selection: Selection, options: RunOptions): Promise<void> {
  const run = latestRun.then(() => build(selection, options));
  latestRun = run.catch(() => {});
  return run;
}

async function build(selection: Selection, options: RunOptions): Promise<void> {
  const { forced } = selection;
  const { multiprocess = 1, touchFilesOnly = false } = options;
  const folder = standaloneFolder();
  const { root, stateDir } = folder;
  await refuseIfBusy(root);
  const { tasks, upToDate } =
    options.gnuMakeMaximalRebuildMode === false
      ? await stopAtUpToDate(folder, selection)
      : { tasks: selection.tasks, upToDate: [] };

  const unselected = [...upToDate, ...unselectedTasks(tasks)];
  const standalone = { id: randomUUID(), forced, touchFilesOnly, unselected };
  rmSync(folder.activityDir, { recursive: true, force: true });
  mkdirSync(folder.activityDir, { recursive: true });
  folder.request.write({ tasks, argv: process.argv.slice(2), standalone });
  const parents = new Set([...tasks.values()].flatMap((facts) => facts.parents));
  const lenient = [...tasks.keys()].filter(
    (name) => !parents.has(name) && taskNamed(name).posttasks.length === 0,
  );
  const progress = new Progress(folder, tasks, lenient, options);
  const sources = [folder.toRoot(folder.script), folder.request.path];
  await askEngine(
    folder,
    {
      kind: "build",
      root,
      stateDir,
      plan: { kind: "step", action: folder.action("tasks"), sources, plans: true },
      jobs: multiprocess,
      executor: options.executor,
      clusterJobs: options.clusterJobs,
      tasks: [...tasks.keys()],
      forced,
      lenient,
      interruptAtFailure: options.exceptionsTerminateImmediately ?? false,
    },
    (message, reply) => {
      progress.follow(message);
      const step = message.type === "step.started" ? parsePipelineAction(message.label) : undefined;
      if (step?.role === "plan" && step.script === folder.script)
        answerActiveIf(folder, tasks, step.task, reply);
    },
  );
  const failures = progress.finish();
  if (failures.length > 0) throw new RethrownJobError(failures.slice(0, multiprocess));
  removeRegistered(folder, takeRegistered());
}

/** Tells the step that works out the task's jobs whether the task is active. */
function answerActiveIf(
  folder: PipelineFolder,
  tasks: Selection["tasks"],
  task: string,
  reply: (command: KeepCommand) => void,
): void {
  const definition = taskNamed(task);
  if (definition.conditions.length === 0) return;
  const active = isActive(definition);
  if (!active) {
    // Switching a task off for one run must not cost its results, or those that came from them.
    const later = [...tasks.values()].filter((facts) => ancestorsOf(tasks, facts).has(task));
    reply({ keep: [task, ...later.map(({ name }) => name)] });
  }
  folder.activeIfAnswer(task).write(active);
}

/** The engine would refuse too, but only after we had replaced the request of the run that is going on. */
async function refuseIfBusy(root: string): Promise<void> {
  const address = readAddress(root);
  const socket = address?.root === root && !address.stopped ? await openSocket(address.socket) : undefined;
  if (!socket) return;
  socket.destroy();
  throw new UserError(
    `Another stepup (process ${address?.pid}) is running in ${root}. Let it finish, or use "stepup shutdown".`,
  );
}

interface Partition {
  /** The tasks that take part, with only each other as parents. */
  readonly tasks: Selection["tasks"];
  /** The tasks at which the search stopped. */
  readonly upToDate: readonly string[];
}

/** For `gnuMakeMaximalRebuildMode: false`: goes no further upstream than a task that is up to date. */
async function stopAtUpToDate(folder: PipelineFolder, selection: Selection): Promise<Partition> {
  const { tasks, targets, forced } = selection;
  const forecasts = await forecast(selection, "own jobs");
  // A task that never finished may only seem to have no jobs, as after a split that has not run.
  const isDirty = (name: string): boolean =>
    forced.includes(name) || forecasts.get(name)?.runs || !folder.manifest(name).peek();
  const reached = new Set([...targets, ...forced]);
  for (const name of reached)
    if (isDirty(name)) for (const parent of (tasks.get(name) as TaskFacts).parents) reached.add(parent);
  // If no dirty task is left out, run as usual, so that the jobs keep their inputs.
  if ([...tasks.keys()].every((name) => reached.has(name) || !isDirty(name))) return { tasks, upToDate: [] };

  const takesPart = (name: string): boolean => reached.has(name) && isDirty(name);
  const taking = [...tasks.values()].filter(({ name }) => takesPart(name));
  return {
    tasks: new Map(
      taking.map((facts) => [facts.name, { ...facts, parents: facts.parents.filter(takesPart) }]),
    ),
    upToDate: [...reached].filter((name) => !takesPart(name)),
  };
}
