// Carries out steps on this machine.
import { resolve } from "node:path";
import { errorMessage } from "../base/errors.js";
import { absolutePath, toRootPath } from "../base/paths.js";
import type { Execution, Executor, Exit, Job } from "../engine/world.js";
import type { ShellPool } from "../exec/shell-pool.js";
import { type SpareOptions, Spares } from "../exec/spares.js";
import { WorkerPool } from "../exec/worker-pool.js";
import { commandOf, placeVariables } from "./commands.js";
import { fileActionOf } from "./file-actions.js";
import { parsePipelineAction } from "./pipeline-action.js";
import { spareUseOf } from "./spare-kinds.js";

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
  // Its observer has been told all that it touches, so it needs no tracer.
  return { done, stop: () => {}, flushAccesses: () => {} };
}

export type ExpectedStep = Pick<Job, "action" | "workdir" | "preload" | "extension"> & {
  readonly observed: boolean;
};

export class LocalExecutor implements Executor {
  readonly #root: string;
  readonly #shells: ShellPool;
  readonly #workers: WorkerPool;
  readonly #spares: Spares;

  constructor(root: string, shells: ShellPool, spares: SpareOptions = { startsAhead: false }) {
    this.#root = root;
    this.#shells = shells;
    this.#workers = new WorkerPool(shells);
    this.#spares = new Spares(this.#workers, spares);
  }

  start(job: Job): Execution {
    try {
      const execution = this.#execute(job);
      this.#spares.countStep(execution.done);
      return execution;
    } catch (error) {
      return executionOf(() => Promise.reject(error));
    }
  }

  /** Starts ahead the processes that these steps would use, where no step so far has asked for that kind. */
  expect(steps: readonly ExpectedStep[]): void {
    const uses = steps.flatMap((step) => {
      const kind = spareUseOf(this.#root, step)?.kind;
      return kind && !this.#spares.isWanted(kind, step.observed) ? { kind, observed: step.observed } : [];
    });
    for (const { kind, observed } of uses) this.#spares.want(kind, observed);
  }

  async close(): Promise<void> {
    this.#spares.close();
    this.#shells.close();
    await this.#workers.close();
  }

  #execute(job: Job): Execution {
    const { attempt, action, workdir, print, observer } = job;
    const dir = absolutePath(this.#root, workdir);
    const fileAction = fileActionOf(action, dir);
    if (fileAction?.copied) {
      const { from, to } = fileAction.copied;
      observer?.access("read", toRootPath(this.#root, workdir, from), "data");
      observer?.change({ kind: "replace", path: toRootPath(this.#root, workdir, to), area: "data" });
    }
    if (fileAction) return executionOf(fileAction.run);
    const command = {
      script: commandOf(action, dir, job.extension),
      workdir,
      env: jobVariables(this.#root, job),
      print,
    };
    const work = parsePipelineAction(action);
    if (work) {
      const plans = work.role === "tasks" || work.role === "plan";
      return this.#workers.run(`${workdir}\0${work.script}`, { ...command, attempt, observer, work, plans });
    }
    const runFresh = (): Execution => this.#shells.run(attempt, command, observer);
    const use = spareUseOf(this.#root, job);
    if (!use) return runFresh();
    const { kind, isRequired } = use;
    this.#spares.want(kind, observer !== undefined);
    const inWorker = {
      ...command,
      ...kind.command,
      env: command.env,
      attempt,
      observer,
      work: use.work,
      dir: resolve(dir),
    };
    return this.#workers.run(kind.name, inWorker, isRequired ? undefined : runFresh);
  }
}
