// Decides which workers wait for the next steps: the kinds that steps used last, as many as fit in the memory limit.
import { availableParallelism } from "node:os";
import type { Worker, WorkerCommand } from "./worker.js";
import { kindOf, type WorkerPool } from "./worker-pool.js";

/** For all spares together, by resident size, which counts the pages that they share more than once. */
const MAX_MEGABYTES = 250;
/** For the shell and the tracer of each worker, and for its growth after it has told its size. */
const OVERHEAD_MEGABYTES = 6;
/** Until a worker of its kind has told its size. */
const GUESSED_MEGABYTES = 50;
/** Each Python workdir is a kind, and a large project has too many to keep a process for each. */
const MAX_KINDS = 6;
/** A pause of this length between two steps shows that the next one is not about to need the core. */
const QUIET_MS = 25;
/** A guess at the longest pause of a person who is still at work. */
const IDLE_MS = 600_000;

export interface SpareKind {
  readonly name: string;
  /** Starts a worker that has no work yet. */
  readonly command: WorkerCommand;
  /** How many to start ahead at most. */
  readonly copies: number;
  /** A worker of this kind is idle again after its step. */
  readonly isReused: boolean;
}

interface Demand extends SpareKind {
  readonly observed: boolean;
  readonly timer: NodeJS.Timeout;
  /** How many to start ahead now. It grows with each step that could have used one. */
  wanted: number;
  megabytes: number;
}

export interface SpareOptions {
  /** False keeps only workers that steps have started, as in a build that ends. */
  readonly startsAhead: boolean;
  readonly idleMs?: number;
  readonly maxMegabytes?: number;
}

export class Spares {
  readonly #pool: WorkerPool;
  readonly #options: Required<SpareOptions>;
  /** By kind, the least recently used first. */
  readonly #demands = new Map<string, Demand>();
  #runningSteps = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(pool: WorkerPool, options: SpareOptions) {
    this.#pool = pool;
    this.#options = { idleMs: IDLE_MS, maxMegabytes: MAX_MEGABYTES, ...options };
    pool.onChange = (kind, worker) => this.#noteChange(kind, worker);
  }

  /** Notes that a step can use a worker of this kind. */
  want(spare: SpareKind, observed: boolean): void {
    const kind = kindOf(spare.name, observed);
    const { wanted = 0, megabytes = GUESSED_MEGABYTES, timer } = this.#demands.get(kind) ?? {};
    clearTimeout(timer);
    this.#demands.delete(kind);
    this.#demands.set(kind, {
      ...spare,
      observed,
      megabytes,
      wanted: this.#options.startsAhead ? Math.min(wanted + 1, spare.copies) : 0,
      timer: setTimeout(() => this.#forget(kind), this.#options.idleMs),
    });
    const [oldest] = this.#demands.keys();
    if (this.#demands.size > MAX_KINDS) this.#forget(oldest as string);
    this.#adjustWhenQuiet();
  }

  isWanted({ name }: SpareKind, observed: boolean): boolean {
    return this.#demands.has(kindOf(name, observed));
  }

  /** Each local step takes a core until `done` settles. */
  countStep(done: Promise<unknown>): void {
    this.#runningSteps++;
    this.#adjustWhenQuiet();
    void done.then(() => {
      this.#runningSteps--;
      this.#adjustWhenQuiet();
    });
  }

  close(): void {
    for (const kind of this.#demands.keys()) this.#forget(kind);
    clearTimeout(this.#timer);
  }

  #forget(kind: string): void {
    clearTimeout(this.#demands.get(kind)?.timer);
    this.#demands.delete(kind);
    for (const worker of this.#pool.idleWorkers(kind)) this.#pool.dismiss(worker);
  }

  #noteChange(kind: string, worker: Worker): void {
    const demand = this.#demands.get(kind);
    if (!demand) {
      this.#pool.dismiss(worker);
      return;
    }
    // A worker that ends by itself would end again, so its kind waits for the next step that needs it.
    if (!worker.reusable) demand.wanted = 0;
    demand.megabytes = worker.megabytes ?? demand.megabytes;
    if (this.#timer === undefined) this.#adjust();
  }

  #adjustWhenQuiet(): void {
    if (this.#demands.size === 0) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#adjust();
    }, QUIET_MS);
    this.#timer.refresh();
  }

  #adjust(): void {
    const pool = this.#pool;
    const allowed = this.#allowed();
    const surplus = (kind: string): number =>
      pool.idleWorkers(kind).length - allowed.filter((one) => one === kind).length;
    for (const kind of this.#demands.keys())
      for (const worker of pool.idleWorkers(kind).slice(0, Math.max(surplus(kind), 0))) pool.dismiss(worker);

    const loading = [...this.#demands.keys()].flatMap((kind) => pool.idleWorkers(kind));
    let freeCores =
      availableParallelism() - this.#runningSteps - loading.filter((one) => one.isLoadingAhead).length;
    for (const kind of allowed) {
      const { observed, command, isReused } = this.#demands.get(kind) as Demand;
      const returning = isReused ? pool.countBusy(kind) : 0;
      if (surplus(kind) + returning < 0 && freeCores-- > 0) pool.startAhead(kind, observed, command);
    }
  }

  /**
   * A kind for each worker that may wait, by rank: each kind gets its first before any gets its second. The very first
   * may exceed the limit, or `preload` would be of no use for the largest packages.
   */
  #allowed(): string[] {
    const candidates = [...this.#demands].reverse().flatMap(([kind, { wanted, megabytes }]) => {
      const length = Math.max(wanted, this.#pool.idleWorkers(kind).length);
      return Array.from({ length }, (_, rank) => ({ kind, rank, size: megabytes + OVERHEAD_MEGABYTES }));
    });
    const allowed: string[] = [];
    let total = 0;
    for (const { kind, size } of candidates.sort((one, other) => one.rank - other.rank)) {
      if (allowed.length > 0 && total + size > this.#options.maxMegabytes) continue;
      total += size;
      allowed.push(kind);
    }
    return allowed;
  }
}
