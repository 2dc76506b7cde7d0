// Several patterns whose names must agree, and what a change of files does to their matches.
import { UserError } from "../base/errors.js";
import { sortedSet } from "../base/order.js";
import { countMatches, forEachMatch, joinsAny } from "./join.js";
import { NGlobMatch, onlyPath } from "./match.js";
import { NGlobSingle } from "./single.js";
import { hasWildcards, type Subs } from "./syntax.js";
import { sortedPaths, type Table } from "./table.js";
import { compareValues, TupleMap, type Values } from "./tuple-map.js";

/** The names in a pattern: `WildcardNames<"ch${*n}.md">` is `"n"`, and `string` if the pattern is not a literal. */
export type WildcardNames<P extends string> = string extends P
  ? string
  : P extends `${string}\${*${infer Name}}${infer Rest}`
    ? Name | (string extends Rest ? never : WildcardNames<Rest>)
    : never;

/** What a glob iterates: paths without names, matches with names, and either if the pattern is not a literal. */
export type NGlobItem<Names extends string> = [Names] extends [never]
  ? string
  : string extends Names
    ? string | NGlobMatch
    : NGlobMatch<Names>;

/** A path as one pattern sees it. */
interface Hit {
  table: Table;
  path: string;
  values: Values;
}

/**
 * Patterns that are matched together: a name stands for the same text in all of them.
 * It starts without results: `glob` and `extend` add them.
 *
 * @example
 * const pairs = NGlobMulti.fromPatterns(["${*name}.c", "${*name}.h"]);
 * pairs.extend(["a.c", "a.h", "b.c"]);
 * for (const { mapping, files } of pairs) console.log(mapping.name, files); // a ["a.c", "a.h"]
 */
export class NGlobMulti<Names extends string = string> {
  /** One for each pattern, with its matches whether or not the other patterns have a partner for them. */
  readonly nglobSingles: readonly NGlobSingle[];
  readonly patterns: readonly string[];
  /** What each name must match; `*` for a name that is not here. */
  readonly subs: Subs;
  /** The names in all patterns, sorted. */
  readonly usedNames: readonly Names[];
  readonly #tables: readonly Table[];
  #counted = { version: 0, size: 0 };

  /** Joins existing singles, results included. `fromPatterns` is the usual way in. */
  constructor(nglobSingles: Iterable<NGlobSingle>) {
    this.nglobSingles = [...nglobSingles];
    if (this.nglobSingles.length === 0) throw new UserError("A glob needs at least one pattern.");
    this.patterns = this.nglobSingles.map(({ pattern }) => pattern);
    this.subs = Object.freeze(
      Object.fromEntries(this.nglobSingles.flatMap(({ subs }) => Object.entries(subs))),
    );
    this.usedNames = sortedSet(this.nglobSingles.flatMap(({ usedNames }) => usedNames)) as Names[];
    this.#tables = this.nglobSingles.map(({ table }) => table);
  }

  /**
   * A glob without results. Throws if a pattern is malformed.
   *
   * @param subs What each name must match, such as `{ n: "[0-9]*" }`; `*` by default.
   */
  static fromPatterns<const P extends string>(
    patterns: Iterable<P>,
    subs: Subs = {},
  ): NGlobMulti<WildcardNames<P>> {
    if (typeof patterns === "string")
      throw new UserError("fromPatterns takes a list: put the pattern in [ ].");
    return new NGlobMulti(Array.from(patterns, (pattern) => new NGlobSingle(pattern, subs)));
  }

  /** Whether any pattern has a named or anonymous wildcard. */
  get hasWildcards(): boolean {
    return this.patterns.some(hasWildcards);
  }

