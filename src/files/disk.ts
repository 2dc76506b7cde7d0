// The project's files, as the engine sees them.

import { chmodSync, existsSync, lstatSync, mkdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { errorCode, UserError } from "../base/errors.js";
import {
  absolutePath,
  asDirectory,
  isDirectoryPath,
  isOutsideRoot,
  parentOf,
  toRootPath,
  withoutSlash,
} from "../base/paths.js";
import { decodeName, raw } from "../base/raw-names.js";
import type { Disk, Entry, ScanSnapshot, StatRequest, StatResult } from "../engine/world.js";
import { parseDepfile } from "../formats/depfile.js";
import type { Names } from "../graph/answers.js";
import { diskTree, type Tree } from "../nglob/index.js";
import { entriesBelow, entryAt, kindsIn } from "./entries.js";
import { removeFolder, unlessImpossible } from "./history/operations.js";
import { ignoreRule } from "./ignore.js";
import { distrustedFor } from "./read-fingerprint.js";
import { FileStatter } from "./stat.js";

/** What a scan has asked of the disk, with the answers. */
interface Notes {
  readonly folders: Map<string, string | undefined>;
  readonly probes: Map<string, ReturnType<Tree["kind"]>>;
}

export class ProjectDisk implements Disk {
  readonly tree: Tree;
  readonly ignored: (path: string) => boolean;
  readonly statter: FileStatter;
  readonly #root: string;
  readonly #locate: (path: string) => string;

  constructor(root: string, ignore: readonly string[]) {
    this.#root = root;
    // The kernel resolves a short path sooner, which shows when we stat every file.
    this.#locate = process.cwd() === root ? (path) => path : (path) => absolutePath(root, path);
    this.ignored = ignoreRule(ignore);
    this.statter = new FileStatter(this.#locate);
    this.tree = this.#treeFor(undefined);
  }

  scanWithSnapshot<Found>(scan: (tree: Tree) => Found): { found: Found; snapshot: ScanSnapshot } {
    const notes: Notes = { folders: new Map(), probes: new Map() };
    const found = scan(this.#treeFor(notes));
    const stillHolds = (): boolean =>
      [...notes.folders].every(([dir, stamp]) => stamp !== undefined && stamp === this.#stampOf(dir)) &&
      [...notes.probes].every(([path, kind]) => kind === this.tree.kind(path));
    return {
      found,
      snapshot: {
        paths: [...notes.folders.keys(), ...notes.probes.keys()].map((path) => path || "./"),
        isCurrent: stillHolds,
      },
    };
  }

  #treeFor(notes: Notes | undefined): Tree {
    // What a link leads to can change while its folder stays as it is.
    const tree = diskTree(this.#root, (link) => {
      this.statter.watches?.watchLink(link);
      notes?.folders.set(parentOf(link), undefined);
    });
    return {
      list: (dir) => {
        if (notes) notes.folders.set(dir, this.#stampOf(dir));
        else this.statter.watches?.watchFolder(dir);
        return tree.list(dir);
      },
      kind: (path) => {
        this.statter.watches?.watchFolder(parentOf(path));
        const kind = tree.kind(path);
        notes?.probes.set(path, kind);
        return kind;
      },
    };
  }

  /** Changes with a folder's entries. Undefined if that cannot be relied on just now. */
  #stampOf(dir: string): string | undefined {
    this.statter.watches?.watchFolder(dir);
    try {
      const stats = statSync(this.#locate(dir || "./"), { throwIfNoEntry: false });
      if (!stats) return "absent";
      return distrustedFor(stats) > 0 ? undefined : `${stats.ino} ${stats.ctimeMs} ${stats.mtimeMs}`;
    } catch {
      return undefined;
    }
  }

  isEmptyFile(path: string): boolean {
    try {
      const stats = statSync(this.#locate(path));
      return stats.isFile() && stats.size === 0;
    } catch {
      return false;
    }
  }

  stat(files: readonly StatRequest[]): Promise<StatResult[]> {
    return this.statter.stat(files);
  }

  makeFolders(dir: string): string[] {
    const absent: string[] = [];
    for (let at = dir; at !== "" && !existsSync(this.#locate(at)); at = parentOf(at)) absent.push(at);
    try {
      if (absent.length > 0) mkdirSync(this.#locate(dir), { recursive: true });
      return absent;
    } catch (error) {
      const top = withoutSlash(absent.at(-1) as string);
      const cause =
        this.tree.kind(top) === "file" ? `${top} is a file. Move it, or use another path` : errorCode(error);
      throw new UserError(`Cannot make the folder ${dir}: ${cause}.`);
    }
  }

  removeFolder(dir: string): boolean {
    return removeFolder(this.#locate(dir));
  }

  unlockFolder(dir: string): void {
    const entry = this.entry(dir);
    if (entry) this.setFolderMode(dir, entry.mode | 0o700);
  }

  setFolderMode(dir: string, mode: number): void {
    const entry = this.entry(dir);
    if (entry?.kind === "folder" && entry.mode !== mode)
      unlessImpossible(() => chmodSync(raw(this.#locate(dir)), mode));
  }

  entry(path: string): Entry | undefined {
    return entryAt(this.#locate(path));
  }

  watchEntry(path: string): void {
    const { watches } = this.statter;
    // A folder outside the project, such as the home, is too busy to be watched as a whole.
    if (isOutsideRoot(path)) watches?.watchLink(path);
    else watches?.watchFolder(parentOf(path));
  }

  namesIn(dir: string): Names {
    this.statter.watches?.watchFolder(dir === "./" ? "" : dir);
    return kindsIn(this.#locate(dir));
  }

  versionOf(path: string): ReturnType<Disk["versionOf"]> {
    try {
      const location = this.#locate(path);
      const link = lstatSync(location, { throwIfNoEntry: false });
      const stats = link?.isSymbolicLink() ? statSync(location) : link;
      if (!link || !stats) return undefined;
      // Two versions of a tool that were installed together may agree in size and time.
      const target = link === stats ? "" : ` ${realpathSync.native(location)}`;
      return {
        version: `${stats.size} ${stats.mtimeMs}${target}`,
        ctime: Math.max(stats.ctimeMs, link.ctimeMs),
      };
    } catch {
      return undefined;
    }
  }

  realPath(path: string): string {
    try {
      const real = decodeName(realpathSync.native(raw(this.#locate(path)), "buffer"));
      return toRootPath(this.#root, "./", isDirectoryPath(path) ? asDirectory(real) : real);
    } catch {
      return path;
    }
  }

  entriesBelow(dir: string): Map<string, Entry> {
    return entriesBelow(dir, this.#locate);
  }

  readDepfile(path: string, workdir: string): ReturnType<Disk["readDepfile"]> {
    if (!existsSync(this.#locate(path))) return undefined;
    return parseDepfile(readFileSync(this.#locate(path), "utf8"), path).map((entry) => {
      const tidy = toRootPath(this.#root, workdir, entry);
      if (existsSync(this.#locate(tidy))) return { path: tidy, exists: true };
      // Compilers write paths such as /bin/../include, where `..` follows a link.
      const raw = entry.startsWith("/") ? entry : this.#locate(workdir + entry);
      const exists = existsSync(raw);
      return { path: exists ? toRootPath(this.#root, "./", realpathSync.native(raw)) : tidy, exists };
    });
  }
}
