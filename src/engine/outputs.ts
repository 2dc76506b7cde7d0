// Guards the outputs of one attempt: makes room for them, keeps what a person wrote there, and records what the step left.
import { parentOf } from "../base/paths.js";
import { contentKey, type Sighting, sameTimes } from "../graph/fingerprint.js";
import type { Graph } from "../graph/graph.js";
import { observe } from "../graph/invalidate.js";
import type { FileNode, StepNode } from "../graph/nodes.js";
import type { Look, World } from "./world.js";

/** Stands in `written` while a step may be writing. It equals no content, so after a crash nothing is trusted. */
export const UNFINISHED = "?";

/** A file of unknown origin is copied aside up to this size. A guess: people do not write larger ones. */
const MAX_PRECAUTION_BYTES = 16 * 2 ** 20;

interface Held {
  readonly before: Sighting | undefined;
  readonly written: string | undefined;
  /** Where a file of unknown origin is kept until we know whether the step reproduces it. */
  precaution?: string;
}

/** After a crash and a look at the disk: an output that is not as recorded may be the half of a step's work. */
export function distrustOutputs(graph: Graph): void {
  for (const file of graph.files.values()) {
    if (file.isOutput && file.seen && !file.isAsWritten) graph.setWritten(file, UNFINISHED);
  }
}

export class HeldOutputs {
  readonly #graph: Graph;
  readonly #world: World;
  readonly #step: StepNode;
  readonly #held = new Map<FileNode, Held>();

  constructor(graph: Graph, world: World, step: StepNode) {
    this.#graph = graph;
    this.#world = world;
    this.#step = step;
  }

  get files(): FileNode[] {
    return [...this.#held.keys()];
  }

  /** Before the step starts, with a fresh look at its outputs. A cluster job may be writing them already. */
  prepare(onCluster: boolean): void {
    const step = this.#step;
    this.#makeFolders(step.workdir);
    for (const file of step.outputs) {
      const held = this.#hold(file);
      if (!(onCluster && held.written === UNFINISHED)) this.#protect(file, held);
    }
    for (const file of step.own.outputs) this.#makeFolders(parentOf(file.path));
  }

  /** For outputs that the running step amends, which it may have written by now. */
  add(files: readonly FileNode[]): void {
    for (const file of files) {
      if (!this.#held.has(file)) this.#hold(file);
      this.#makeFolders(parentOf(file.path));
    }
  }

  /** After the step's processes have ended. */
  record(file: FileNode, { sighting, tick }: Look, succeeded: boolean): void {
    const { before, written, precaution } = this.#held.get(file) as Held;
    const graph = this.#graph;
    file.writer = undefined;
    if (file.producer?.state === "PENDING") graph.journal.awake.add(file.producer);
    file.seenAt = tick;
    file.writtenAt = tick;
    if (!file.volatile) observe(graph, file, sighting);

    const untouched = Boolean(before && sighting && sameTimes(before, sighting));
    const ours = !untouched || (succeeded && file.producer === this.#step);
    // A plan may have made the file static in the meantime.
    if (file.written === UNFINISHED) {
      graph.setWritten(
        file,
        sighting && !file.volatile ? (ours ? contentKey(sighting) : written) : undefined,
      );
    }
    if (precaution === undefined) return;
    const redundant = untouched ? !ours : sighting?.digest === before?.digest;
    if (redundant) this.#world.disk.discardRescued(precaution);
    else this.#world.report({ type: "file.rescued", path: file.path, to: precaution });
  }

  #hold(file: FileNode): Held {
    const held = { before: file.seen, written: file.written };
    this.#held.set(file, held);
    file.writer = this.#step;
    this.#graph.setWritten(file, UNFINISHED);
    return held;
  }

  #protect({ path, seen, isDirectory }: FileNode, held: Held): void {
    const { disk } = this.#world;
    const { written } = held;
    if (!seen || isDirectory || written?.startsWith(`${seen.digest}${seen.fault ?? ""}:`)) return;
    if (written === UNFINISHED) held.precaution = disk.rescue(path, "move");
    else if (written !== undefined) {
      const to = disk.rescue(path, "move");
      if (to) this.#world.report({ type: "file.rescued", path, to });
    } else if (!seen.fault && seen.size > 0 && seen.size <= MAX_PRECAUTION_BYTES) {
      held.precaution = disk.rescue(path, "copy");
    }
  }

  #makeFolders(dir: string): void {
    if (dir === "" || dir === "./") return;
    for (const made of this.#world.disk.makeFolders(dir)) this.#graph.setFolderMade(made, true);
  }
}
