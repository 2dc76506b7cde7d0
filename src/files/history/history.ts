// The one way by which a file leaves the project: it is held first, and then put back, dropped or kept.
// places.ts tells where things lie.

import { errorCode, UserError } from "../../base/errors.js";
import { ASIDE_DIR, parentOf, RESCUED_DIR } from "../../base/paths.js";
import type { Held, History, HoldRequest, Occasion } from "../../engine/world.js";
import type { HistorySize } from "../../protocol/history.js";
import { MAX_COPIED_BYTES, MAX_RESULT_BYTES } from "../../protocol/limits.js";
import { entryAt } from "../entries.js";
import { recordFolders } from "./folders.js";
import { allowsOtherWay, HeldVersion, type Parts, type Way, waysToHold } from "./held.js";
import { Journal, type OpenVersion } from "./journal.js";
import { setPresentTime } from "./operations.js";
import { Originals } from "./originals.js";
import { Places, resultName } from "./places.js";
import { Results, removeKept } from "./results.js";
import { RunFiles } from "./runs.js";
import { readVersions, type Version } from "./versions.js";

/** Each record repeats the label, and a command may be very long. */
const MAX_LABEL_LENGTH = 300;
/** A long build trims the results after it has kept this much, and does not wait for its end. */
const BYTES_BETWEEN_TRIMS = 64 * 2 ** 20;
/** Copying a small file takes as long as copying this much. */
const BYTES_PER_FILE = 32 * 2 ** 10;

export class FileHistory implements History {
  readonly places: Places;
  readonly runs: RunFiles;
  readonly #parts: Parts;
  #lastTime = 0;

