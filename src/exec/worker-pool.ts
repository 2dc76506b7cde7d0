// Keeps workers that have no step, apart by what they have loaded, and lets them go when they are long idle.
import { errorMessage } from "../base/errors.js";
import type { Execution, Exit } from "../engine/world.js";
import type { ShellPool } from "./shell-pool.js";
import { Worker, type WorkerCommand, type WorkerJob } from "./worker.js";

/** For a pipeline's workers, whose memory has no limit. A guess at the time between two saves. */
const IDLE_MS = 60_000;

interface Idle {
  readonly kind: string;
  readonly timer: NodeJS.Timeout | undefined;
}

/** Workers of one kind can do each other's jobs. A tracer cannot be added to a process or taken off it. */
export function kindOf(name: string, observed: boolean): string {
  return `${observed ? "observed" : "unobserved"} ${name}`;
}

export class WorkerPool {
  /** Called when a worker without a step becomes ready or ends. */
  onChange: (kind: string, worker: Worker) => void = () => {};
  readonly #shells: ShellPool;
  readonly #idleMs: number;
  readonly #idle = new Map<Worker, Idle>();
  readonly #endings = new Set<Promise<void>>();
  readonly #busy = new Map<Worker, string>();

  constructor(shells: ShellPool, idleMs = IDLE_MS) {
    this.#shells = shells;
    this.#idleMs = idleMs;
  }

  /** Runs a job in a worker with this `name`. If none is idle it starts one, or leaves the job to `otherwise`. */
  run(name: string, job: WorkerJob, otherwise?: () => Execution): Execution {
    const observed = job.observer !== undefined;
    const kind = kindOf(name, observed);
    let current: Omit<Execution, "done"> | undefined;
    const work = async (): Promise<Exit> => {
      for (;;) {
        const idle = this.#take(kind, job);
        if (!idle && otherwise) {
          const fresh = otherwise();
          current = fresh;
          return fresh.done;
        }
        const worker = idle ?? this.#create(kind, observed);
        const { trace } = worker;
        current = { stop: (how) => worker.stop(how), flushAccesses: trace && (() => trace.read()) };
        this.#busy.set(worker, kind);
        const end = await worker.run(job);
        this.#busy.delete(worker);
        current = undefined;
        this.#keep(kind, worker);
        if (end !== "outdated") return end;
      }
    };
    const done = work().catch((error): Exit => ({ code: null, error: errorMessage(error) }));
    const stop: Execution["stop"] = (how) => current?.stop(how);
    return current?.flushAccesses
      ? { done, stop, flushAccesses: () => current?.flushAccesses?.() }
      : { done, stop };
  }

  /** The worker waits until it is used or dismissed. */
  startAhead(kind: string, observed: boolean, command: WorkerCommand): void {
    const worker = this.#create(kind, observed);
    this.#idle.set(worker, { kind, timer: undefined });
    worker.startAhead(command);
  }

  /** The one that has been idle longest comes first. */
  idleWorkers(kind: string): Worker[] {
    return [...this.#idle].flatMap(([worker, idle]) => (idle.kind === kind ? worker : []));
  }

  countBusy(kind: string): number {
    return [...this.#busy.values()].filter((one) => one === kind).length;
  }

  dismiss(worker: Worker): void {
    clearTimeout(this.#idle.get(worker)?.timer);
    if (!this.#idle.delete(worker)) return;
    const ending = worker.dismiss().finally(() => this.#endings.delete(ending));
    this.#endings.add(ending);
  }

  /** Resolves when no spare is left. */
  async close(): Promise<void> {
    for (const worker of this.#idle.keys()) this.dismiss(worker);
    await Promise.all(this.#endings);
  }

  #create(kind: string, observed: boolean): Worker {
    const worker = new Worker(this.#shells, observed);
    worker.onChange = () => {
      if (!this.#idle.has(worker)) return;
      if (!worker.reusable) this.dismiss(worker);
      this.onChange(kind, worker);
    };
    return worker;
  }

  /** The most recently used goes first, so that surplus workers stay idle. One that is still loading goes last. */
  #take(kind: string, { plans = false }: WorkerJob): Worker | undefined {
    if (plans) for (const worker of this.idleWorkers(kind)) if (worker.isOutdated(true)) this.dismiss(worker);
    const workers = this.idleWorkers(kind);
    const loading = workers.filter((worker) => worker.isLoadingAhead);
    for (const worker of [...workers.filter((one) => !one.isLoadingAhead).reverse(), ...loading]) {
      if (!worker.reusable || worker.isOutdated(false)) this.dismiss(worker);
      else {
        clearTimeout(this.#idle.get(worker)?.timer);
        this.#idle.delete(worker);
        return worker;
      }
    }
    return undefined;
  }

  #keep(kind: string, worker: Worker): void {
    if (!worker.reusable) worker.retire();
    else if (worker.megabytes === undefined)
      this.#idle.set(worker, { kind, timer: setTimeout(() => this.dismiss(worker), this.#idleMs) });
    else {
      this.#idle.set(worker, { kind, timer: undefined });
      this.onChange(kind, worker);
    }
  }
}
