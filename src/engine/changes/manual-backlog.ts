// The changes that a daemon in manual mode has seen and not yet acted on.
import { withoutSlash } from "../../base/paths.js";
import type { World } from "../world.js";

type Kind = "updated" | "deleted";

export class Backlog {
  readonly #world: World;
  readonly #changes = new Map<string, Kind>();
  /** Changes during the last run that a step ran into, so that they took effect without being asked for. */
  readonly #overtaken = new Set<string>();
  #waiters: { path: string; change: Kind; resolve: () => void }[] = [];

  constructor(world: World) {
    this.#world = world;
  }

  get isEmpty(): boolean {
    return this.#changes.size === 0;
  }

  has(path: string): boolean {
    return this.#changes.has(path);
  }

  paths(): string[] {
    return [...this.#changes.keys()];
  }

  /** A repeat is silent. */
  note(path: string, change: Kind): void {
    if (this.#changes.get(path) === change) return;
    this.#changes.set(path, change);
    this.#world.report({ type: "file.changed", path, change, detail: "", triggered: [] });
    this.#waiters = this.#waiters.filter((waiter) => {
      const met = waiter.path === path && waiter.change === change;
      if (met) waiter.resolve();
      return !met;
    });
  }

  /** Waits for a change to be noted, unless it has happened already. Call it after a rescan. */
  until(path: string, change: Kind): Promise<void> {
    const kind = this.#world.disk.tree.kind(withoutSlash(path));
    // A new match of a glob is no file of the graph yet, so nobody else sees it go again.
    if (!kind && this.#changes.has(path)) this.note(path, "deleted");
    const isMet =
      change === "deleted"
        ? !kind
        : this.#changes.get(path) === change || kind === "directory" || (kind && this.#overtaken.has(path));
    if (isMet) return Promise.resolve();
    return new Promise((resolve) => this.#waiters.push({ path, change, resolve }));
  }

  /** The change has taken effect. Tells whether it was on record. */
  confirm(path: string): boolean {
    this.#overtaken.add(path);
    return this.#changes.delete(path);
  }

  /** After the real changes have been confirmed, what is left was only touched. */
  close(): void {
    for (const path of this.#changes.keys()) {
      this.#world.report({ type: "file.changed", path, change: "unchanged", detail: "", triggered: [] });
    }
    this.#changes.clear();
    this.#overtaken.clear();
  }

  /** Lets everyone who waits go, since nothing more will be noted. */
  abandon(): void {
    for (const { resolve } of this.#waiters.splice(0)) resolve();
  }
}
