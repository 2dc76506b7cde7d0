// The kept originals: whatever may be a person's work. They lie in `.stepup/rescued/` under their own names.
import { basename, dirname } from "node:path";
import { RESCUED_DIR } from "../../base/paths.js";
import type { Entry } from "../../engine/world.js";
import { MAX_RESCUED_BYTES, MAX_RESCUED_FOLDERS, RESCUED_AT_LEAST_MS } from "../../protocol/limits.js";
import { entryAt } from "../entries.js";
import { makeFolder, transfer, unlessImpossible } from "./operations.js";
import { isFar, type Places } from "./places.js";
import { FAR_FILE_BYTES, removeKept, roomOnDisk } from "./results.js";
import {
  appendToLog,
  datedName,
  readVersions,
  rewriteLog,
  timeOfDatedName,
  type Version,
} from "./versions.js";

/** The limit on size drops no smaller folder, or one large file would push out every page that was typed by hand. */
const LARGE_FOLDER_BYTES = MAX_RESCUED_BYTES / MAX_RESCUED_FOLDERS;

export class Originals {
  readonly #places: Places;
  #serial = 0;
  /** The dated folders of the present build. A path that is kept a second time needs another. */
  #folders: string[] = [];

  constructor(places: Places) {
    this.#places = places;
  }

  /** Takes a file from its place in `aside/`, and tells where it is now. */
  add(held: Version, entry: Entry): string {
    const places = this.#places;
    const base = isFar(held.file) && entry.size > FAR_FILE_BYTES ? `${dirname(held.file)}/` : RESCUED_DIR;
    const name = held.path.replace(/^(\/|(\.\.\/)+)/, "");
    const freePlace = (folder: string | undefined, path = name): string | undefined => {
      const location = places.locate(`${base}${folder}/${path}`);
      const isFree = folder && unlessImpossible(() => makeFolder(dirname(location)) ?? !entryAt(location));
      return isFree ? `${base}${folder}/${path}` : undefined;
    };
    const file =
      freePlace(this.#folders.at(-1)) ??
      freePlace(this.#beginFolder()) ??
      // The path is too long by now.
      `${base}${this.#folders.at(-1)}/${basename(held.file)}`;
    appendToLog(places, { ...held, kind: "original", size: entry.size, file });
    transfer(places.locate(held.file), places.locate(file), entry);
    return file;
  }

  /** After a build. Deletes the oldest folders beyond the limits, and returns them. */
  prune(): string[] {
    const places = this.#places;
    const fresh = this.#folders;
    this.#folders = [];
    if (fresh.length === 0) return [];
    const versions = readVersions(places, "original");
    const byFolder = new Map<string, Version[]>();
    for (const version of versions) {
      const name =
        /(?:rescued|aside)\/([^/]+)\//.exec(version.file.slice(version.file.indexOf(".stepup")))?.[1] ?? "";
      if (!byFolder.get(name)?.push(version)) byFolder.set(name, [version]);
    }
    const sparedSince = roomOnDisk(places.root) > 0 ? Date.now() - RESCUED_AT_LEAST_MS : Infinity;
    const pruned = new Set<Version>();
    let total = 0;
    const names = [...byFolder.keys()].sort().reverse();
    const prunedNames = names.filter((name, newer) => {
      const inFolder = byFolder.get(name) ?? [];
      const bytes = inFolder.reduce((sum, { size }) => sum + size, 0);
      total += bytes;
      const isBeyond =
        newer >= MAX_RESCUED_FOLDERS || (total > MAX_RESCUED_BYTES && bytes > LARGE_FOLDER_BYTES);
      if (!isBeyond || fresh.includes(name) || timeOfDatedName(name) > sparedSince) return false;
      for (const version of inFolder) pruned.add(version);
      return true;
    });
    if (pruned.size > 0) this.remove(pruned, versions);
    return prunedNames.map((name) => `${RESCUED_DIR}${name}/`);
  }

  /** Deletes some of `all` for good. */
  remove(versions: ReadonlySet<Version>, all: readonly Version[]): void {
    for (const version of versions) removeKept(this.#places, version);
    const others = all.filter((version) => !versions.has(version));
    unlessImpossible(() => rewriteLog(this.#places, "original", others));
  }

  #beginFolder(): string {
    const name = datedName(Date.now(), ++this.#serial);
    this.#folders.push(name);
    return name;
  }
}
