// The durable copy of the graph in LevelDB, with the output of steps and the executors' notes beside it.
// Writes are atomic batches, one at a time, so the store always holds a state that the graph was once in.
import type { Level } from "level";
import { errorMessage, UserError } from "../base/errors.js";
import type { Graph } from "../graph/graph.js";
import { takeChangedRecords } from "../graph/records.js";

import { verified, withChecksum } from "./checksum.js";

/** Also in a file of its own, because even opening a LevelDB rewrites it, and a newer store must stay untouched. */
export const FORMAT_VERSION = 3;

/** `seal` is the first record ever written, and holds the format of the others. It is empty in format 1. */
export const KEYS = { node: "n", output: "o", note: "x", seal: "s", busy: "b" } as const;

export function keyRange(prefix: string): { gte: string; lt: string } {
  return { gte: prefix, lt: String.fromCharCode(prefix.charCodeAt(0) + 1) };
}

/** Under load, batches are this far apart. It bounds what a crash can undo. */
const BATCH_INTERVAL_MS = 25;

export interface StepOutput {
  readonly stdout: string;
  readonly stderr: string;
}

export class Store {
  readonly graph: Graph;
  /** The last daemon that wrote to it did not leave in order. */
  readonly wasInterrupted: boolean;
  /** Is told when a write fails. Nothing is written after that. */
  onFailure: (error: UserError) => void = () => {};
  readonly #db: Level;
  readonly #withOutput: Set<string>;
  /** Outputs and notes that are not in a batch yet; undefined deletes. */
  #entries = new Map<string, string | undefined>();
  #writing: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failed = false;
  #hasWritten = false;

  constructor(db: Level, graph: Graph, labelsWithOutput: Iterable<string>, wasInterrupted: boolean) {
    this.wasInterrupted = wasInterrupted;
    this.#db = db;
    this.graph = graph;
    this.#withOutput = new Set(labelsWithOutput);
  }

  get isWritable(): boolean {
    return !this.#failed;
  }

  /** Saves now if the last batch is long ago, and else when the interval is over. */
  saveSoon(): void {
    if (this.#timer || !this.#hasChanges()) return;
    void this.save();
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.saveSoon();
    }, BATCH_INTERVAL_MS);
  }

  /** Resolves when all that has changed so far is written. */
  save(): Promise<void> {
    this.#next ??= this.#writing.then(() => {
      this.#next = undefined;
      return this.#writeBatch();
    });
    this.#writing = this.#next;
    return this.#next;
  }

  setOutput(label: string, output: StepOutput | undefined): void {
    if (output?.stdout || output?.stderr) {
      this.#withOutput.add(label);
      this.#entries.set(KEYS.output + label, JSON.stringify([output.stdout, output.stderr]));
    } else if (this.#withOutput.delete(label)) this.#entries.set(KEYS.output + label, undefined);
  }

  async output(label: string): Promise<StepOutput> {
    const key = KEYS.output + label;
    const unsaved = this.#entries.get(key);
    if (unsaved === undefined) await this.#writing;
    const stored = this.#withOutput.has(label) ? (unsaved ?? (await this.#readOutput(key))) : undefined;
    const [stdout = "", stderr = ""] = JSON.parse(stored ?? "[]") as string[];
    return { stdout, stderr };
  }

  /** Keeps a note for the next daemon, or with undefined drops it. Resolves when that is written. */
  setNote(name: string, text: string | undefined): Promise<void> {
    this.#entries.set(KEYS.note + name, text);
    return this.save();
  }

  async notes(): Promise<Map<string, string>> {
    const entries = await this.#db.iterator(keyRange(KEYS.note)).all();
    return new Map(entries.map(([key, text]) => [key.slice(KEYS.note.length), verified(text)]));
  }

  /** Saves, and takes back the mark that the first batch left for the case of a crash. */
  finish(): Promise<void> {
    if (this.#hasWritten || this.wasInterrupted || this.#hasChanges())
      this.#entries.set(KEYS.busy, undefined);
    return this.save();
  }

  /** What is not saved by now is dropped. */
  async close(): Promise<void> {
    await this.#writing;
    clearTimeout(this.#timer);
    this.#failed = true;
    await this.#db.close();
  }

  /** A damaged log is no reason to distrust the graph. */
  async #readOutput(key: string): Promise<string | undefined> {
    const value = await this.#db.get(key);
    try {
      return value && verified(value);
    } catch {
      return JSON.stringify(["", "[The stored output is damaged. Run the step again to see it.]\n"]);
    }
  }

  #hasChanges(): boolean {
    const { unsavedFiles, unsavedSteps, unsavedFolders } = this.graph.journal;
    return (
      !this.#failed && unsavedFiles.size + unsavedSteps.size + unsavedFolders.size + this.#entries.size > 0
    );
  }

  async #writeBatch(): Promise<void> {
    if (!this.#hasChanges()) return;
    const entries = this.#entries;
    this.#entries = new Map();
    if (!this.#hasWritten && !entries.has(KEYS.busy)) entries.set(KEYS.busy, "");
    this.#hasWritten = true;
    const { nextId, journal } = this.graph;
    try {
      const batch = this.#db.batch();
      const enter = (key: string, value: string | undefined): unknown =>
        value === undefined ? batch.del(key) : batch.put(key, withChecksum(value));
      for (const [key, value] of entries) enter(key, value);
      for (const [key, record] of takeChangedRecords(this.graph))
        enter(KEYS.node + key, record && JSON.stringify(record));
      await batch.write();
      journal.savedBelow = nextId;
    } catch (error) {
      this.#failed = true;
      const remedy =
        "Finished work up to here is kept. Free some space if the disk is full, and start again.";
      this.onFailure(new UserError(`Cannot save the graph: ${errorMessage(error)}. ${remedy}`));
    }
  }
}
