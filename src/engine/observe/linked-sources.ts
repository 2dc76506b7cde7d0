// Finds the sources that one attempt changes under another name. The tracer reports a change under the file's real
// path, while the graph knows a source by the path in its plan, which may lead through a link.
import { isDirectoryPath } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { NONE } from "../../graph/nodes.js";
import type { Disk, FileChange } from "../world.js";

export class LinkedSources {
  readonly #graph: Graph;
  readonly #disk: Disk;
  /** By real path. */
  readonly #names = new Map<string, readonly string[]>();
  #byInode: Map<number, string[]> | undefined;

  constructor(graph: Graph, disk: Disk) {
    this.#graph = graph;
    this.#disk = disk;
  }

  has(real: string): boolean {
    return this.#names.has(real);
  }

  /** The sources that a change reaches through links. They are found at the path's first change, while its file is there. */
  namesFor(change: FileChange, isFirst: boolean): readonly string[] {
    const { path } = change;
    const names = isFirst && this.#isUnknown(change) ? this.#find(path) : NONE;
    if (names.length > 0) this.#names.set(path, names);
    return this.#names.get(path) ?? NONE;
  }

  /** The search passes over all files once, so it is only for the rare file that is neither new nor on record. */
  #isUnknown({ kind, path, area }: FileChange): boolean {
    if (kind === "create" || area !== "data" || isDirectoryPath(path)) return false;
    const file = this.#graph.files.get(path);
    return !file?.producer && !file?.claims && this.#graph.shared.at(path, "side").length === 0;
  }

  #find(real: string): readonly string[] {
    const entry = this.#disk.entry(real);
    if (entry?.kind !== "file") return NONE;
    this.#byInode ??= this.#indexSources();
    return this.#byInode.get(entry.inode)?.filter((path) => this.#disk.realPath(path) === real) ?? NONE;
  }

  #indexSources(): Map<number, string[]> {
    const byInode = new Map<number, string[]>();
    for (const { path, stat, claims, producer } of this.#graph.files.values()) {
      if (claims > 0 && !producer && stat && !byInode.get(stat.inode)?.push(path))
        byInode.set(stat.inode, [path]);
    }
    return byInode;
  }
}
