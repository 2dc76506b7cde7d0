// Carries out steps on this machine.
import { errorMessage } from "../base/errors.js";
import { absolutePath } from "../base/paths.js";
import type { Execution, Executor, Exit, Job } from "../engine/world.js";
import type { ShellPool } from "../exec/shell-pool.js";
import { WorkerPool } from "../exec/worker-pool.js";
import { commandOf, placeVariables } from "./commands.js";
import { fileActionOf } from "./file-actions.js";
import { parsePipelineAction } from "./pipeline-action.js";

/** What differs from step to step in their environment. */
export function jobVariables(root: string, job: Job): Record<string, string> {
  return {
    ...placeVariables(root, job.workdir),
    STEPUP_STEP_I: String(job.stepId),
    STEPUP_STEP_INP_DIGEST: job.inputDigest,
  };
}

/** For work that cannot be stopped, or has failed before it began. */
function executionOf(work: () => Promise<unknown>): Execution {
  const done = work().then(
    (): Exit => ({ code: 0, observed: true }),
    (error): Exit => ({ code: null, error: errorMessage(error) }),
  );
  // It touches only the files of its step, so it needs no tracer.
  return { done, stop: () => {}, flushAccesses: () => {} };
}

export class LocalExecutor implements Executor {
  readonly #root: string;
  readonly #shells: ShellPool;
  readonly #workers: WorkerPool;

  constructor(root: string, shells: ShellPool) {
    this.#root = root;
    this.#shells = shells;
    this.#workers = new WorkerPool(shells);
  }

  start(job: Job): Execution {
    const { attempt, action, workdir, print, observer } = job;
    const dir = absolutePath(this.#root, workdir);
    try {
      const fileAction = fileActionOf(action, dir);
      if (fileAction) return executionOf(fileAction);
      const command = { script: commandOf(action, dir), workdir, env: jobVariables(this.#root, job), print };
      const work = parsePipelineAction(action);
      if (!work) return this.#shells.run(attempt, command, observer);
      const plans = work.role === "tasks" || work.role === "plan";
      return this.#workers.run(`${workdir}\0${work.script}`, { ...command, attempt, work, observer, plans });
    } catch (error) {
      return executionOf(() => Promise.reject(error));
    }
  }

  async close(): Promise<void> {
    this.#workers.close();
    this.#shells.close();
  }
}
