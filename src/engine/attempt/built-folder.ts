// One folder output during one attempt: finds the files that the step wrote there, by comparing the folder's
// entries before and after, and keeps the others safe.
import { compareText } from "../../base/order.js";
import { builtFolderOf } from "../../graph/built-folders.js";
import { contentKey, FILE_CLOCK_LAG_MS } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { type FileNode, type StepNode, UNFINISHED, upstreamOf } from "../../graph/nodes.js";
import type { Aside, Entry, World } from "../world.js";
import type { Ending } from "./old-output.js";

/**
 * A person's files that earlier runs left alone are copied again before each run only up to this much. A guess at
 * what costs no noticeable time. Each file counts as one block at least.
 */
const RECOPIED_BYTES = 16 * 2 ** 20;
const BLOCK_BYTES = 16 * 2 ** 10;

export class BuiltFolder {
  readonly folder: FileNode;
  readonly #graph: Graph;
  readonly #world: World;
  readonly #step: StepNode;
  /** For each file of a person's, a copy if there is one. */
  readonly #copies = new Map<string, Aside | undefined>();
  #entries = new Map<string, Entry>();

  constructor(graph: Graph, world: World, step: StepNode, folder: FileNode) {
    this.#graph = graph;
    this.#world = world;
    this.#step = step;
    this.folder = folder;
  }

  /** The files here that a step wrote and that are not on record: those of a killed run, or of a step that is gone. */
  unrecordedOutputs(): FileNode[] {
    const graph = this.#graph;
    const { foreign, path: dir } = this.folder;
    for (const path of foreign ? this.#scan().keys() : []) {
      if (!foreign?.has(path) && !graph.files.get(path)?.isOutput)
        graph.setWritten(graph.file(path), UNFINISHED);
    }
    return graph.files.below(dir).filter((file) => file.written !== undefined && this.#mayHold(file.path));
  }

  /**
   * Notes what the folder holds once the old outputs are out of the way, and copies what the command could overwrite.
   * A step that amends the folder has been running since `startedAt`, so the newer entries are its own.
   */
  begin(startedAt = Infinity): void {
    const graph = this.#graph;
    const { lastRun } = this.#step;
    const leftAloneBefore =
      this.folder.contents && lastRun?.outcome === "success" ? (lastRun.startedAt ?? 0) : 0;
    const foreign = new Map<string, string>();
    let budget = RECOPIED_BYTES;
    for (const [path, { version, isFile, size, ctime }] of this.#scan()) {
      if (graph.files.get(path)?.writer || ctime >= startedAt - FILE_CLOCK_LAG_MS) continue;
      foreign.set(path, version);
      if (!isFile) continue;
      const cost = ctime < leftAloneBefore ? Math.max(size, BLOCK_BYTES) : 0;
      const isCopied = cost <= budget;
      if (isCopied) budget -= cost;
      this.#copies.set(path, isCopied ? this.#copy(path) : undefined);
    }
    graph.setForeign(this.folder, foreign);
  }

  /** After the step's processes have ended. `didWrite` tells whether the step wrote a path, where that is known. */
  written(didWrite: (path: string) => boolean): FileNode[] {
    const graph = this.#graph;
    const step = this.#step;
    const { foreign } = this.folder;
    this.#entries = this.#scan();
    let upstream: Set<StepNode> | undefined;
    const isReadUpstream = ({ consumers }: FileNode): boolean => {
      if (consumers.size === 0) return false;
      upstream ??= upstreamOf(step);
      return [...consumers].some((consumer) => upstream?.has(consumer));
    };
    return [...this.#entries].flatMap(([path, { version }]) => {
      const file = graph.files.get(path);
      if (file?.writer !== step) {
        // Without a list of the entries before, the command never started.
        if (!foreign || foreign.get(path) === version || !didWrite(path)) return [];
        if (file?.declarers?.size && foreign.has(path)) return [];
      }
      return file && isReadUpstream(file) ? [] : graph.file(path);
    });
  }

  /** Records the folder's files, which have their stats by now, and returns the digest that its readers compare. */
  finish(written: readonly FileNode[], { succeeded, rescued }: Ending): string {
    const graph = this.#graph;
    const { folder } = this;
    const isWritten = new Set(written.map((file) => file.path));
    for (const [path, copy] of this.#copies) {
      if (this.#entries.has(path) && !isWritten.has(path)) copy?.drop();
      else if (copy) {
        const to = copy.rescue();
        if (to) rescued.push({ path, to });
      } else {
        const text = `"${this.#step.label}" overwrote or deleted ${path}, which it had left alone so far. Keep your own files out of ${folder.path}`;
        this.#world.report({ type: "notice", level: "warning", text });
      }
    }
    // A plan may have given one of them to another step in the meantime.
    const putBack = succeeded ? [] : (folder.contents ?? []).filter((file) => !isWritten.has(file.path));
    const contents = [...written, ...putBack].filter(
      (file) => file.written !== undefined && (!file.producer || file.folder === folder),
    );
    // With no record yet and nothing written, a failed run tells nothing about whose files these are.
    if (succeeded || folder.contents || contents.length > 0) graph.edges.setContents(folder, contents);
    graph.setForeign(folder, undefined);
    const lines = [...this.#entries.keys()].sort(compareText).flatMap((path) => {
      const file = isWritten.has(path) ? graph.files.get(path) : undefined;
      // One of the other files may be the work of a server, which the tracer does not see.
      const version = file ? contentKey(file.stat) : this.#entries.get(path)?.version;
      return file?.isUncompared ? [] : `${path}\0${version}\0`;
    });
    return this.#world.digest(lines.join(""));
  }

  /** The entries of the folder, less those that another step builds or that the step names by themselves. */
  #scan(): Map<string, Entry> {
    const entries = this.#world.disk.entriesBelow(this.folder.path);
    for (const path of entries.keys()) if (!this.#mayHold(path)) entries.delete(path);
    return entries;
  }

  #mayHold(path: string): boolean {
    const graph = this.#graph;
    const file = graph.files.get(path);
    if (file?.folder === this.folder) return true;
    if (file?.producer || (file?.writer && file.writer !== this.#step) || file?.volatile) return false;
    return !graph.madeFolders.has(path) && builtFolderOf(graph, path) === this.folder;
  }

  /** A file that cannot be read is no reason to fail the step. */
  #copy(path: string): Aside | undefined {
    try {
      return this.#world.disk.setAside(path, { how: "copy", isDisposable: false });
    } catch {
      return undefined;
    }
  }
}
