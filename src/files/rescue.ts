// `.stepup/rescued/`: the files that steps would have overwritten, in one dated folder for each occasion.
import { cpSync, lstatSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { errorCode } from "../base/errors.js";
import { absolutePath, STATE_DIR, toRootPath } from "../base/paths.js";
import { MAX_RESCUED_BYTES, MAX_RESCUED_FOLDERS } from "../protocol/limits.js";
import { entryAt, namesIn } from "./entries.js";
import { ASIDE_FOLDER } from "./ignore.js";

const RESCUED = `${STATE_DIR}rescued/`;

/** A larger file on another file system is rescued there, since copying it would hold up the daemon. */
const MAX_COPIED_BYTES = 2 ** 20;

export class Rescuer {
  readonly #root: string;
  #serial = 0;
  /** The folder for the files that are rescued in this turn of the event loop. */
  #current: string | undefined;
  /** Folders made since the last pruning, which that spares. */
  readonly #fresh = new Set<string>();

  constructor(root: string) {
    this.#root = root;
  }

  /** Moves the file at `source`, whose place is `path`, and tells where it is now. */
  rescue(path: string, source = absolutePath(this.#root, path)): string | undefined {
    const entry = entryAt(source);
    if (!entry) return undefined;
    const name = path.replace(/^(\/|(\.\.\/)+)/, "");
    if (this.#current === undefined || entryAt(`${this.#root}/${RESCUED}${this.#current}/${name}`))
      this.#beginFolder();
    const rescued = `${RESCUED}${this.#current}/${name}`;
    const target = `${this.#root}/${rescued}`;
    mkdirSync(dirname(target), { recursive: true });
    try {
      renameSync(source, target);
    } catch (error) {
      if (errorCode(error) !== "EXDEV") throw error;
      if (entry.size > MAX_COPIED_BYTES) return this.#rescueNearby(name, source);
      cpSync(source, target, { recursive: true, preserveTimestamps: true, verbatimSymlinks: true });
      rmSync(source, { recursive: true });
    }
    return rescued;
  }

  /** Deletes the oldest folders beyond the limits, and returns them. */
  prune(): string[] {
    if (this.#fresh.size === 0) return [];
    const base = `${this.#root}/${RESCUED}`;
    const pruned: string[] = [];
    let bytes = 0;
    namesIn(base)
      .sort()
      .reverse()
      .forEach((folder, newer) => {
        for (const name of namesIn(base + folder, true)) bytes += lstatSync(`${base}${folder}/${name}`).size;
        if (this.#fresh.has(folder) || (newer < MAX_RESCUED_FOLDERS && bytes <= MAX_RESCUED_BYTES)) return;
        rmSync(base + folder, { recursive: true, force: true });
        pruned.push(`${RESCUED}${folder}/`);
      });
    this.#fresh.clear();
    return pruned;
  }

  #beginFolder(): void {
    this.#current = `${new Date().toISOString().replace(/:/g, "-").slice(0, -1)}-${++this.#serial}`;
    this.#fresh.add(this.#current);
    queueMicrotask(() => {
      this.#current = undefined;
    });
  }

  #rescueNearby(name: string, source: string): string {
    const dir = dirname(source);
    const target = `${basename(dir) === ASIDE_FOLDER ? dir : `${dir}/${ASIDE_FOLDER}`}/${this.#current}/${name}`;
    mkdirSync(dirname(target), { recursive: true });
    renameSync(source, target);
    return toRootPath(this.#root, "./", target);
  }
}
