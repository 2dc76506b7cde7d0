// A version in `.stepup/aside/`: how it gets there, and the three ways out.
import { basename } from "node:path";
import { errorCode } from "../../base/errors.js";
import { parentOf, RESCUED_DIR } from "../../base/paths.js";
import type { Entry, Held, HoldRequest } from "../../engine/world.js";
import { MAX_COPIED_BYTES } from "../../protocol/limits.js";
import { entryAt } from "../entries.js";
import { distrustedFor } from "../read-fingerprint.js";
import type { Journal, OpenVersion } from "./journal.js";
import {
  copy,
  haveEqualBytes,
  link,
  move,
  remove,
  replaceWithEmpty,
  setPresentTime,
  transfer,
  unlessImpossible,
} from "./operations.js";
import type { Originals } from "./originals.js";
import { isFar, type Places, resultName } from "./places.js";
import { type Results, tidyAfter } from "./results.js";

export interface Parts {
  readonly places: Places;
  readonly journal: Journal;
  readonly results: Results;
  readonly originals: Originals;
}

/** `watch` keeps nothing. It only lets `compareWithPath` tell afterwards whether content was lost. */
export type Way = "move" | "link" | "copy" | "clone" | "link-and-empty" | "watch";

/** The ways to try, in order. `copyLimit` is the most that may be copied. */
export function waysToHold({ before, entry }: HoldRequest, copyLimit: number): Way[] {
  const copying = entry.size <= copyLimit ? "copy" : "clone";
  if (before === "take") return ["move"];
  if (entry.kind !== "file") return ["link"];
  switch (before) {
    case "remove":
      // A write through the file's other name would change a version that is only a link.
      return entry.links === 1 ? ["link", copying] : [copying, "link"];
    case "rename":
      return entry.size <= MAX_COPIED_BYTES ? [copying, "link", "copy"] : ["clone", "link"];
    case "empty":
      return copying === "copy" ? ["copy"] : ["clone", "link-and-empty"];
    case "edit":
      return copying === "copy" ? ["copy"] : ["clone", "watch"];
    case "unseen":
      return copying === "copy" ? ["copy", "link"] : ["clone", "link", "watch"];
  }
}

/** Whether another way may work where one has failed. A full disk must not lead to a way that protects less. */
export function allowsOtherWay(error: unknown): boolean {
  return !["ENOSPC", "EDQUOT", "EFBIG", "EIO", undefined].includes(errorCode(error));
}

function isUnwritten(before: Entry, now: Entry): boolean {
  return before.size === now.size && before.mtime === now.mtime;
}

/** The name under which a copy of a file in this very state waits for the next run. */
function spareName(path: string, { inode, size, mtime, ctime }: Entry): string {
  return resultName(path, `${inode} ${size} ${mtime} ${ctime}`);
}

export class HeldVersion implements Held {
  readonly #parts: Parts;
  readonly #version: OpenVersion;
  /** How the file was when it was held. Both are unknown for one that an earlier daemon left. */
  readonly #origin: { readonly entry: Entry; readonly way: Way } | undefined;
  /** Any later write gives the live file other times. */
  readonly #isSettled: boolean;
  #wasSpare = false;

  /** The journal has the version as open. */
  constructor(parts: Parts, version: OpenVersion, origin?: { entry: Entry; way: Way }) {
    this.#parts = parts;
    this.#version = version;
    this.#origin = origin;
    this.#isSettled = origin !== undefined && distrustedFor({ ctimeMs: origin.entry.ctime }) <= 0;
  }