  constructor(root: string, resultBytes = MAX_RESULT_BYTES) {
    const places = new Places(root);
    this.places = places;
    this.runs = new RunFiles(places, resultBytes);
    this.#parts = {
      places,
      journal: new Journal(places),
      results: new Results(places, resultBytes),
      originals: new Originals(places),
    };
  }

  get size(): HistorySize {
    const originals = readVersions(this.places, "original");
    const bytes = originals.reduce((sum, { size }) => sum + size, 0);
    return { results: this.#parts.results.usage, originals: { files: originals.length, bytes } };
  }

  begin(step?: string): Occasion {
    const { results } = this.#parts;
    if (results.addedBytes > BYTES_BETWEEN_TRIMS) results.trim();
    this.#lastTime = Math.max(Date.now(), this.#lastTime + 1);
    const isLong = step !== undefined && step.length > MAX_LABEL_LENGTH;
    const label = isLong ? `${step.slice(0, MAX_LABEL_LENGTH)}…` : step;
    return new FileOccasion(this.#parts, this.#lastTime.toString(36), label);
  }

  hasResult(path: string, content: string): boolean {
    return this.#parts.results.find(resultName(path, content)) !== undefined;
  }

  bringBack(path: string, content: string): boolean {
    const { results } = this.#parts;
    const [from, to] = [results.find(resultName(path, content)), this.places.locate(path)];
    const entry = from === undefined ? undefined : entryAt(from);
    if (!from || !entry || entryAt(to) || !results.takeOut(from, to)) return false;
    setPresentTime(to, entry);
    return true;
  }

  /** Newest first, those included whose step still runs. */
  versions(isWanted: (path: string) => boolean): Version[] {
    const open = this.#parts.journal.read().filter(({ path }) => isWanted(path));
    const kept = (["result", "original"] as const).flatMap((kind) =>
      readVersions(this.places, kind, isWanted),
    );
    return [...kept, ...open]
      .filter(({ isSpare }) => !isSpare)
      .reverse()
      .sort((a, b) => b.time - a.time);
  }

  /** Deletes versions for good, except those whose step still runs. */
  clear(isWanted: (path: string) => boolean): void {
    const { results, originals } = this.#parts;
    const all = readVersions(this.places, "original");
    originals.remove(new Set(all.filter(({ path }) => isWanted(path))), all);
    for (const version of readVersions(this.places, "result", isWanted)) removeKept(this.places, version);
    results.trim(true);
    if (results.usage.files === 0) this.runs.clear();
    recordFolders(this.places, []);
  }

  /** Settles the versions that an earlier daemon left open, and returns the originals that it had to keep. */
  recover(): (Version & { to: string })[] {
    const { journal, results } = this.#parts;
    const versions = journal.reopen();
    const rescued = versions.flatMap((version) => {
      const { path, before } = version;
      const held = new HeldVersion(this.#parts, version);
      if ((before === "take" || path.startsWith(RESCUED_DIR)) && held.putBack()) return [];
      const to = held.compareWithPath() === "same" ? held.drop() : held.keep();
      return to ? { ...version, to } : [];
    });
    if (versions.length > 0) results.trim(true);
    return rescued;
  }

  /** Await it before another process may use the history, since the last deletion also removes the journal. */
  finishDeletions(): Promise<void> {
    return this.#parts.journal.finishDeletions();
  }

  /** Call it after a build, or a command that changed the history. Returns a warning for each deletion of originals. */
  applyLimits(): string[] {
    this.#parts.results.trim();
    this.runs.trim();
    return this.#parts.originals
      .prune()
      .map(
        (folder) => `Deleted ${folder}, the oldest of the rescued files, to keep them within their limit.`,
      );
  }
}

class FileOccasion implements Occasion {
  readonly id: string;
  readonly #parts: Parts;
  readonly #step: string | undefined;
  readonly #realFolders = new Map<string, string>();
  #serial = 0;
  /** A renamed file is copied, so that later writes to it leave the version alone. A whole tree would take too long. */
  #bytesForRenames = MAX_COPIED_BYTES;

  constructor(parts: Parts, id: string, step: string | undefined) {
    this.#parts = parts;
    this.id = id;
    this.#step = step;
  }

  hold(request: HoldRequest): Held | undefined {
    const { path, entry, before } = request;
    const ways = waysToHold(request, before === "rename" ? this.#bytesForRenames : MAX_COPIED_BYTES);
    if (before === "rename" && ways[0] === "copy") this.#bytesForRenames -= entry.size + BYTES_PER_FILE;
    let failure: unknown;
    for (const way of ways) {
      try {
        return this.#holdSomewhere(request, way);
      } catch (error) {
        if (!entryAt(this.#parts.places.locate(path))) return undefined;
        failure = error;
        if (way !== "clone" && !allowsOtherWay(error)) break;
      }
    }
    const code = errorCode(failure);
    if (code === undefined) throw failure;
    const remedy = allowsOtherWay(failure)
      ? "Check its permissions and those of its folder"
      : "Free some space";
    throw new UserError(
      `Cannot keep ${path} in the history (${code}), so it was left as it is. ${remedy}, or move the file away.`,
    );
  }

  noteFolders(modes: ReadonlyMap<string, number>): void {
    recordFolders(
      this.#parts.places,
      Array.from(modes, ([path, mode]) => ({ id: this.id, path, mode })),
    );
  }

  #holdSomewhere(request: HoldRequest, way: Way): Held {
    const holdIn = (dir: string): Held =>
      HeldVersion.hold(this.#parts, this.#versionOf(request, dir), request.entry, way);
    try {
      return holdIn(ASIDE_DIR);
    } catch (error) {
      if (errorCode(error) !== "EXDEV" || way === "clone") throw error;
      // A small file that stays in place is better copied.
      if (way === "link" && request.entry.size <= BYTES_PER_FILE) return this.#holdSomewhere(request, "copy");
      const folders = this.#parts.places.farFoldersOf(request.path, request.folder);
      const last = folders.pop();
      for (const dir of folders) {
        try {
          return holdIn(dir);
        } catch {
          // The next folder is nearer to the file, and more likely to be writable.
        }
      }
      if (last === undefined) throw error;
      return holdIn(last);
    }
  }

  #versionOf({ path, entry, before, reason, kind, content }: HoldRequest, dir: string): OpenVersion {
    const parent = parentOf(path);
    const real = this.#realFolders.get(parent) ?? this.#parts.places.realFolderOf(path);
    this.#realFolders.set(parent, real);
    const { id } = this;
    const { size, mode, link } = entry;
    return {
      id,
      time: Date.now(),
      path,
      kind,
      reason,
      step: this.#step,
      size,
      mode,
      link,
      digest: link === undefined ? /^[\da-f]{64}(?=:)/.exec(content ?? "")?.[0] : undefined,
      file: `${dir}${id}-${++this.#serial}`,
      via: real === parent ? undefined : real,
      before,
      content,
    };
  }
}
