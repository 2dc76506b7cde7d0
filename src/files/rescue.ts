// `.stepup/rescued/`: one dated folder for each file that a step would have overwritten.
import {
  constants,
  copyFileSync,
  cpSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
} from "node:fs";
import { dirname } from "node:path";
import { errorCode } from "../base/errors.js";
import { absolutePath, STATE_DIR } from "../base/paths.js";
import { MAX_RESCUED_BYTES, MAX_RESCUED_FILES } from "../protocol/limits.js";

const RESCUED = `${STATE_DIR}rescued/`;

export class Rescuer {
  readonly #root: string;
  #serial = 0;
  /** Folders made since the last pruning, which that spares. */
  readonly #fresh = new Set<string>();

  constructor(root: string) {
    this.#root = root;
  }

  rescue(path: string, how: "move" | "copy"): string | undefined {
    const source = absolutePath(this.#root, path);
    const stats = lstatSync(source, { throwIfNoEntry: false });
    if (!stats) return undefined;
    if (stats.isSymbolicLink() && how === "move") {
      // It holds nothing, and a step that wrote through it would overwrite its target.
      rmSync(source);
      return undefined;
    }
    const stamp = new Date().toISOString().replace(/:/g, "-").slice(0, -1);
    const folder = `${stamp}-${++this.#serial}`;
    const rescued = `${RESCUED}${folder}/${path.replace(/^(\/|(\.\.\/)+)/, "")}`;
    const target = `${this.#root}/${rescued}`;
    mkdirSync(dirname(target), { recursive: true });
    this.#fresh.add(folder);
    if (how === "copy") copyFileSync(source, target, constants.COPYFILE_FICLONE);
    else move(source, target);
    return rescued;
  }

  discard(rescued: string): void {
    const folder = rescued.slice(RESCUED.length).split("/")[0] as string;
    this.#fresh.delete(folder);
    rmSync(`${this.#root}/${RESCUED}${folder}`, { recursive: true, force: true });
  }

  /** Deletes the oldest files beyond the limits, and returns their folders. */
  prune(): string[] {
    if (this.#fresh.size === 0) return [];
    const base = `${this.#root}/${RESCUED}`;
    const pruned: string[] = [];
    let bytes = 0;
    listOrNothing(base)
      .sort()
      .reverse()
      .forEach((folder, newer) => {
        for (const name of listOrNothing(base + folder, true))
          bytes += lstatSync(`${base}${folder}/${name}`).size;
        if (this.#fresh.has(folder) || (newer < MAX_RESCUED_FILES && bytes <= MAX_RESCUED_BYTES)) return;
        rmSync(base + folder, { recursive: true, force: true });
        pruned.push(`${RESCUED}${folder}/`);
      });
    this.#fresh.clear();
    return pruned;
  }
}

function listOrNothing(dir: string, recursive = false): string[] {
  try {
    return readdirSync(dir, { recursive, encoding: "utf8" });
  } catch {
    return [];
  }
}

function move(source: string, target: string): void {
  try {
    renameSync(source, target);
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
    cpSync(source, target, { recursive: true, preserveTimestamps: true });
    rmSync(source, { recursive: true });
  }
}
