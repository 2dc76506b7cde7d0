// One pattern and the paths that are known to match it.
import { CompiledPattern } from "./compiled.js";
import { convertNglobToGlob, convertNglobToRegex } from "./convert.js";
import { diskTree } from "./disk-tree.js";
import { scanPattern } from "./scan.js";
import type { Subs } from "./syntax.js";
import { sortedPaths, Table } from "./table.js";
import { compareValues, TupleMap, type Values } from "./tuple-map.js";

/**
 * A named glob with one pattern. It starts without results: `glob` and `extend` add them.
 *
 * @example
 * const notes = new NGlobSingle("week${*n}/notes${*n}.md", { n: "[0-9]" });
 * notes.extend(["week1/notes1.md", "week1/notes2.md"]); // [["1"]]
 */
export class NGlobSingle {
  readonly pattern: string;
  /** What each name must match; `*` for a name that is not here. */
  readonly subs: Subs;
  /** @internal */
  readonly compiled: CompiledPattern;
  /** @internal */
  readonly table: Table;

  /** Throws if the pattern is malformed. */
  constructor(pattern: string, subs: Subs = {}) {
    this.pattern = pattern;
    this.subs = Object.freeze({ ...subs });
    this.compiled = new CompiledPattern(pattern, this.subs);
    this.table = new Table(this.compiled.names);
  }

  /** The names in the pattern, sorted. */
  get usedNames(): readonly string[] {
    return this.compiled.names;
  }

  /** An ordinary glob that matches at least the same paths. */
  get globPattern(): string {
    return convertNglobToGlob(this.pattern, this.subs);
  }

  /** The pattern as a regular expression with a group for each name. */
  get regex(): RegExp {
    return new RegExp(convertNglobToRegex(this.pattern, this.subs), "u");
  }

  /** A sorted snapshot of the matching paths, keyed by the text of each of `usedNames`: `results.get(["1"])`. */
  get results(): ReadonlyMap<Values, ReadonlySet<string>> {
    const rows = [...this.table.rows.values()].sort((a, b) => compareValues(a.values, b.values));
    return new TupleMap(rows.map((row) => [row.values, new Set(sortedPaths(row))]));
  }

  /** Adds the paths that match, and returns the keys of `results` that are new. */
  extend(paths: Iterable<string>): Values[] {
    return this.#apply("add", paths);
  }

  /** Drops these paths, and returns the keys of `results` that are gone. */
  reduce(paths: Iterable<string>): Values[] {
    return this.#apply("delete", paths);
  }

  /** Adds the matches on disk, seen from the working folder, and returns the keys that are new. */
  glob(): Values[] {
    return this.extend(scanPattern(this, diskTree(".")));
  }

  #apply(change: "add" | "delete", paths: Iterable<string>): Values[] {
    const keys: Values[] = [];
    for (const path of paths) {
      const values = this.compiled.match(path);
      if (values && this.table[change](path, values)) keys.push(values);
    }
    return keys;
  }
}
