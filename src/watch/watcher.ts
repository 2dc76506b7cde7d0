// Turns file events into hints, and makes up for the events that never come.
//
// On Linux, @parcel/watcher loses track of folders that are made in one go or moved, and drops events without a
// word when the kernel's queue overflows. Only unsubscribing first mends that, and a rescan covers the gap.
import { lstatSync } from "node:fs";
import type { Event } from "@parcel/watcher";
import { errorCode, errorMessage } from "../base/errors.js";
import type { WatchRegistry } from "../files/stat.js";
import { DirectWatches } from "./direct.js";
import { type Subscription, subscribe as subscribeInHelper } from "./subscription.js";

/** A change that made no event at all is found by a rescan this much later, which keeps us within a minute. */
const RESCAN_MS = 55_000;
const POLL_MS = 500;
const RESUBSCRIBE_DELAY_MS = 100;
/** Mending and polling wait this many times as long as they took, so that a big project stays responsive. */
const REST_FACTOR = 10;
/** This many events since the last rescan may have overflowed the kernel's queue, which holds 16,384. */
const BURST_EVENTS = 2000;

export interface WatchListener {
  hint(paths: string[]): void;
  rescan(): Promise<void>;
  /** What the graph knows of a path, which saves a stat. */
  knows(path: string): "file" | "folder" | undefined;
  warn(message: string): void;
}

export class Watcher {
  readonly #root: string;
  readonly #listener: WatchListener;
  readonly #subscribe: typeof subscribeInHelper;
  readonly #direct: DirectWatches;
  #polling: boolean;
  #subscription: Subscription | undefined;
  #hints = new Set<string>();
  #eventsSinceRescan = 0;
  #needsResubscribe = false;
  #timer: NodeJS.Timeout | undefined;
  #upkeep: Promise<void> | undefined;
  #restUntil = 0;
  #closed = false;

  constructor(root: string, listener: WatchListener, poll: boolean, subscribe = subscribeInHelper) {
    this.#root = root;
    this.#listener = listener;
    this.#polling = poll;
    this.#subscribe = subscribe;
    this.#direct = new DirectWatches(
      root,
      (path) => this.#note(path),
      (error) => this.#fallBackAtLimit(error),
    );
  }

  /** To be told of every path before it is read. */
  readonly registry: WatchRegistry = {
    watchFile: (file) => this.#activeDirect?.watchFile(file),
    watchFolder: (dir) => this.#activeDirect?.watchFolder(dir),
    watchLink: (path) => this.#activeDirect?.watchLink(path),
  };

  /** Events from now on are noticed. The caller scans for what happened before. */
  async start(): Promise<void> {
    await this.#resubscribe();
    this.#schedule();
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#direct.forgetAll();
    await this.#upkeep;
    await this.#unsubscribe();
  }

  get #activeDirect(): DirectWatches | undefined {
    return this.#polling || this.#closed ? undefined : this.#direct;
  }

  #onEvents(error: Error | null, events: Event[]): void {
    if (error && !this.#fallBackAtLimit(error)) this.#resubscribeSoon();
    for (const { path: absolute, type } of events ?? []) {
      const path = absolute.slice(this.#root.length + 1);
      this.#note(path);
      const known = this.#listener.knows(path);
      // A folder that is deleted and made again shows as an update.
      if (known === "folder" || (!known && type !== "delete" && isFolder(absolute))) this.#resubscribeSoon();
    }
  }

  #note(path: string): void {
    if (++this.#eventsSinceRescan === BURST_EVENTS) this.#resubscribeSoon();
    if (this.#hints.size === 0) setImmediate(() => this.#passOn());
    this.#hints.add(path);
  }

  #passOn(): void {
    const paths = [...this.#hints];
    this.#hints = new Set();
    if (this.#closed) return;
    for (const path of paths) this.#direct.forget(path);
    this.#listener.hint(paths);
  }

  #resubscribeSoon(): void {
    if (this.#needsResubscribe) return;
    this.#needsResubscribe = true;
    this.#schedule();
  }

  #schedule(): void {
    if (this.#upkeep || this.#closed) return;
    const soonest = this.#polling ? POLL_MS : this.#needsResubscribe ? RESUBSCRIBE_DELAY_MS : RESCAN_MS;
    const delay = Math.min(Math.max(soonest, this.#restUntil - performance.now()), RESCAN_MS);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#upkeep = this.#keepUp().then(() => {
        this.#upkeep = undefined;
        this.#schedule();
      });
    }, delay);
  }

  async #keepUp(): Promise<void> {
    const began = performance.now();
    if (this.#needsResubscribe) {
      this.#needsResubscribe = false;
      await this.#resubscribe();
    }
    this.#eventsSinceRescan = 0;
    this.#direct.forgetAll();
    if (!this.#closed) await this.#listener.rescan();
    const ended = performance.now();
    this.#restUntil = ended + REST_FACTOR * (ended - began);
  }

  async #resubscribe(): Promise<void> {
    await this.#unsubscribe();
    if (this.#polling) return;
    try {
      this.#subscription = await this.#subscribe(this.#root, (error, events) =>
        this.#onEvents(error, events),
      );
    } catch (error) {
      if (this.#fallBackAtLimit(error)) return;
      // A folder that vanishes while it is being subscribed to fails the whole subscription.
      if (/No such file|Not a directory|Bad file descriptor/i.test(errorMessage(error)))
        this.#needsResubscribe = true;
      else this.#fallBack(`Cannot watch for file events (${errorMessage(error)}).`);
    }
  }

  async #unsubscribe(): Promise<void> {
    const subscription = this.#subscription;
    this.#subscription = undefined;
    await subscription?.unsubscribe().catch(() => {});
  }

  /** Running out of inotify watches reads like a full disk. */
  #fallBackAtLimit(error: unknown): boolean {
    const text = `${errorCode(error)} ${errorMessage(error)}`;
    const setting = /ENOSPC|No space left/.test(text)
      ? "watches"
      : /EMFILE|Too many open/.test(text) && "instances";
    if (!setting) return false;
    this.#fallBack(
      `The system's limit on file watches is reached: raise the sysctl fs.inotify.max_user_${setting}.`,
    );
    return true;
  }

  #fallBack(cause: string): void {
    if (this.#polling) return;
    this.#polling = true;
    this.#listener.warn(`${cause} Polling instead, which is slower.`);
    this.#resubscribeSoon();
  }
}

function isFolder(path: string): boolean {
  try {
    return lstatSync(path).isDirectory();
  } catch {
    return false;
  }
}
