// Names each file before it goes into `.stepup/aside/`, so that the next daemon can finish the job after a kill.
import { closeSync, openSync, writeFileSync } from "node:fs";
import { ASIDE_DIR } from "../../base/paths.js";
import type { HoldRequest } from "../../engine/world.js";
import { entryAt, namesIn } from "../entries.js";
import { makeFolder, remove, removeInBackground } from "./operations.js";
import { isFar, type Places } from "./places.js";
import { isSound, lineOf, readRecords, type Version } from "./versions.js";

const JOURNAL = `${ASIDE_DIR}journal`;
/** Deleting a file may wait for the disk, about 0.15 ms on ext4. More of them than this would hold up the daemon. */
const MAX_DELETED_AT_ONCE = 100;

export interface OpenVersion extends Version, Pick<HoldRequest, "before" | "content"> {}

type Format2Line = [path: string, file: string, isDisposable: boolean, how: "move" | "copy"];

export class Journal {
  readonly #places: Places;
  #fd: number | undefined;
  #open = 0;
  /** The versions that an earlier daemon left open, or that could not be settled. */
  #unsettled: OpenVersion[] | undefined;
  /** The files that wait for `#deleteWaiting`, and those that it is deleting. The journal stays until they are gone. */
  readonly #toDelete: string[] = [];
  #beingDeleted: string[] = [];
  #deletion = Promise.resolve();

  constructor(places: Places) {
    this.#places = places;
  }

  /** The versions whose files are there. */
  read(): OpenVersion[] {
    const places = this.#places;
    const dropped = new Set([...this.#toDelete, ...this.#beingDeleted]);
    return readRecords(places.locate(JOURNAL))
      .map((record) => (Array.isArray(record) ? this.#fromFormat2(record as Format2Line) : record))
      .filter((record): record is OpenVersion => isSound(record))
      .filter(({ file }) => !dropped.has(file) && entryAt(places.locate(file)));
  }

  /** Call `close` for it later, unless this throws. */
  add(version: OpenVersion): void {
    this.#unsettled ??= this.read();
    if (this.#fd === undefined) {
      makeFolder(this.#places.locate(ASIDE_DIR));
      this.#fd = openSync(this.#places.locate(JOURNAL), "a");
    }
    writeFileSync(this.#fd, lineOf(version));
    this.#open++;
  }

  /** `remaining` is a version that could not be settled. It stays on record for another try. */
  close(remaining?: OpenVersion): void {
    if (remaining) this.#unsettled?.push(remaining);
    if (--this.#open > 0 || this.#unsettled?.length !== 0) return;
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
    remove(this.#places.locate(JOURNAL));
  }

  /** Deletes the file of an open version, in the background if many are open. Call `close` as usual. */
  deleteFile({ file }: OpenVersion): void {
    if (this.#open <= MAX_DELETED_AT_ONCE || isFar(file)) remove(this.#places.locate(file));
    else if (this.#toDelete.push(file) === 1) {
      this.#open++;
      this.#deletion = this.#deletion.then(() => this.#deleteWaiting());
    }
  }

  finishDeletions(): Promise<void> {
    return this.#deletion;
  }

  /** Opens the unsettled versions again. The journal stays until `close` has been called for the last of them. */
  reopen(): OpenVersion[] {
    const places = this.#places;
    // A copy that a kill cut off.
    for (const name of this.#unsettled ? [] : namesIn(places.locate(ASIDE_DIR)))
      if (name.endsWith("~")) remove(places.locate(ASIDE_DIR + name));
    const versions = this.#unsettled ?? this.read();
    this.#unsettled = [];
    this.#open += versions.length + 1;
    this.close();
    return versions;
  }

  async #deleteWaiting(): Promise<void> {
    this.#beingDeleted = this.#toDelete.splice(0);
    await removeInBackground(this.#beingDeleted.map((file) => this.#places.locate(file)));
    this.#beingDeleted = [];
    this.close();
  }

  #fromFormat2([path, file, isDisposable, how]: Format2Line): OpenVersion {
    const { size = 0, mode = 0, ctime = 0 } = entryAt(this.#places.locate(file)) ?? {};
    const time = Math.round(ctime);
    const kind = isDisposable ? "result" : "original";
    const before = how === "move" ? "take" : "unseen";
    return { id: time.toString(36), time, path, kind, reason: "rerun", size, mode, file, before };
  }
}
