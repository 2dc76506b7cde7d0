// Watches single folders with the system's own events, for what a subscription to the root cannot see: files outside
// it, in ignored folders, and behind links. On Linux it also watches the folders of sources, where its events
// come at once while the subscription's wait 50 ms.
import { type FSWatcher, lstatSync, readlinkSync, watch } from "node:fs";
import { posix } from "node:path";
import { absolutePath, asDirectory, isOutsideRoot, parentOf, withoutSlash } from "../base/paths.js";
import type { StatRequest } from "../engine/world.js";
import { IGNORED_FOLDERS } from "../files/ignore.js";
import type { WatchRegistry } from "../files/stat.js";

/** Folders watched only for speed. Each takes one more of the user's inotify watches. */
const MAX_SHORTCUTS = process.platform === "linux" ? 4096 : 0;
const MAX_LINK_HOPS = 40;

interface Interest {
  /** The graph's path of the folder or link that it serves. */
  readonly path: string;
  /** The one entry that matters; undefined for all, as entries of the folder `path`. */
  readonly name: string | undefined;
}

export class DirectWatches implements WatchRegistry {
  readonly #root: string;
  readonly #onEvent: (path: string) => void;
  readonly #onError: (error: unknown) => void;
  /** By real folder. */
  readonly #watchers = new Map<string, { watcher: FSWatcher; interests: Interest[] }>();
  /** Folders and links that have been dealt with, and whether as the place of a source. Holds their parents too. */
  readonly #covered = new Map<string, boolean>();

  constructor(root: string, onEvent: (path: string) => void, onError: (error: unknown) => void) {
    this.#root = root;
    this.#onEvent = onEvent;
    this.#onError = onError;
  }

  watchFile({ path, isOutput }: StatRequest): void {
    this.watchFolder(parentOf(path), !isOutput);
  }

  watchFolder(dir: string, holdsSources = true): void {
    const covered = this.#covered.get(dir);
    if (covered === true || covered === holdsSources) return;
    this.#covered.set(dir, holdsSources);
    const { hops, real } = trace(this.#locate(dir));
    const unseen = isOutsideRoot(dir) || dir.split("/").some((name) => IGNORED_FOLDERS.includes(name));
    const plain = !unseen && (real === undefined ? hops.length === 1 : hops.length === 0);
    if (plain && !(holdsSources && this.#watchers.size < MAX_SHORTCUTS)) return;
    if (!isOutsideRoot(dir) && dir !== "") this.watchFolder(parentOf(dir));
    for (const hop of hops) this.#watchWayTo(hop, dir);
    if (real === undefined) return;
    this.#watch(real, { path: dir, name: undefined });
    if (!plain) this.#watchWayTo(real, dir);
  }

  watchLink(path: string): void {
    if (this.#covered.has(path)) return;
    this.#covered.set(path, true);
    const { hops, real } = trace(this.#locate(path));
    for (const hop of hops) this.#watchWayTo(hop, path);
    if (real !== undefined) this.#watchWayTo(real, path);
  }

  /** Drops the watches of an entry that may refer to another place now. Its next stat adds them again. */
  forget(path: string): void {
    const dir = `${path}/`;
    if (!this.#covered.has(dir) && !this.#covered.has(path)) return;
    const isAffected = (other: string): boolean => other === path || other.startsWith(dir);
    for (const other of this.#covered.keys()) if (isAffected(other)) this.#covered.delete(other);
    for (const [real, entry] of this.#watchers) {
      entry.interests = entry.interests.filter((interest) => !isAffected(interest.path));
      if (entry.interests.length > 0) continue;
      entry.watcher.close();
      this.#watchers.delete(real);
    }
  }

  forgetAll(): void {
    for (const { watcher } of this.#watchers.values()) watcher.close();
    this.#watchers.clear();
    this.#covered.clear();
  }

  #locate(path: string): string {
    return absolutePath(this.#root, path);
  }

  /** Any folder on the way may be replaced. Those that also lead to the root cannot, or the daemon ends. */
  #watchWayTo(real: string, path: string): void {
    for (let entry = real; !`${this.#root}/`.startsWith(asDirectory(entry)); entry = posix.dirname(entry)) {
      this.#watch(posix.dirname(entry), { path, name: posix.basename(entry) });
    }
  }

  #watch(real: string, interest: Interest): void {
    const known = this.#watchers.get(real);
    if (known) {
      known.interests.push(interest);
      return;
    }
    try {
      const watcher = watch(real, { persistent: false }, (_, name) => {
        for (const { path, name: wanted } of this.#watchers.get(real)?.interests ?? []) {
          if (wanted === undefined && name) this.#onEvent(path + name);
          else if (wanted === name || !name) this.#onEvent(withoutSlash(path));
        }
      });
      watcher.on("error", this.#onError);
      this.#watchers.set(real, { watcher, interests: [interest] });
    } catch (error) {
      this.#onError(error);
    }
  }
}

/** Resolves a path as the kernel does, noting each link on the way, and the entry that is absent if it leads nowhere. */
function trace(absolute: string): { hops: string[]; real?: string } {
  const hops: string[] = [];
  const names = absolute.split("/");
  let real = "/";
  for (let name = names.shift(); name !== undefined; name = names.shift()) {
    const next = posix.join(real, name || ".");
    try {
      if (!lstatSync(next).isSymbolicLink()) {
        real = next;
        continue;
      }
      const target = readlinkSync(next);
      if (hops.push(next) > MAX_LINK_HOPS) return { hops };
      if (target.startsWith("/")) real = "/";
      names.unshift(...asDirectory(target).split("/"));
    } catch {
      return { hops: [...hops, next] };
    }
  }
  return { hops, real };
}
