// File nodes by path and by folder, so that an event on a folder costs only what lies below it.
import { parentOf } from "../base/paths.js";
import type { FileNode } from "./nodes.js";

export class FileIndex {
  readonly #byPath = new Map<string, FileNode>();
  /** The files and non-empty folders in each folder. */
  readonly #entries = new Map<string, Set<FileNode | string>>();

  /** Some directory has been a node. Most projects have none, which spares them the search for one. */
  hasDirectories = false;

  get(path: string): FileNode | undefined {
    return this.#byPath.get(path);
  }

  values(): IterableIterator<FileNode> {
    return this.#byPath.values();
  }

  /** The folder is a node itself, or has one below it. */
  knowsFolder(dir: string): boolean {
    return this.#entries.has(dir) || this.#byPath.has(dir);
  }

  add(file: FileNode): void {
    this.#byPath.set(file.path, file);
    this.hasDirectories ||= file.isDirectory;
    this.#enter(parentOf(file.path), file);
  }

  delete(file: FileNode): void {
    this.#byPath.delete(file.path);
    this.#leave(parentOf(file.path), file);
  }

  /** The files at any depth below a folder, which ends in a slash or is empty for all. */
  below(dir: string): FileNode[] {
    const files: FileNode[] = [];
    const dirs = [dir];
    for (const current of dirs) {
      for (const entry of this.#entries.get(current) ?? []) {
        if (typeof entry === "string") dirs.push(entry);
        else files.push(entry);
      }
    }
    return files;
  }

  #enter(dir: string, entry: FileNode | string): void {
    const entries = this.#entries.get(dir);
    if (entries) {
      entries.add(entry);
      return;
    }
    this.#entries.set(dir, new Set([entry]));
    if (dir !== "") this.#enter(parentOf(dir), dir);
  }

  #leave(dir: string, entry: FileNode | string): void {
    const entries = this.#entries.get(dir);
    entries?.delete(entry);
    if (entries?.size !== 0) return;
    this.#entries.delete(dir);
    if (dir !== "") this.#leave(parentOf(dir), dir);
  }
}
