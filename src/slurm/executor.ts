// Sends cluster steps to Slurm and the others to the local executor, after any conflicting earlier job has ended.
import { errorMessage, UserError } from "../base/errors.js";
import type { Clock, Execution, Executor, Exit, Job } from "../engine/world.js";
import { ClusterRun } from "./cluster-run.js";
import { EarlierJobs } from "./earlier-jobs.js";
import type { Task } from "./job-folder.js";
import { Monitor } from "./monitor.js";
import type { Programs } from "./programs.js";
import { JOBS_DIR, type NoteStore, type Site } from "./submission.js";
import { Timers } from "./timers.js";

/** How long a stopping daemon waits for its last cancellations: enough for a few queries. */
const FAREWELL_MS = 5000;

export interface Host {
  readonly root: string;
  readonly notebook: NoteStore;
  readonly programs: Programs;
  readonly clock: Clock;
  readonly local: Executor;
  /** Undefined for a step that runs locally. Throws if the action cannot work. */
  taskOf(job: Job): Task | undefined;
  /** All files that a step may write. */
  writesOf(job: Job): readonly string[];
  warn(text: string): void;
}

export class SlurmExecutor implements Executor {
  readonly #host: Host;
  readonly #site: Site;
  readonly #earlier: EarlierJobs;
  /** By label, until the engine has recorded the result. */
  readonly #runs = new Map<string, { run: ClusterRun; isOver: boolean }>();
  readonly #tidying = new Set<Promise<unknown>>();
  readonly #timers: Timers;
  #lastTurn: Promise<unknown> = Promise.resolve();

  static async open(host: Host): Promise<SlurmExecutor> {
    const { root, notebook, programs, warn } = host;
    const clock = new Timers(host.clock);
    const site = { root, notebook, programs, clock, warn, monitor: new Monitor(programs, clock, warn) };
    return new SlurmExecutor(host, site, clock, await EarlierJobs.find(site));
  }

  private constructor(host: Host, site: Site, timers: Timers, earlier: EarlierJobs) {
    this.#host = host;
    this.#site = site;
    this.#timers = timers;
    this.#earlier = earlier;
  }

  get hasLeftovers(): boolean {
    return !this.#earlier.isEmpty;
  }

  /** For a project without a store, whose jobs' folders may have been deleted along with it. */
  searchQueue(): Promise<void> {
    return this.#earlier.searchQueue();
  }

  /** For a machine without Slurm. Throws unless the folders of all earlier jobs show that they are over. */
  async doWithoutSlurm(): Promise<void> {
    for (const job of this.#earlier.all) {
      if (await job.folder.mayRun()) {
        throw new UserError(
          `${job.title} may still be writing to this project, and Slurm's commands are not on the PATH. ` +
            `Start stepup where they are, or delete ${JOBS_DIR} if you know that its jobs have ended.`,
        );
      }
      await this.#earlier.drop(job);
    }
  }

  start(job: Job): Execution {
    try {
      return this.#start(job);
    } catch (error) {
      return { done: Promise.resolve({ code: null, error: errorMessage(error) }), stop: () => {} };
    }
  }

  /** The engine has put a step's result in the graph. */
  recorded(label: string): void {
    const { run, isOver } = this.#runs.get(label) ?? {};
    if (run && isOver) {
      this.#runs.delete(label);
      if (run.submission) this.#tidy(run.submission.forget());
    }
    // The step was cancelled before its turn came.
    this.giveUp((other) => other === label);
  }

  /** Cancels the jobs of earlier daemons that these steps have not adopted, and those that no step can adopt. */
  giveUp(isUnwanted: (label: string) => boolean): void {
    if (!this.hasLeftovers) return;
    void this.#earlier.giveUp(
      this.#earlier.all.filter(({ note }) => !note || note.cancelled || isUnwanted(note.label)),
    );
  }

  /** Jobs that are left keep their notes. */
  async close(): Promise<void> {
    const stopped = [...this.#runs].filter(([, { run }]) => run.submission?.note?.cancelled);
    const endings = stopped.map(([label, { run }]) => run.done.then(() => this.recorded(label)));
    await Promise.race([
      Promise.all([...endings, this.#earlier.gone()]),
      new Promise<void>((resolve) => this.#timers.after(FAREWELL_MS, resolve)),
    ]);
    this.#timers.close();
    this.#host.programs.close();
    await Promise.all(this.#tidying);
    for (const job of [...this.#earlier.all, ...[...this.#runs.values()].map(({ run }) => run.submission)]) {
      if (job) this.#host.warn(`${job.title} may still be there. The next daemon adopts or cancels it.`);
    }
  }

  #start(job: Job): Execution {
    const { local, taskOf, writesOf } = this.#host;
    const task = taskOf(job);
    if (!task && !this.hasLeftovers) return local.start(job);
    const writes = writesOf(job);
    const adopted = task && this.#earlier.adopt(job);
    const begin = (): Execution => {
      if (!task) return local.start(job);
      const inTurn = this.#inTurn.bind(this);
      return this.#track(job.label, new ClusterRun(this.#site, { job, writes, adopted, task, inTurn }));
    };
    const conflicts = adopted ? [] : this.#earlier.conflictsWith(job.label, writes);
    if (conflicts.length === 0) return begin();
    job.setRemoteState(`Waiting for the end of ${conflicts.map(({ title }) => title).join(", ")}`);
    return startAfter(this.#earlier.giveUp(conflicts), () => {
      job.setRemoteState(undefined);
      return begin();
    });
  }

  /** A kill does not wait for Slurm, which may be away. */
  #track(label: string, run: ClusterRun): Execution {
    const entry = { run, isOver: false };
    this.#runs.set(label, entry);
    let leave: (exit: Exit) => void;
    const done = new Promise<Exit>((resolve) => {
      leave = resolve;
      void run.done.then((exit) => {
        entry.isOver = true;
        resolve(exit);
      });
    });
    const stop: Execution["stop"] = (how) => {
      run.stop();
      if (how === "kill") leave({ code: null });
    };
    return { done, stop };
  }

  #inTurn<T>(submit: () => Promise<T>): Promise<T> {
    const turn = this.#lastTurn.then(submit);
    this.#lastTurn = turn.catch(() => {});
    return turn;
  }

  #tidy(work: Promise<void>): void {
    this.#tidying.add(work);
    void work.then(() => this.#tidying.delete(work));
  }
}

/** An execution that is stopped while it waits never begins. */
function startAfter(ready: Promise<void>, begin: () => Execution): Execution {
  let stop: Execution["stop"];
  let execution: Execution | undefined;
  const done = new Promise<Exit>((resolve) => {
    let isStopped = false;
    stop = () => {
      isStopped = true;
      resolve({ code: null });
    };
    void ready.then(() => {
      if (isStopped) return;
      execution = begin();
      stop = (how) => execution?.stop(how);
      resolve(execution.done);
    });
  });
  return {
    done,
    stop: (how) => stop(how),
    get flushAccesses() {
      return execution?.flushAccesses;
    },
  };
}
