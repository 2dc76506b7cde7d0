// The records of kept runs, as one file each. They may take a tenth of the room that the results have, and those that
// were used longest ago go first.
import { readFileSync, utimesSync, writeFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import type { RunRecords } from "../../engine/world.js";
import { entryAt, namesIn } from "../entries.js";
import { makeFolder, remove, unlessImpossible } from "./operations.js";
import { HISTORY_DIR, type Places } from "./places.js";

const RUNS_DIR = `${HISTORY_DIR}runs/`;
/** Holds an upper bound of the bytes that the records take, which saves a look at each after every build. */
const TOTAL_FILE = `${HISTORY_DIR}runs.total`;
const BLOCK_BYTES = 4096;
const MIN_BYTES = 256 * 2 ** 10;

function onDisk(bytes: number): number {
  return Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;
}

export class RunFiles implements RunRecords {
  readonly #places: Places;
  readonly #limit: number;
  /** Since the last trimming. */
  #addedBytes = 0;

  constructor(places: Places, resultBytes: number) {
    this.#places = places;
    this.#limit = resultBytes > 0 ? Math.max(MIN_BYTES, resultBytes / 10) : 0;
  }

  get isEnabled(): boolean {
    return this.#limit > 0;
  }

  read<Value>(name: string): Value | undefined {
    // Most searches end here, and an error would cost ten times as much as this look.
    if (!this.isEnabled || !entryAt(this.#locate(name))) return undefined;
    const text = unlessImpossible(() => readFileSync(this.#locate(name), "utf8")) ?? "";
    const json = text.slice(text.indexOf("\n") + 1);
    if (!text.startsWith(`${crc32(json)}\n`)) return undefined;
    this.touch(name);
    return JSON.parse(json) as Value;
  }

  /** A record that a kill cuts off fails its checksum. */
  write(name: string, value: unknown): void {
    if (!this.isEnabled) return;
    const json = JSON.stringify(value);
    const write = (): true => writeFileSync(this.#locate(name), `${crc32(json)}\n${json}`) ?? true;
    if (!unlessImpossible(write)) {
      unlessImpossible(() => {
        makeFolder(this.#places.locate(RUNS_DIR));
        write();
      });
    }
    this.#addedBytes += onDisk(json.length);
  }

  touch(name: string): boolean {
    const now = Date.now() / 1000;
    return unlessImpossible(() => utimesSync(this.#locate(name), now, now) ?? true) ?? false;
  }

  trim(): void {
    const location = this.#places.locate(TOTAL_FILE);
    const known = entryAt(location) ? Number(unlessImpossible(() => readFileSync(location, "utf8"))) : 0;
    const total = known + this.#addedBytes;
    if (total <= this.#limit && this.#addedBytes === 0) return;
    this.#addedBytes = 0;
    const left = total <= this.#limit ? total : this.#dropOldest(this.#limit / 2);
    unlessImpossible(() => writeFileSync(location, `${left}`));
  }

  clear(): void {
    this.#dropOldest(0);
    remove(this.#places.locate(TOTAL_FILE));
  }

  /** Returns the bytes that are left. */
  #dropOldest(maxBytes: number): number {
    const records = namesIn(this.#places.locate(RUNS_DIR)).flatMap((name) => {
      const entry = entryAt(this.#locate(name));
      return entry ? { name, bytes: onDisk(entry.size), mtime: entry.mtime } : [];
    });
    let left = 0;
    for (const { name, bytes } of records.sort((a, b) => b.mtime - a.mtime)) {
      if (left + bytes > maxBytes || bytes === 0) remove(this.#locate(name));
      else left += bytes;
    }
    return left;
  }

  #locate(name: string): string {
    return this.#places.locate(RUNS_DIR + name);
  }
}
