// Tells whether a file is fit to be served, from the disk and from what its step is doing.
import { EventEmitter, once } from "node:events";
import { type Stats, statSync } from "node:fs";
import { FILE_CLOCK_LAG_MS } from "../graph/fingerprint.js";
import type { Build } from "./build.js";
import type { ServedFile } from "./folder.js";

export type FileState =
  | { readonly kind: "ready"; readonly fingerprint: string }
  | { readonly kind: "building" }
  /** Its step did not succeed, and left nothing or what may be half a file. */
  | { readonly kind: "failed" }
  | { readonly kind: "folder" }
  | { readonly kind: "absent" };

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Emits `advance`, at most once in a turn of the event loop, when the state of any file may have changed. */
export class Progress extends EventEmitter<{ advance: [] }> {
  readonly #build: Build;
  /** For each step, the start of its first attempt since its last success. */
  readonly #triedSince = new Map<string, number>();
  #isScheduled = false;

  constructor(build: Build) {
    super();
    this.setMaxListeners(0);
    this.#build = build;
    build.listen((event) => {
      if (event.type === "step.output" || event.type === "step.state") return;
      if (event.type === "step.started" && !this.#triedSince.has(event.label))
        this.#triedSince.set(event.label, event.time);
      if (event.type === "step.skipped" || (event.type === "step.finished" && event.outcome === "success"))
        this.#triedSince.delete(event.label);
      this.#advanceSoon();
    });
  }

  stateOf({ path, real }: ServedFile): FileState {
    const producer = this.#build.producerOf(real) ?? this.#build.producerOf(path);
    const stats = statOf(real);
    if (stats?.isDirectory()) return { kind: "folder" };
    if (producer?.state === "running") return { kind: "building" };
    const triedSince = producer && this.#triedSince.get(producer.label);
    if (stats?.isFile() && (triedSince === undefined || stats.mtimeMs < triedSince - FILE_CLOCK_LAG_MS))
      return { kind: "ready", fingerprint: [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join("-") };
    if (producer ? producer.state === "due" : this.#build.isPlanning()) return { kind: "building" };
    return { kind: triedSince === undefined ? "absent" : "failed" };
  }

  /** Waits while the file is being built. Rejects when `signal` aborts. */
  async settledState(
    file: ServedFile,
    signal: AbortSignal,
  ): Promise<Exclude<FileState, { kind: "building" }>> {
    for (;;) {
      signal.throwIfAborted();
      const state = this.stateOf(file);
      if (state.kind !== "building") return state;
      await once(this, "advance", { signal });
    }
  }

  #advanceSoon(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      this.emit("advance");
    });
  }
}
