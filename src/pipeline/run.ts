// `pipelineRun`: in a plan it declares the pipeline, and in a script that runs by itself it builds it.
import { UserError } from "../base/errors.js";
import { checkOptions, isRecord } from "../plan/arguments.js";
import { session } from "../plan/session.js";
import { explainUncaughtErrors } from "./errors.js";
import { RUN_OPTIONS, type RunOptions } from "./run-options.js";
import { PipelineFolder } from "./steps/state-folder.js";
import { type Selection, select, type Targets, type TaskFacts } from "./tasks/registry.js";
import { worker } from "./worker/worker.js";

// On import, since a mistake in a task is thrown before any run.
explainUncaughtErrors();

/**
 * Brings the targets, by default all tasks, and the tasks that they depend on up to date. In a script that runs by
 * itself it resolves when that is done, and rejects with a `RethrownJobError` if jobs fail. In a plan it declares
 * the work and resolves at once.
 *
 * @example await pipelineRun([link], { multiprocess: 5 });
 */
export function pipelineRun(targets?: Targets, options?: RunOptions): Promise<void>;
/** Brings all tasks up to date. */
export function pipelineRun(options: RunOptions): Promise<void>;
export async function pipelineRun(first?: Targets | RunOptions, second: RunOptions = {}): Promise<void> {
  const [targets, options] = (isRecord(first) ? [[], first] : [first, second]) as [Targets, RunOptions];
  checkOptions("pipelineRun", options, RUN_OPTIONS);
  const selection = select(targets, options.forced);
  if (worker) return worker.takeOver();
  if (process.env.STEPUP_DIRECTOR_SOCKET) return declareInPlan(selection, options);
  return (await import("./standalone/build.js")).runStandalone(selection, options);
}

/** The tasks of all calls so far. */
const planned = new Map<string, TaskFacts>();
let isDeclared = false;

function declareInPlan({ tasks, forced }: Selection, options: RunOptions): void {
  if (forced.length > 0 || options.touchFilesOnly || options.gnuMakeMaximalRebuildMode === false) {
    throw new UserError(
      "forced, touchFilesOnly and gnuMakeMaximalRebuildMode are for a script that runs by itself. " +
        'In a plan, "stepup rerun" forces a job.',
    );
  }
  const current = session();
  const folder = new PipelineFolder(current.scope.root, current.scope.here, process.argv[1] as string, false);
  const { request } = folder;
  if (!isDeclared) {
    const sources = [folder.toRoot(folder.script)];
    const action = folder.action("tasks");
    current.amend({ out: [request.path] });
    current.scope.declare({
      kind: "step",
      action,
      workdir: folder.here,
      inp: [request.path],
      sources,
      plans: true,
    });
    isDeclared = true;
  }
  for (const [name, facts] of tasks) planned.set(name, facts);
  request.write({ tasks: planned, argv: process.argv.slice(2) });
}