  /** The number of complete matches. Without names there is at most one, which holds all the files. */
  get size(): number {
    const version = this.#tables.reduce((sum, table) => sum + table.version, 0);
    if (version !== this.#counted.version) this.#counted = { version, size: countMatches(this.#tables) };
    return this.#counted.size;
  }

  /** A sorted snapshot of the complete matches: for the text of each of `usedNames`, the paths of each pattern. */
  get results(): ReadonlyMap<Values, readonly ReadonlySet<string>[]> {
    return new TupleMap(
      this.#join().map(({ values, paths }) => [values, paths.map((list) => new Set(list))]),
    );
  }

  /** Adds the paths that match a pattern. A folder's path ends in a slash. */
  extend(paths: Iterable<string>): void {
    const list = [...paths];
    for (const single of this.nglobSingles) single.extend(list);
  }

  /** Drops these paths. */
  reduce(paths: Iterable<string>): void {
    const list = [...paths];
    for (const single of this.nglobSingles) single.reduce(list);
  }

  /** Adds the matches on disk, seen from the working folder. */
  glob(): void {
    for (const single of this.nglobSingles) single.glob();
  }

  /** Every path that matches a pattern, sorted, even if it is part of no complete match. */
  files(): string[] {
    return sortedSet(this.#tables.flatMap(({ rows }) => [...rows.values()].flatMap(sortedPaths)));
  }

  /** The complete matches, sorted by the text of their names. */
  matches(): NGlobMatch<Names>[] {
    const isList = this.nglobSingles.map(({ compiled }) => compiled.hasAnonymousWildcards);
    return this.#join().map(({ values, paths }) => {
      const mapping = Object.fromEntries(this.usedNames.map((name, i) => [name, values[i]]));
      const files = paths.map((list, i) => (isList[i] ? list : (list[0] as string)));
      return new NGlobMatch(mapping as Record<Names, string>, files);
    });
  }

  /** The one path in `files()`. Throws if there are none or several. */
  single(): string {
    return onlyPath(this.files(), `the glob ${this.patterns.join(" ")}`);
  }

  /** Yields `matches()` if the patterns have names, and `files()` otherwise. */
  [Symbol.iterator](): IterableIterator<NGlobItem<Names>> {
    const items = this.usedNames.length > 0 ? this.matches() : this.files();
    return (items as NGlobItem<Names>[]).values();
  }

  /** @internal Whether the path is among `files()`. */
  has(path: string): boolean {
    return this.#hits([path]).some(isKnown);
  }

  /** Whether the path matches one of the patterns, so that `extend` would keep it. */
  mayMatch(path: string): boolean {
    return this.nglobSingles.some(({ compiled }) => compiled.match(path) !== undefined);
  }

  /** Whether deleting and adding these paths touches `files()`, and so may change the matches now or later. */
  mayChange(deleted: Iterable<string>, added: Iterable<string>): boolean {
    return this.#hits(deleted).some(isKnown) || !this.#hits(added).every(isKnown);
  }

  /**
   * A copy with these paths deleted and then those added, or `null` if its complete matches would be the same.
   * This glob stays as it is.
   */
  willChange(deleted: Iterable<string>, added: Iterable<string>): NGlobMulti<Names> | null {
    const present = new Set(added);
    const lost = this.#hits(deleted).filter((hit) => isKnown(hit) && !present.has(hit.path));
    const gained = this.#hits(present).filter((hit) => !isKnown(hit));
    const breaksMatch = joinsAny(this.#tables, lost);
    // Trying the change here and undoing it costs only what it touches.
    exchange(lost, gained);
    try {
      return breaksMatch || joinsAny(this.#tables, gained) ? this.deepcopy() : null;
    } finally {
      exchange(gained, lost);
    }
  }

  /** A copy that changes independently. */
  deepcopy(): NGlobMulti<Names> {
    return new NGlobMulti(
      this.nglobSingles.map(({ pattern, subs, table }) => {
        const copy = new NGlobSingle(pattern, subs);
        copy.table.copyFrom(table);
        return copy;
      }),
    );
  }

  /** Whether both have the same `results`. Paths that are part of no complete match do not count. */
  equals(other: NGlobMulti<string> | NGlobMulti<Names>): boolean {
    return this.size === other.size && JSON.stringify(this.#join()) === JSON.stringify(other.#join());
  }

  #hits(paths: Iterable<string>): Hit[] {
    const hits: Hit[] = [];
    for (const path of paths) {
      for (const { compiled, table } of this.nglobSingles) {
        const values = compiled.match(path);
        if (values) hits.push({ table, path, values });
      }
    }
    return hits;
  }

  #join(): { values: Values; paths: string[][] }[] {
    const joined: { values: Values; paths: string[][] }[] = [];
    forEachMatch(this.#tables, (binding) => {
      const values = this.usedNames.map((name) => binding.get(name) as string);
      joined.push({ values, paths: this.#tables.map((table) => table.pathsOf(binding)) });
    });
    return joined.sort((a, b) => compareValues(a.values, b.values));
  }
}

function isKnown({ table, path, values }: Hit): boolean {
  return table.has(path, values);
}

function exchange(out: readonly Hit[], into: readonly Hit[]): void {
  for (const { table, path, values } of out) table.delete(path, values);
  for (const { table, path, values } of into) table.add(path, values);
}
