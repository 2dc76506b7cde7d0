// The renames of folders in one attempt, which tell under which names a file was known before.
import { foldersOf, isDirectoryPath, parentOf } from "../../base/paths.js";

interface Rename {
  readonly from: string;
  readonly to: string;
  /** The number of renames before this one. */
  readonly order: number;
  /** The step had made the folder, or put it at `from`. */
  readonly isOwn: boolean;
}

export interface Origin {
  /** The earliest of the entry's former names at which the step had written it. */
  readonly writtenAt: string | undefined;
  /** The first folder that was renamed with the entry in it was there before the step. */
  readonly isFolderOlder: boolean;
}

export class FolderRenames {
  /** By the new name of the folder. */
  readonly #renames = new Map<string, Rename[]>();
  /** For each path, whether the step's own file lay there, as of its last change before each rename. */
  readonly #states = new Map<string, { readonly order: number; readonly isWritten: boolean }[]>();
  #count = 0;

  /** The step has written the path, or else removed it. */
  noteChange(path: string, isWritten: boolean): void {
    const states = this.#states.get(path) ?? [];
    this.#states.set(path, states);
    if (states.at(-1)?.order === this.#count) states.pop();
    states.push({ order: this.#count, isWritten });
  }

  add(from: string, to: string, isOwn: boolean): void {
    const renames = this.#renames.get(to) ?? [];
    this.#renames.set(to, renames);
    renames.push({ from, to, order: this.#count++, isOwn });
  }

  /** Follows the entry at a path back through the renames. */
  originOf(path: string): Origin {
    let name = path;
    let writtenAt: string | undefined;
    let isFolderOlder = false;
    for (let rename = this.#lastRenameOf(name); rename; rename = this.#lastRenameOf(name, rename.order)) {
      name = rename.from + name.slice(rename.to.length);
      isFolderOlder = !rename.isOwn;
      if (this.#wasWritten(name, rename)) writtenAt = name;
    }
    return { writtenAt, isFolderOlder };
  }

  #wasWritten(path: string, rename: Rename): boolean {
    // The state of the renamed folder itself tells of that very rename.
    if (path === rename.from) return rename.isOwn;
    return this.#states.get(path)?.findLast(({ order }) => order <= rename.order)?.isWritten === true;
  }

  #lastRenameOf(path: string, before = Infinity): Rename | undefined {
    if (this.#count === 0) return undefined;
    return foldersOf(isDirectoryPath(path) ? path : parentOf(path))
      .flatMap((dir) => this.#renames.get(dir)?.findLast(({ order }) => order < before) ?? [])
      .sort((a, b) => b.order - a.order)[0];
  }
}
