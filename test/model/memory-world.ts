// The engine's world in memory. Everything that takes time is a chore, and the test decides which is done next.
import { setImmediate } from "node:timers/promises";
import { Engine } from "../../src/engine/engine.js";
import { takeChangedRecords } from "../../src/graph/records.js";
import { Restorer } from "../../src/graph/restore.js";
import { RpcError } from "../../src/protocol/errors.js";

function namesIn(disk, dir) {
  const entries = disk.tree.list(dir === "./" ? "" : dir);
  return new Map(entries.map(({ name, isDirectory }) => [name, isDirectory ? "d" : "f"]));
}

export function restoreGraph(records) {
  const restorer = new Restorer();
  for (const text of records.values()) restorer.add(JSON.parse(text));
  return restorer.finish();
}

/** One run of a daemon. `program(job, requests)` is an async generator that yields between its actions and returns an exit code. */
export class MemoryDaemon {
  chores = new Set();
  timers = new Set();
  running = new Set();
  happenings = [];
  engine;
  #disk;
  #records;
  #crash;
  #observes;

  constructor(disk, records, program, { observes = true, ...settings } = {}) {
    this.#observes = observes;
    this.#disk = disk;
    this.#records = records;
    const graph = restoreGraph(records);
    const world = {
      disk: {
        tree: disk.tree,
        scanWithSnapshot: (scan) => ({
          found: scan(disk.tree),
          snapshot: { paths: [], isCurrent: () => false },
        }),
        ignored: () => false,
        isEmptyFile: (path) => disk.read(path) === "",
        stat: (files) => {
          const results = files.map((file) => disk.stat(file));
          return new Promise((resolve) => this.chores.add(() => resolve(results)));
        },
        makeFolders: () => [],
        removeFolder: () => false,
        entry: (path) => disk.entry(path),
        unlockFolder: () => {},
        setFolderMode: () => {},
        watchEntry: () => {},
        namesIn: (dir) => namesIn(disk, dir),
        versionOf: (path) => {
          const entry = disk.entry(path);
          return entry && { version: `${entry.mtime}`, ctime: entry.ctime };
        },
        realPath: (path) => path,
        entriesBelow: (dir) => new Map(disk.below(dir).map((path) => [path, disk.entry(path)])),
        readDepfile: () => undefined,
      },
      history: disk.history,
      observes: () => observes,
      executor: { start: (job) => this.#execute(job, program(job, this.engine.requests)) },
      clock: {
        now: () => disk.now,
        after: (milliseconds, action) => {
          const timer = { at: disk.now + milliseconds, action };
          this.timers.add(timer);
          return () => this.timers.delete(timer);
        },
      },
      env: {},
      digest: (text) => `#${text}`,
      report: (body) => this.happenings.push(body),
      afterChange: () => {},
      save: () => new Promise((resolve) => this.chores.add(() => resolve(this.save()))),
      crash: (error) => {
        this.#crash ??= error;
      },
    };
    const defaults = { id: "model", mode: "watch", jobs: 2, clusterJobs: 0, clean: true, failFast: false };
    this.engine = new Engine(graph, world, { ...defaults, ...settings });
  }

  save() {
    for (const [key, record] of takeChangedRecords(this.engine.graph)) {
      if (record) this.#records.set(key, JSON.stringify(record));
      else this.#records.delete(key);
    }
    this.engine.graph.journal.savedBelow = this.engine.graph.nextId;
  }

  deliverEvents() {
    const paths = [...this.#disk.events];
    this.#disk.events.clear();
    this.engine.changes.hint(paths);
  }

  /** Does one thing that is due, and tells whether there was any. */
  async advance(pick) {
    await setImmediate();
    if (this.#crash) throw this.#crash;
    const options = [...this.chores].map((chore) => () => this.chores.delete(chore) && chore());
    if (this.#disk.events.size > 0) options.push(() => this.deliverEvents());
    const [timer] = [...this.timers].sort((a, b) => a.at - b.at);
    if (timer) {
      options.push(() => {
        this.#disk.now = Math.max(this.#disk.now, timer.at);
        this.timers.delete(timer);
        timer.action();
      });
    }
    if (options.length > 0) options[pick(options.length)]();
    return options.length > 0;
  }

  #execute(job, actions) {
    if (this.running.has(job.label)) throw new Error(`${job.label} overlaps itself`);
    this.running.add(job.label);
    let stopped = false;
    const run = async () => {
      try {
        for (;;) {
          // Like a real process, one that is told to stop may get one more thing done.
          const isLast = stopped;
          await new Promise((resolve) => this.chores.add(resolve));
          if (isLast) return { code: 143 };
          const { done, value } = await actions.next();
          if (done) return { code: value };
        }
      } catch (error) {
        if (!(error instanceof RpcError)) this.#crash ??= error;
        return { code: 1 };
      } finally {
        this.running.delete(job.label);
      }
    };
    return {
      done: run().then((exit) => ({ ...exit, observed: this.#observes })),
      flushAccesses: this.#observes ? () => {} : undefined,
      stop: () => {
        stopped = true;
      },
    };
  }
}
