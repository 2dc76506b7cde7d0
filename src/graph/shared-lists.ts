// What many steps observe alike, such as the files of a Python package, is kept once: each answer as one item, and
// each distinct list of items as one list. A list goes with its last user, and an item with its last list.
import type { Answer } from "./answers.js";
import { PathIndex } from "./path-index.js";

/** An undeclared file that a step wrote. `value` is its stamp, if it then held nothing but what a step wrote. */
interface SideFile {
  readonly kind: "side";
  readonly path: string;
  readonly value: string;
  readonly only?: undefined;
}

export type Fact = Answer | SideFile;

export type Item<User> = Fact & {
  readonly id: number;
  /** An array, since a set for each of a compiler's headers would take five times the memory. */
  readonly lists: List<User>[];
};

export interface List<User> {
  readonly id: number;
  /** In the order of their ids. */
  readonly items: readonly Item<User>[];
  readonly users: Set<User>;
}

export class SharedLists<User> {
  /** The entries, listings and side files, which no file node leads to. */
  readonly byPath = new PathIndex<{ readonly path: string; readonly items: Set<Item<User>> }>();
  /** The files of packages and tools. */
  readonly installed = new Set<Item<User>>();
  /** For the store. Those that have no list or user any more are deleted there. */
  readonly unsaved = new Set<Item<User> | List<User>>();
  readonly #items = new Map<string, Item<User>>();
  readonly #lists = new Map<string, List<User>>();
  readonly #nextId: () => number;

  constructor(nextId: () => number) {
    this.#nextId = nextId;
  }

  /** The items of one of the kinds in `byPath`. */
  at<Kind extends Fact["kind"]>(path: string, kind: Kind): (Item<User> & { kind: Kind })[] {
    const items = [...(this.byPath.get(path)?.items ?? [])];
    return items.filter((item): item is Item<User> & { kind: Kind } => item.kind === kind);
  }

  /** Put the result into a list at once. */
  item(fact: Fact, id?: number): Item<User> {
    const key = keyOfItem(fact);
    const known = this.#items.get(key);
    if (known) return known;
    const { kind, path, value, only } = fact;
    const item = { id: id ?? this.#nextId(), kind, path, value, only, lists: [] } as Item<User>;
    this.#items.set(key, item);
    if (kind === "package" || kind === "tool") this.installed.add(item);
    else if (kind !== "content" && !this.byPath.get(path)?.items.add(item))
      this.byPath.add({ path, items: new Set([item]) });
    this.unsaved.add(item);
    return item;
  }

  /** Undefined for no facts. Give the result a user at once. */
  listOf(facts: readonly Fact[]): List<User> | undefined {
    return this.list(facts.map((fact) => this.item(fact)));
  }

  /** Likewise. */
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

  /** One list for each kind of answer, since steps that differ in their data still use the same tools. */
  listsByKind(answers: readonly Answer[]): List<User>[] {
    const groups = new Map<Answer["kind"], Answer[]>();
    for (const answer of answers)
      if (!groups.get(answer.kind)?.push(answer)) groups.set(answer.kind, [answer]);
    return [...groups.values()].flatMap((group) => this.listOf(group) ?? []);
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
      const place = this.byPath.get(item.path);
      if (place?.items.delete(item) && place.items.size === 0) this.byPath.delete(place);
      this.installed.delete(item);
      this.unsaved.add(item);
    }
  }
}

/** All items of a list have one kind. */
export function kindOfList<User>({ items }: List<User>): Fact["kind"] | undefined {
  return items[0]?.kind;
}

export function usersOf<User>({ lists }: Item<User>): User[] {
  return lists.flatMap(({ users }) => [...users]);
}

function keyOfItem({ kind, path, value, only = "" }: Fact): string {
  return `${kind}\0${value}\0${only}\0${path}`;
}

function keyOfList(items: readonly { id: number }[]): string {
  return items.map(({ id }) => id.toString(36)).join();
}
