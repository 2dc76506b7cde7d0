// Items by path and by folder, so that an event on a folder costs only what lies below it.
import { isDirectoryPath, parentOf } from "../base/paths.js";

export class PathIndex<Item extends { readonly path: string }> {
  readonly #byPath = new Map<string, Item>();
  /** The items and non-empty folders in each folder. */
  readonly #entries = new Map<string, Set<Item | string>>();

  /** Some item has been a folder. Most projects name none, which spares them the search for one. */
  hasDirectories = false;

  get size(): number {
    return this.#byPath.size;
  }

  get(path: string): Item | undefined {
    return this.#byPath.get(path);
  }

  values(): IterableIterator<Item> {
    return this.#byPath.values();
  }

  /** The folder is an item itself, or has one below it. */
  knowsFolder(dir: string): boolean {
    return this.#entries.has(dir) || this.#byPath.has(dir);
  }

  add(item: Item): void {
    this.#byPath.set(item.path, item);
    this.hasDirectories ||= isDirectoryPath(item.path);
    this.#enter(parentOf(item.path), item);
  }

  delete(item: Item): void {
    this.#byPath.delete(item.path);
    this.#leave(parentOf(item.path), item);
  }

  /** The items at any depth below a folder, which ends in a slash or is empty for all. */
  below(dir: string): Item[] {
    const items: Item[] = [];
    const dirs = [dir];
    for (const current of dirs) {
      for (const entry of this.#entries.get(current) ?? []) {
        if (typeof entry === "string") dirs.push(entry);
        else items.push(entry);
      }
    }
    return items;
  }

  /** The items that an event may concern. Its path has no trailing slash, and may be that of a file or a folder. */
  atOrBelow(path: string): Item[] {
    const items = this.below(`${path}/`);
    for (const item of [this.get(`${path}/`), this.get(path)]) if (item) items.unshift(item);
    return items;
  }

  #enter(dir: string, entry: Item | string): void {
    const entries = this.#entries.get(dir);
    if (entries) {
      entries.add(entry);
      return;
    }
    this.#entries.set(dir, new Set([entry]));
    if (dir !== "") this.#enter(parentOf(dir), dir);
  }

  #leave(dir: string, entry: Item | string): void {
    const entries = this.#entries.get(dir);
    entries?.delete(entry);
    if (entries?.size !== 0) return;
    this.#entries.delete(dir);
    if (dir !== "") this.#leave(parentOf(dir), dir);
  }
}
