// What many steps observe alike, such as the files of a Python package, is kept once: each path as one item, and
// each distinct list of items as one list. A list goes with its last user, and an item with its last list.
import { PathIndex } from "./path-index.js";

/** A `missing` path was looked for in vain. A `name` is an entry of a listed folder. A `side` file was written. */
export type ItemKind = "missing" | "name" | "package" | "tool" | "side";

export interface Item<User> {
  readonly id: number;
  readonly kind: ItemKind;
  readonly path: string;
  /**
   * For a package or tool: the size and time of the file when a step used it. Empty if it was absent.
   * For a side file: its stamp, if it then held nothing but what a step wrote.
   */
  readonly version: string;
  /** An array, since a set for each of a compiler's headers would take five times the memory. */
  readonly lists: List<User>[];
}

export interface List<User> {
  readonly id: number;
  /** In the order of their ids. */
  readonly items: readonly Item<User>[];
  readonly users: Set<User>;
}

export class SharedLists<User> {
  readonly missing = new PathIndex<Item<User>>();
  readonly installed = new Set<Item<User>>();
  /** For the store. Those that have no list or user any more are deleted there. */
  readonly unsaved = new Set<Item<User> | List<User>>();
  readonly #items = new Map<string, Item<User>>();
  readonly #lists = new Map<string, List<User>>();
  readonly #nextId: () => number;

  constructor(nextId: () => number) {
    this.#nextId = nextId;
  }

  find(kind: ItemKind, path: string, version: string): Item<User> | undefined {
    return this.#items.get(keyOfItem({ kind, path, version }));
  }

  /** Put the result into a list at once. */
  item(kind: ItemKind, path: string, version = "", id?: number): Item<User> {
    const key = keyOfItem({ kind, path, version });
    let item = this.#items.get(key);
    if (item) return item;
    item = { id: id ?? this.#nextId(), kind, path, version, lists: [] };
    this.#items.set(key, item);
    if (kind === "missing") this.missing.add(item);
    else if (kind === "package" || kind === "tool") this.installed.add(item);
    this.unsaved.add(item);
    return item;
  }

  /** Undefined for no items. Give the result a user at once. */
  list(members: Iterable<Item<User>>, id?: number): List<User> | undefined {
    const items = [...new Set(members)].sort((a, b) => a.id - b.id);
    if (items.length === 0) return undefined;
    const key = keyOfList(items);
    let list = this.#lists.get(key);
    if (list) return list;
    list = { id: id ?? this.#nextId(), items, users: new Set() };
    this.#lists.set(key, list);
    for (const item of items) item.lists.push(list);
    this.unsaved.add(list);
    return list;
  }

  /** Moves a user from some lists to others. */
  replace(user: User, before: readonly List<User>[], after: readonly List<User>[]): void {
    const kept = new Set(after);
    for (const list of kept) list.users.add(user);
    for (const list of before) {
      if (!kept.has(list) && list.users.delete(user) && list.users.size === 0) this.#drop(list);
    }
  }

  #drop(list: List<User>): void {
    this.#lists.delete(keyOfList(list.items));
    this.unsaved.add(list);
    for (const item of list.items) {
      item.lists.splice(item.lists.indexOf(list), 1);
      if (item.lists.length > 0) continue;
      this.#items.delete(keyOfItem(item));
      if (item.kind === "missing") this.missing.delete(item);
      this.installed.delete(item);
      this.unsaved.add(item);
    }
  }
}

export function usersOf<User>({ lists }: Item<User>): User[] {
  return lists.flatMap(({ users }) => [...users]);
}

function keyOfItem({ kind, path, version }: Pick<Item<unknown>, "kind" | "path" | "version">): string {
  return `${kind}\0${version}\0${path}`;
}

function keyOfList(items: readonly { id: number }[]): string {
  return items.map(({ id }) => id.toString(36)).join();
}