  /** Throws, with the file untouched, if that way fails. */
  static hold(parts: Parts, version: OpenVersion, entry: Entry, way: Way): HeldVersion {
    const { places, journal } = parts;
    const [from, to] = [places.locate(version.path), places.locate(version.file)];
    journal.add(version);
    const held = new HeldVersion(parts, version, { entry, way });
    try {
      if (way === "move") move(from, to);
      else if (way === "link" || way === "link-and-empty") link(from, to, entry);
      else if (way !== "watch" && !held.#takeSpare(entry)) copy(from, to, entry, way === "clone");
    } catch (error) {
      held.#settle(() => {});
      throw error;
    }
    // If this fails, the step empties the version too, and `compareWithPath` says so.
    if (way === "link-and-empty") unlessImpossible(() => replaceWithEmpty(from, entry));
    return held;
  }

  get isIndependent(): boolean {
    return this.#origin?.way !== "link" && this.#origin?.way !== "watch";
  }

  compareWithPath(): ReturnType<Held["compareWithPath"]> {
    const { places } = this.#parts;
    const { path, file, before } = this.#version;
    const now = entryAt(places.locate(path));
    const { entry, way } = this.#origin ?? {};
    const isSameFile = entry !== undefined && now?.inode === entry.inode && now.kind === "file";
    if (way === "watch" || (isSameFile && way?.startsWith("link"))) {
      const mayBeWritten = before !== "remove" && before !== "rename";
      return mayBeWritten && !(isSameFile && isUnwritten(entry, now)) ? "lost" : "same";
    }
    if (this.#isLive(now)) return "same";
    return haveEqualBytes(places.locate(file), places.locate(path)) ? "same" : "different";
  }

  putBack(asNew = false): boolean {
    const { places } = this.#parts;
    const { path, via } = this.#version;
    const isPutBack = this.#settle((held, entry) => {
      // A step that searched the project has changed or deleted a rescued file.
      const isFree = path.startsWith(RESCUED_DIR) || !entryAt(places.locate(path));
      if (!isFree || places.realFolderOf(path) !== (via ?? parentOf(path))) return false;
      transfer(held, places.locate(path), entry);
      remove(held);
      if (asNew) setPresentTime(places.locate(path), entry);
      return true;
    }, false);
    if (isPutBack) this.#settle(() => {});
    return isPutBack === true;
  }

  drop(): void {
    const { places, journal, results } = this.#parts;
    const { before: _, content: __, ...version } = this.#version;
    this.#settle((held, entry) => {
      const origin = this.#origin;
      if (this.#isWrittenSince(entry)) this.#keep(entry);
      else if (origin?.way === "copy" && this.#isLive(entryAt(places.locate(version.path)))) {
        const spare = { ...version, kind: "result", isSpare: true } as const;
        results.add(spare, spareName(version.path, origin.entry), entry, this.#wasSpare);
      } else if (origin?.way === "move" && version.kind === "result") journal.deleteFile(this.#version);
      else remove(held);
    });
  }

  keep(): string | undefined {
    return this.#settle((_, entry) => this.#keep(entry));
  }

  #keep(entry: Entry): string | undefined {
    const { results, originals } = this.#parts;
    const { before: _, content, ...version } = this.#version;
    if (version.kind === "original" || this.#isWrittenSince(entry)) return originals.add(version, entry);
    results.add(version, resultName(version.path, content ?? basename(version.file)), entry);
    return undefined;
  }

  /** A program that had the file open has written to it since it was moved. */
  #isWrittenSince(entry: Entry): boolean {
    return this.#origin?.way === "move" && entry.kind === "file" && !isUnwritten(this.#origin.entry, entry);
  }

  /** The file at the path has not been touched since it was held. */
  #isLive(now: Entry | undefined): boolean {
    const entry = this.#origin?.entry;
    return this.#isSettled && now !== undefined && now.inode === entry?.inode && now.ctime === entry.ctime;
  }

  #takeSpare(entry: Entry): boolean {
    const { places, results } = this.#parts;
    const { path, file } = this.#version;
    const spare = this.#isSettled ? results.find(spareName(path, entry)) : undefined;
    this.#wasSpare = spare !== undefined && results.takeOut(spare, places.locate(file));
    return this.#wasSpare;
  }

  /** Acts on the held file if it is there. With `closes`, the version is then no longer open. */
  #settle<Result>(action: (held: string, entry: Entry) => Result, closes = true): Result | undefined {
    const { places, journal } = this.#parts;
    const { file } = this.#version;
    const held = places.locate(file);
    const entry = entryAt(held);
    let isDone = !entry;
    const result = unlessImpossible(() => {
      const answer = entry && action(held, entry);
      isDone = true;
      return answer;
    });
    if (!closes) return result;
    if (isFar(file)) tidyAfter(places, file);
    journal.close(isDone ? undefined : this.#version);
    return result;
  }
}
