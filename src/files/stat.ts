// Stats and hashes many files without holding up the daemon: small ones here in short slices, large ones in threads.
import { lstatSync, type Stats, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { setImmediate } from "node:timers/promises";
import type { Piscina } from "piscina";
import { addressSpaceLimit } from "../base/address-space.js";
import { lazyPackage } from "../base/lazy.js";
import { raw } from "../base/raw-names.js";
import type { StatRequest, StatResult } from "../engine/world.js";
import { entryPath } from "../install.js";
import { isUntouched, readFingerprint } from "./read-fingerprint.js";

const piscina = lazyPackage<typeof import("piscina")>("piscina");

/** Hashing this much takes about 13 ms; starting a thread takes 50. */
const LARGE_FILE_BYTES = 4 * 2 ** 20;
/** Once a request has hashed this much here, the threads are worth starting for files that are not tiny. */
const LARGE_REQUEST_BYTES = 16 * 2 ** 20;
const TINY_FILE_BYTES = 64 * 2 ** 10;
const SLICE_MS = 5;
const THREAD_IDLE_MS = 5000;
/** V8 would reserve 512 MB for the compiled code of each thread. */
const THREAD_CODE_MB = 32;
/** Under `ulimit -v`, each thread needs this much of the limit. It takes a tenth, which leaves the rest to the graph. */
const LIMIT_PER_THREAD_BYTES = 2 ** 30;

/** Is told what we are about to read, so that no later change to it goes unnoticed. */
export interface WatchRegistry {
  watchFile(file: StatRequest): void;
  watchLink(path: string): void;
  watchFolder(dir: string): void;
}

export class FileStatter {
  watches: WatchRegistry | undefined;
  readonly #locate: (path: string) => string;
  readonly #threads: number;
  #pool: Piscina | undefined;
  /** A file that keeps growing is hashed by one thread at a time, with one more stat queued. */
  readonly #hashing = new Map<string, { current: Promise<StatResult>; next?: Promise<StatResult> }>();
  #tick = 0;

  constructor(locate: (path: string) => string, threads = availableParallelism()) {
    this.#locate = locate;
    this.#threads = threads;
  }

  async stat(files: readonly StatRequest[]): Promise<StatResult[]> {
    const results = new Array<StatResult>(files.length);
    const elsewhere: Promise<unknown>[] = [];
    let hashed = 0;
    let sliceEnd = performance.now() + SLICE_MS;
    for (let i = 0; i < files.length; i++) {
      const file = files[i] as StatRequest;
      const location = this.#locate(file.path);
      const stats = this.#lstat(file, location);
      const reads = stats?.isFile() && !isUntouched(stats, file.stat) ? stats.size : 0;
      if (reads >= (hashed < LARGE_REQUEST_BYTES ? LARGE_FILE_BYTES : TINY_FILE_BYTES)) {
        elsewhere.push(this.#hashElsewhere(location).then((result) => results.fill(result, i, i + 1)));
        continue;
      }
      hashed += reads;
      results[i] = {
        stat: stats === null ? null : readFingerprint(location, file.stat, stats),
        tick: ++this.#tick,
      };
      if (((reads > 0 && hashed > TINY_FILE_BYTES) || i % 128 === 127) && performance.now() > sliceEnd) {
        await setImmediate();
        sliceEnd = performance.now() + SLICE_MS;
      }
    }
    if (elsewhere.length > 0) await Promise.all(elsewhere);
    return results;
  }

  async close(): Promise<void> {
    await this.#pool?.destroy();
  }

  /** Null if absent, and undefined on an error, which `readFingerprint` then meets and words. */
  #lstat(file: StatRequest, location: string): Stats | null | undefined {
    this.watches?.watchFile(file);
    try {
      const stats = lstatSync(raw(location), NO_THROW);
      if (!stats?.isSymbolicLink()) return stats ?? null;
      this.watches?.watchLink(file.path);
      return statSync(raw(location), NO_THROW) ?? null;
    } catch {
      return undefined;
    }
  }

  #hashElsewhere(location: string): Promise<StatResult> {
    const underway = this.#hashing.get(location);
    if (underway) {
      underway.next ??= underway.current.then(() => this.#hashElsewhere(location));
      return underway.next;
    }
    this.#pool ??= new (piscina().Piscina)({
      filename: entryPath("hash-worker"),
      minThreads: 0,
      maxThreads: Math.max(
        1,
        Math.min(this.#threads, Math.floor(addressSpaceLimit() / LIMIT_PER_THREAD_BYTES)),
      ),
      resourceLimits: { codeRangeSizeMb: THREAD_CODE_MB },
      idleTimeout: THREAD_IDLE_MS,
    });
    const tick = ++this.#tick;
    const current = this.#pool.run(location).then((stat): StatResult => {
      this.#hashing.delete(location);
      return { stat, tick };
    });
    this.#hashing.set(location, { current });
    return current;
  }
}

const NO_THROW = { throwIfNoEntry: false } as const;
