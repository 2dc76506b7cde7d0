// The kept results: what runs made from nothing. They are dropped silently, those that were taken away first going
// first. One that comes back leaves the history, so that is also the order of their last use.
import { readFileSync, statfsSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { Entry } from "../../engine/world.js";
import type { Usage } from "../../protocol/history.js";
import { MAX_RESULT_FILES } from "../../protocol/limits.js";
import { entryAt, namesIn } from "../entries.js";
import { copy, remove, removeFolder, transfer, unlessImpossible } from "./operations.js";
import { HISTORY_DIR, isFar, type Places, RESULTS_DIR } from "./places.js";
import { appendToLog, readVersions, rewriteLog, type Version } from "./versions.js";

const TOTALS_FILE = `${HISTORY_DIR}totals`;
/** Ends the name of a link that tells where a result on another file system is. */
const POINTER = ".far";
/** Trimming reads every record, so it goes this far below a limit, and is not needed again at once. */
const TRIMMED_TO = 0.9;
/** A smaller file from another file system is copied, which leaves no folder of ours there. */
export const FAR_FILE_BYTES = 2 ** 20;

/** Saves reading every record after each build. Trimming makes it exact again. */
interface Totals extends Usage {
  /** The records in the log, which has one for each time that a result was kept. */
  records: number;
}

/** The bytes that can be added before only the last tenth of a disk is free. Negative within that tenth. */
export function roomOnDisk(location: string): number {
  const disk = unlessImpossible(() => statfsSync(location));
  return disk?.blocks ? (disk.bavail - disk.blocks / 10) * disk.bsize : Infinity;
}

export class Results {
  readonly #places: Places;
  readonly #limit: number;
  #totals: Totals | undefined;
  #isChecked = false;
  /** The bytes kept since the last trimming. Undefined if the totals have not changed. */
  #added: number | undefined;

  constructor(places: Places, limit: number) {
    this.#places = places;
    this.#limit = limit;
  }

  get usage(): Usage {
    const { files, bytes } = this.#current;
    return { files, bytes };
  }

  get addedBytes(): number {
    return this.#added ?? 0;
  }

  /** Takes a file from its place in `aside/`. `isLogged` says that it has been here before under this name. */
  add(held: Version, name: string, entry: Entry, isLogged = false): void {
    const places = this.#places;
    const from = places.locate(held.file);
    if (entry.size > this.#limit || this.#limit === 0 || entry.kind === "other") {
      remove(from);
      return;
    }
    const staysFar = isFar(held.file) && entry.size > FAR_FILE_BYTES;
    const file = staysFar ? `${dirname(held.file)}/${name}` : RESULTS_DIR + name;
    const isNew = !entryAt(places.locate(file));
    const totals = this.#current;
    if (!isLogged) appendToLog(places, { ...held, file });
    transfer(from, places.locate(file), entry);
    if (staysFar)
      copy(from, places.locate(RESULTS_DIR + name + POINTER), { ...entry, kind: "link", link: file });
    // Renaming one hard link onto another of the same file leaves both.
    if (!isNew) remove(from);
    this.#count(totals, Number(isNew), isNew ? entry.size : 0, Number(!isLogged));
  }

  /** The location of the result with this name, if it is kept. */
  find(name: string): string | undefined {
    const places = this.#places;
    const near = places.locate(RESULTS_DIR + name);
    if (entryAt(near)) return near;
    const far = entryAt(near + POINTER)?.link;
    return far && isFar(far) && entryAt(places.locate(far)) ? places.locate(far) : undefined;
  }

  /** Moves a result out of the history, and tells whether it did. */
  takeOut(from: string, to: string): boolean {
    const [entry, totals] = [entryAt(from), this.#current];
    if (!entry || !unlessImpossible(() => transfer(from, to, entry) ?? true)) return false;
    this.#count(totals, -1, -entry.size, 0);
    return true;
  }

  /** Drops the oldest results if they are beyond a limit. With `recount`, it trusts no totals. */
  trim(recount = false): void {
    // The limit may be lower than that of the last daemon.
    const isTooLarge = !this.#isChecked && this.#current.files > 0 && this.#current.bytes >= this.#limit;
    this.#isChecked = true;
    if (this.#added === undefined && !recount && !isTooLarge) return;
    const { bytes, files, records } = this.#current;
    const limit = Math.min(this.#limit, bytes + roomOnDisk(this.#places.root));
    const isOver = bytes > limit || files > MAX_RESULT_FILES || (limit <= 0 && files > 0);
    const isLogBloated = records > 2 * files + 1000;
    unlessImpossible(() => {
      if (isOver) this.#dropOldest(TRIMMED_TO * limit, TRIMMED_TO * MAX_RESULT_FILES);
      else if (recount || isLogBloated) this.#dropOldest(Infinity, Infinity);
      writeFileSync(this.#places.locate(TOTALS_FILE), JSON.stringify(this.#current));
    });
    this.#added = undefined;
  }

  #dropOldest(maxBytes: number, maxFiles: number): void {
    const places = this.#places;
    const kept: Version[] = [];
    let bytes = 0;
    let isFull = maxBytes <= 0;
    for (const version of readVersions(places, "result").reverse()) {
      isFull ||= kept.length > 0 && (bytes + version.size > maxBytes || kept.length >= maxFiles);
      // The newest one may take all the room that there is.
      if (isFull || TRIMMED_TO * version.size > maxBytes) removeKept(places, version);
      else {
        kept.push(version);
        bytes += version.size;
      }
    }
    rewriteLog(places, "result", kept.reverse());
    const known = new Set(kept.map(({ file }) => basename(file) + (isFar(file) ? POINTER : "")));
    for (const name of namesIn(places.locate(RESULTS_DIR)))
      if (!known.has(name)) remove(places.locate(RESULTS_DIR + name));
    this.#totals = { bytes, files: kept.length, records: kept.length };
  }

  /** `totals` must have been read before the change, since without their file they are counted on the disk. */
  #count(totals: Totals, files: number, bytes: number, records: number): void {
    totals.files += files;
    totals.bytes += bytes;
    totals.records += records;
    this.#added = (this.#added ?? 0) + Math.max(bytes, 0);
  }

  get #current(): Totals {
    try {
      this.#totals ??= JSON.parse(readFileSync(this.#places.locate(TOTALS_FILE), "utf8")) as Totals;
    } catch {
      const versions = readVersions(this.#places, "result");
      const bytes = versions.reduce((sum, { size }) => sum + size, 0);
      this.#totals = { bytes, files: versions.length, records: versions.length };
    }
    return this.#totals;
  }
}

/** Deletes a kept file for good, with the folders of ours that it leaves empty. */
export function removeKept(places: Places, { file }: Version): void {
  remove(places.locate(file));
  tidyAfter(places, file);
}

export function tidyAfter(places: Places, file: string): void {
  const isDisposable = (dir: string): boolean => isFar(`${dir}/`) || /^\.stepup\/rescued\/./.test(dir);
  for (let dir = dirname(file); isDisposable(dir) && removeFolder(places.locate(dir)); ) dir = dirname(dir);
}
