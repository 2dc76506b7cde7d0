// The engine's world in memory. Everything that takes time is a chore, and the test decides which is done next.
import { setImmediate } from "node:timers/promises";
import { Engine } from "../../src/engine/engine.js";
import { takeChangedRecords } from "../../src/graph/records.js";
import { Restorer } from "../../src/graph/restore.js";
import { RpcError } from "../../src/protocol/errors.js";

import { folderText } from "./language.js";

export function restoreGraph(records) {
  const restorer = new Restorer();
  for (const text of records.values()) restorer.add(JSON.parse(text));
  return restorer.finish();
}

const FOLDER = { digest: "", size: 0, mode: 0o40755, mtime: 0, ctime: 0, inode: 0, links: 0, recent: false };

export class MemoryDisk {
  files = new Map();
  rescued = [];
  aside = new Set();
  /** Paths whose events have not been delivered. */
  events = new Set();
  now = 1000;
  #tick = 0;

  write(path, text) {
    this.now += 2;
    this.files.set(path, { text, time: this.now });
    this.events.add(path);
  }

  remove(path) {
    this.events.add(path);
    return this.files.delete(path);
  }

  read(path, files = this.files) {
    if (!path.endsWith("/")) return files.get(path)?.text;
    return folderText(path, Object.fromEntries(Array.from(files, ([name, { text }]) => [name, text])));
  }

  /** As if nothing had been set aside. */
  readOld(path) {
    return this.read(
      path,
      new Map([...Array.from(this.aside, ({ path, file }) => [path, file]), ...this.files]),
    );
  }

  stat({ path, stat }) {
    const file = this.files.get(path);
    const tick = ++this.#tick;
    if (path.endsWith("/")) return { stat: this.read(path) ? (stat ?? FOLDER) : null, tick };
    if (!file || stat?.ctime === file.time) return { stat: file ? stat : null, tick };
    const times = { mtime: file.time, ctime: file.time, inode: 1, links: 1, recent: false };
    return { stat: { digest: `<${file.text}>`, size: file.text.length, mode: 0o100644, ...times }, tick };
  }

  entry(path) {
    const file = this.files.get(path);
    if (file) return { version: `${file.time}`, ctime: file.time, size: file.text.length, isFile: true };
    return this.read(path) ? { version: "folder", isFolder: true } : undefined;
  }

  setAside(path, { how, isDisposable }) {
    if (path.endsWith("/")) return undefined;
    const aside = {
      path,
      how,
      file: this.files.get(path),
      drop: () => void this.aside.delete(aside),
      putBack: () => this.aside.delete(aside) && this.write(path, aside.file.text),
      rescue: () => {
        this.aside.delete(aside);
        if (!isDisposable && this.read(path) !== aside.file.text)
          return `${this.rescued.push(aside.file.text)}`;
      },
    };
    this.aside.add(aside);
    if (how === "move") this.remove(path);
    return aside;
  }

  /** What a daemon does first. */
  recover() {
    for (const aside of this.aside)
      aside[aside.how === "move" && !this.files.has(aside.path) ? "putBack" : "rescue"]();
  }

  tree = {
    list: (dir) => {
      const below = [...this.files.keys()]
        .filter((path) => path.startsWith(dir))
        .map((path) => path.slice(dir.length).split("/"));
      return [
        ...new Map(below.map(([name, more]) => [name, { name, isDirectory: more !== undefined }])).values(),
      ];
    },
    kind: (path) =>
      this.files.has(path) ? "file" : this.tree.list(`${path}/`).length > 0 ? "directory" : undefined,
  };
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
        remove: (path) => disk.remove(path),
        entry: (path) => disk.entry(path),
        versionOf: (path) => disk.entry(path) ?? disk.entry(`${path}/`),
        realPath: (path) => path,
        entriesBelow: (dir) =>
          new Map(
            [...disk.files.keys()]
              .filter((path) => path.startsWith(dir))
              .map((path) => [path, disk.entry(path)]),
          ),
        setAside: (path, options) => disk.setAside(path, options),
        rescue: (path) => {
          if (!disk.files.has(path)) return undefined;
          disk.rescued.push(disk.read(path));
          disk.remove(path);
          return `${disk.rescued.length}`;
        },
        readDepfile: () => undefined,
      },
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
      digest: (text) => text,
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
