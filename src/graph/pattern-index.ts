// Finds the few globs that could care about a path, by the text before their first wildcard.
import { parentOf } from "../base/paths.js";
import { literalPrefix } from "../nglob/index.js";
import { NONE } from "./nodes.js";

/** The folder that holds everything a pattern can match; empty for the root. */
export function baseFolder(pattern: string): string {
  const prefix = literalPrefix(pattern);
  return prefix.slice(0, prefix.lastIndexOf("/") + 1);
}

export class PatternIndex<Item> {
  readonly #patterns = new Map<Item, readonly string[]>();
  readonly #byPrefix = new Map<string, Set<Item>>();
  readonly #byFolderAbove = new Map<string, Set<Item>>();
  /** Lengths that a prefix has had. There are few, so they are never removed. */
  readonly #lengths = new Set<number>();

  values(): IterableIterator<Item> {
    return this.#patterns.keys();
  }

  add(item: Item, patterns: readonly string[]): void {
    this.#patterns.set(item, patterns);
    for (const [table, key] of this.#places(patterns)) {
      table.set(key, (table.get(key) ?? new Set()).add(item));
      if (table === this.#byPrefix) this.#lengths.add(key.length);
    }
  }

  delete(item: Item): void {
    for (const [table, key] of this.#places(this.#patterns.get(item) ?? [])) {
      table.get(key)?.delete(item);
      if (table.get(key)?.size === 0) table.delete(key);
    }
    this.#patterns.delete(item);
  }

  /** Items that may match this path. */
  candidates(path: string): readonly Item[] {
    let found: Set<Item> | undefined;
    for (const length of this.#lengths) {
      if (length > path.length) continue;
      for (const item of this.#byPrefix.get(path.slice(0, length)) ?? NONE) {
        found ??= new Set();
        found.add(item);
      }
    }
    return found ? [...found] : NONE;
  }

  /** Items that may match this folder or something below it. */
  candidatesBelow(dir: string): Item[] {
    return [...new Set([...this.candidates(dir), ...(this.#byFolderAbove.get(dir) ?? [])])];
  }

  *#places(patterns: readonly string[]): Generator<[Map<string, Set<Item>>, string]> {
    for (const pattern of patterns) {
      yield [this.#byPrefix, literalPrefix(pattern)];
      for (let dir = baseFolder(pattern); dir !== ""; dir = parentOf(dir)) yield [this.#byFolderAbove, dir];
    }
  }
}
