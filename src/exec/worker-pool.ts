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

  /** Any worker that an errand of the same `kind` started can do this one. */
  run(kind: string, errand: Errand): Execution {
    let worker: Worker;
    const work = async (): Promise<Exit> => {
      for (;;) {
        worker = this.#take(kind);
        const end = await worker.run(errand);
        this.#keep(kind, worker);
        if (end !== "outdated") return end;
      }
    };
    let over = false;
    const done = work().finally(() => {
      over = true;
    });
    return { done, stop: (how) => over || worker.stop(how) };
  }

  close(): void {
    for (const worker of this.#idle.keys()) this.#dismiss(worker);
  }

  /** The most recently used goes first, so that surplus workers stay idle. */
  #take(kind: string): Worker {
    for (const [worker, idler] of [...this.#idle].reverse()) {
      if (!worker.reusable) this.#dismiss(worker);
      else if (idler.kind === kind) {
        clearTimeout(idler.timer);
        this.#idle.delete(worker);
        return worker;
      }
    }
    return new Worker(this.#shells);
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
