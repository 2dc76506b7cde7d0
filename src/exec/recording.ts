// What one step has touched, or one process before its steps: each access once, in bounded memory.

import { readdirSync, statSync } from "node:fs";
import { absolutePath, pathIn } from "../base/paths.js";
import type { AccessKind, Area, FileChange, Found, Observer } from "../engine/world.js";
import { lookedFor, type Names } from "../graph/answers.js";
import { MAX_OBSERVED_ACCESSES } from "../protocol/limits.js";

/** Passes on what it has not passed on before. */
export class Recording implements Observer {
  readonly #observer: Observer;
  readonly #seen = new Set<string>();
  readonly #reasons = new Set<string>();

  constructor(observer: Observer) {
    this.#observer = observer;
  }

  access(kind: AccessKind, path: string, area: Area, found?: Found): void {
    const key = `${kind} ${path}`;
    if (!this.#seen.has(key) && this.#admit(key)) this.#observer.access(kind, path, area, found);
  }

  /** Every listing is passed on, since each may have other names and another purpose. */
  list(dir: string, area: Area, names?: Names): void {
    if (this.#seen.has(dir) || this.#admit(dir)) this.#observer.list(dir, area, names);
  }

  narrow(dir: string, pattern: string): void {
    this.#observer.narrow(dir, pattern);
  }

  /** Every change is passed on, also beyond the limit, since the observer may have to keep the file. */
  change(change: FileChange): void {
    this.#observer.change(change);
  }

  connect(address: string): void {
    this.#observer.connect(address);
  }

  bind(address: string): void {
    this.#observer.bind(address);
  }

  incomplete(reason: string): void {
    if (this.#reasons.has(reason)) return;
    this.#reasons.add(reason);
    this.#observer.incomplete(reason);
  }

  #admit(key: string): boolean {
    const hasRoom = this.#seen.size < MAX_OBSERVED_ACCESSES;
    if (hasRoom) this.#seen.add(key);
    else this.incomplete(`it touches more than ${MAX_OBSERVED_ACCESSES} paths`);
    return hasRoom;
  }
}

interface Access {
  readonly kind: AccessKind;
  readonly path: string;
  readonly area: Area;
}

interface Listing {
  readonly area: Area;
  readonly names: readonly string[];
  count: number;
  /** One for each of the listings that was not for all names. */
  readonly patterns: string[];
}

/** The pattern of the names that count in a listing: undefined for all, and empty for none. */
function patternOf({ count, patterns }: Listing): string | undefined {
  return count > patterns.length ? undefined : patterns.filter((pattern) => pattern !== "").join("|");
}

/** What a long-lived process has loaded. Each of its steps depends on that, without touching it again. */
export class Loaded implements Observer {
  readonly #root: string;
  readonly #since = Date.now();
  readonly #reasons: string[] = [];
  readonly #listings = new Map<string, Listing>();
  readonly #changed = new Set<string>();
  /** `identity` is that of the file when it was read, where `isOutdated` asks about it. */
  readonly #accesses: (Access & { readonly identity: number | undefined })[] = [];

  constructor(root: string) {
    this.#root = root;
  }

  access(kind: AccessKind, path: string, area: Area): void {
    const identity = area === "tool" || kind === "missing" ? undefined : this.#stat(path)?.identity;
    this.#accesses.push({ kind, path, area, identity });
  }

  list(dir: string, area: Area, names?: Names): void {
    const listing = this.#listings.get(dir) ?? {
      area,
      names: [...(names?.keys() ?? this.#namesIn(dir))],
      count: 0,
      patterns: [],
    };
    this.#listings.set(dir, listing);
    listing.count++;
  }

  narrow(dir: string, pattern: string): void {
    this.#listings.get(dir)?.patterns.push(pattern);
  }

  /** A file that the process has changed itself is no input, since its steps would not see that change. */
  change({ path }: FileChange): void {
    this.#changed.add(path);
  }

  connect(): void {}

  bind(): void {}

  incomplete(reason: string): void {
    this.#reasons.push(reason);
  }

  replay(observer: Observer): void {
    for (const { kind, path, area } of this.#accesses) {
      if (!this.#changed.has(path)) observer.access(kind, path, area);
    }
    for (const [dir, listing] of this.#listings) {
      const pattern = patternOf(listing);
      if (pattern === "") continue;
      observer.list(dir, listing.area);
      if (pattern !== undefined) observer.narrow(dir, pattern);
    }
    for (const reason of this.#reasons) observer.incomplete(reason);
  }

  /**
   * Tells whether a fresh process might load something else. Only a `thorough` check looks at packages, which are
   * many.
   */
  isOutdated(thorough: boolean): boolean {
    for (const [dir, listing] of this.#listings)
      if ((thorough || listing.area !== "package") && this.#hasOtherNames(dir, listing)) return true;
    return this.#accesses.some((access) => {
      const { kind, path, area, identity } = access;
      if (area === "tool" || this.#changed.has(path)) return false;
      if (!thorough && area === "package") return false;
      const now = this.#stat(path);
      if (kind === "missing") return now !== undefined;
      if (now?.identity !== identity) return true;
      // A folder's time changes with its entries, which matter only to a listing.
      return now !== undefined && !now.isFolder && now.changedAt >= this.#since;
    });
  }

  #hasOtherNames(dir: string, listing: Listing): boolean {
    const pattern = patternOf(listing);
    if (pattern === "") return false;
    const isLookedFor = lookedFor(pattern);
    const counts = (name: string): boolean =>
      !this.#changed.has(pathIn(dir, name)) && (isLookedFor(name, "f") || isLookedFor(name, "d"));
    const [before, now] = [listing.names, this.#namesIn(dir)].map((names) =>
      names.filter(counts).sort().join("/"),
    );
    return before !== now;
  }

  #namesIn(dir: string): string[] {
    try {
      return readdirSync(absolutePath(this.#root, dir));
    } catch {
      return [];
    }
  }

  #stat(path: string): { identity: number; changedAt: number; isFolder: boolean } | undefined {
    try {
      const stats = statSync(absolutePath(this.#root, path), { throwIfNoEntry: false });
      return stats && { identity: stats.ino, changedAt: stats.ctimeMs, isFolder: stats.isDirectory() };
    } catch {
      return undefined;
    }
  }
}
