// Where the history keeps things, and where a path really leads.
//
//   .stepup/aside/      versions whose fate is open, since their step still runs, and their journal
//   .stepup/rescued/    originals under their own names, in a dated folder for each build
//   .stepup/history/    results, named by path and content, the records of runs, and the logs of what is kept
//
// A rename cannot leave its file system, so a large file on another one is kept there, in a `.stepup-aside/`.
import { realpathSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import {
  ASIDE_FOLDER,
  absolutePath,
  foldersOf,
  isOutsideRoot,
  normalize,
  parentOf,
  STATE_DIR,
} from "../../base/paths.js";
import { decodeName, raw } from "../../base/raw-names.js";
import { digestText } from "../blake3.js";
import { unlessImpossible } from "./operations.js";

export const HISTORY_DIR = `${STATE_DIR}history/`;
export const RESULTS_DIR = `${HISTORY_DIR}results/`;

/** Equal versions of one path have one name, so a result is found again without an index. */
export function resultName(path: string, content: string): string {
  return digestText(JSON.stringify([path, content])).slice(0, 32);
}

/** A log may have come with a copy of the project, so it must not make us touch files elsewhere. */
export function isPlaceOfHistory(file: string): boolean {
  const isOurs = /^\.stepup\/(aside|rescued|history\/results)\//.test(file) || isFar(file);
  return isOurs && normalize(file) === file;
}

export function isFar(file: string): boolean {
  return `/${file}`.includes(`/${ASIDE_FOLDER}/`);
}

export class Places {
  readonly root: string;

  constructor(root: string) {
    this.root = root;
  }

  locate(path: string): string {
    return absolutePath(this.root, path);
  }

  /** A project may be moved, so what lies in it is recorded relative to the root. */
  spell(location: string): string {
    return location.startsWith(`${this.root}/`) ? location.slice(this.root.length + 1) : location;
  }

  /** The folder that a file at this path would be in, with links resolved as far as the folders exist. */
  realFolderOf(path: string): string {
    const resolve = (dir: string): string => {
      const real = unlessImpossible(() => decodeName(realpathSync.native(raw(dir), "buffer")));
      return real ?? normalize(`${resolve(dirname(dir))}/${basename(dir)}`);
    };
    return this.spell(normalize(`${resolve(dirname(this.locate(path)))}/`));
  }

  /**
   * The folders that could keep a file on its own file system, best first. A step may empty the folder that it builds
   * or any folder of sources, so the best is where the project's path enters that file system.
   */
  farFoldersOf(path: string, builtFolder: string | undefined): string[] {
    const deviceOf = (dir: string): number | undefined =>
      unlessImpossible(() => statSync(raw(this.locate(dir))).dev);
    const device = deviceOf(parentOf(path));
    const above = isOutsideRoot(path) ? [] : foldersOf(parentOf(builtFolder ?? path)).reverse();
    const beside = builtFolder ? [parentOf(this.realFolderOf(`${builtFolder}-`))] : [];
    return [...above.filter((dir) => dir !== "/"), ...beside, parentOf(path)]
      .filter((dir) => deviceOf(dir) === device)
      .map((dir) => `${this.realFolderOf(`${dir}-`)}${ASIDE_FOLDER}/`);
  }
}
