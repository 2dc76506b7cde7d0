// Keeps warm workers between steps, apart by what they have loaded, and lets idle ones go.
import type { Execution, Exit } from "../engine/world.js";
import type { ShellPool } from "./shell-pool.js";
import { type Errand, Worker } from "./worker.js";

/** A guess at the time between two saves. A worker holds 50 MB, and a new one takes a tenth of a second. */
const IDLE_MS = 60_000;

interface Idler {
  readonly kind: string;
  readonly timer: NodeJS.Timeout;
}

export class WorkerPool {
  readonly #shells: ShellPool;
  readonly #idleMs: number;
  readonly #idle = new Map<Worker, Idler>();

  constructor(shells: ShellPool, idleMs = IDLE_MS) {
    this.#shells = shells;
    this.#idleMs = idleMs;
  }

  /** Any worker that an errand of the same `name` started can do this one. */
  run(name: string, errand: Errand): Execution {
    const kind = `${errand.observer ? "observed" : "unobserved"} ${name}`;
    let worker = this.#take(kind, errand);
    const work = async (): Promise<Exit> => {
      for (; ; worker = this.#take(kind, errand)) {
        const end = await worker.run(errand);
        this.#keep(kind, worker);
        if (end !== "outdated") return end;
      }
    };
    let over = false;
    const done = work().finally(() => {
      over = true;
    });
    const stop: Execution["stop"] = (how) => over || worker.stop(how);
    return worker.trace ? { done, stop, flushAccesses: () => over || worker.trace?.read() } : { done, stop };
  }

  close(): void {
    for (const worker of this.#idle.keys()) this.#dismiss(worker);
  }

  /**
   * The most recently used goes first, so that surplus workers stay idle. A worker checks its own modules, but
   * only the tracer knows what else it read while it loaded them.
   */
  #take(kind: string, { observer, plans = false }: Errand): Worker {
    if (plans) {
      for (const [worker, idler] of this.#idle)
        if (idler.kind === kind && worker.trace?.isOutdated(true)) this.#dismiss(worker);
    }
    for (const [worker, idler] of [...this.#idle].reverse()) {
      if (!worker.reusable || (idler.kind === kind && worker.trace?.isOutdated(false))) this.#dismiss(worker);
      else if (idler.kind === kind) {
        clearTimeout(idler.timer);
        this.#idle.delete(worker);
        return worker;
      }
    }
    return new Worker(this.#shells, observer !== undefined);
  }

  #keep(kind: string, worker: Worker): void {
    if (!worker.reusable) worker.retire();
    else this.#idle.set(worker, { kind, timer: setTimeout(() => this.#dismiss(worker), this.#idleMs) });
  }

  #dismiss(worker: Worker): void {
    clearTimeout(this.#idle.get(worker)?.timer);
    this.#idle.delete(worker);
    worker.retire();
  }
}
