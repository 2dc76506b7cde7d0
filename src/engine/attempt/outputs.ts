// Guards the outputs of one attempt: keeps what a person wrote there, and records what the step left.
import { parentOf, withoutSlash } from "../../base/paths.js";
import { contentKey, FILE_CLOCK_LAG_MS, type FileStat, sameTimes } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { force, recordStat } from "../../graph/invalidate.js";
import { type FileNode, joined, type StepNode, TOUCHED, UNFINISHED } from "../../graph/nodes.js";
import type { StatResult, World } from "../world.js";
import { clearWay, inTheWayOf, makeFolders, moveAside } from "./output-paths.js";

/** A file of unknown origin is copied aside up to this size. A guess: people do not write larger ones. */
const MAX_PRECAUTION_BYTES = 16 * 2 ** 20;

interface Held {
  before: FileStat | undefined;
  readonly written: string | undefined;
  /** Where a file of unknown origin is kept until we know whether the step reproduces it. */
  precaution?: string;
  /** The step wrote it before it amended it, so `before` shows the step's own work. */
  isFresh?: boolean;
}

/** After a crash and a look at the disk: an output that is not as recorded may be the half of a step's work. */
export function distrustOutputs(graph: Graph): void {
  for (const file of graph.files.values()) {
    const isOdd = file.volatile
      ? file.written === undefined
      : file.isOutput && file.stat && !file.isAsWritten;
    if (isOdd) graph.setWritten(file, UNFINISHED);
  }
}

export class OutputGuard {
  readonly #graph: Graph;
  readonly #world: World;
  readonly #step: StepNode;
  readonly #held = new Map<FileNode, Held>();
  /** What lay at the paths of volatile outputs before any step had touched them as such. */
  readonly #strangers = new Map<FileNode, FileStat>();
  readonly #unprotected: FileNode[] = [];

  constructor(graph: Graph, world: World, step: StepNode) {
    this.#graph = graph;
    this.#world = world;
    this.#step = step;
  }

  /** The files that `prepare` needs a fresh look at. */
  get concerned(): readonly FileNode[] {
    return joined(this.#step.outputs, inTheWayOf(this.#graph, this.#places));
  }

  /** The directories among the outputs, without their slash. */
  get folders(): string[] {
    return this.#step.outputs.flatMap((file) => (file.isDirectory ? withoutSlash(file.path) : []));
  }

  /** For files that are or become volatile. Call it before `prepare` or `add`. */
  async statVolatile(files: readonly FileNode[]): Promise<void> {
    const unknown = files.filter(({ written }) => written !== TOUCHED && written !== UNFINISHED);
    if (unknown.length === 0) return;
    for (const [i, { stat }] of (await this.#world.disk.stat(unknown)).entries()) {
      this.#strangers.set(unknown[i] as FileNode, stat);
    }
  }

  /** The files that `record` needs a look at. */
  get watched(): FileNode[] {
    return Array.from(this.#held).flatMap(([file, { before }]) => (file.volatile && !before ? [] : file));
  }

  /** Just before the step starts. A cluster job may be writing its outputs already. */
  prepare(onCluster: boolean): void {
    const step = this.#step;
    clearWay(this.#graph, this.#world, this.#places);
    makeFolders(this.#graph, this.#world, step.workdir);
    for (const file of step.outputs) {
      const held = this.#hold(file);
      if (onCluster && held.written === UNFINISHED) this.#unprotected.push(file);
      else this.#makeWritable(file, held);
    }
    for (const file of step.declared.outputs) makeFolders(this.#graph, this.#world, parentOf(file.path));
  }

  /** Does what `prepare` left out, once it is certain that no cluster job is adopted or still writing. */
  async protectUnfinished(): Promise<void> {
    const files = this.#unprotected.splice(0);
    if (files.length === 0) return;
    const results = await this.#world.disk.stat(files);
    files.forEach((file, i) => {
      const held = this.#held.get(file) as Held;
      if (!file.volatile) held.before = results[i]?.stat;
      this.#makeWritable(file, held);
    });
  }

  /** For outputs that the running step amends. It may have written them by now, so none is moved. */
  add(files: readonly FileNode[], startedAt: number): void {
    for (const file of files) {
      if (this.#held.has(file)) continue;
      clearWay(this.#graph, this.#world, [file.path]);
      const held = this.#hold(file);
      const { before, written } = held;
      held.isFresh = Boolean(before && before.ctime >= startedAt - FILE_CLOCK_LAG_MS);
      if (before && !held.isFresh && written !== contentKey(before)) this.#copyAside(file, held);
      makeFolders(this.#graph, this.#world, parentOf(file.path));
    }
  }

  /** After the step's processes have ended, with looks at the `watched` files. Returns all that was held. */
  record(results: ReadonlyMap<FileNode, StatResult>, succeeded: boolean): FileNode[] {
    const graph = this.#graph;
    for (const [file, held] of this.#held) {
      file.writer = undefined;
      if (file.producer?.state === "PENDING") graph.journal.toCheck.add(file.producer);
      const result = results.get(file);
      if (result) this.#recordOne(file, held, result, succeeded);
      else if (file.written === UNFINISHED) graph.setWritten(file, TOUCHED);
    }
    return [...this.#held.keys()];
  }

  #recordOne(
    file: FileNode,
    { before, written, precaution, isFresh }: Held,
    { stat, tick }: StatResult,
    succeeded: boolean,
  ): void {
    const graph = this.#graph;
    file.statTick = tick;
    file.writtenTick = tick;
    if (!file.volatile) recordStat(graph, file, stat);
    // We do not look into a folder, so no digest tells that it came out the same.
    if (file.isDirectory && succeeded) {
      for (const step of file.consumers)
        force(graph, step, { kind: "input", name: file.path, detail: "built again" });
    }

    const untouched = !isFresh && Boolean(before && stat && sameTimes(before, stat));
    const ours = !untouched || (succeeded && !file.volatile && file.producer === this.#step);
    // A plan may have made the file static in the meantime.
    if (file.written === UNFINISHED) {
      const left = file.volatile ? TOUCHED : contentKey(stat);
      graph.setWritten(file, stat ? (ours ? left : written) : undefined);
      file.inherited = untouched && !file.isDirectory && (written === undefined ? ours : file.inherited);
    }
    if (precaution === undefined) return;
    if (stat?.digest === before?.digest) this.#world.disk.discardRescued(precaution);
    else this.#world.report({ type: "file.rescued", path: file.path, to: precaution });
  }

  #hold(file: FileNode): Held {
    const held = { before: file.volatile ? this.#strangers.get(file) : file.stat, written: file.written };
    this.#held.set(file, held);
    file.writer = this.#step;
    this.#graph.setWritten(file, UNFINISHED);
    return held;
  }

  #makeWritable(file: FileNode, held: Held): void {
    this.#protect(file, held);
    // The last run may have left a link to a source here, which this one would write through.
    if (held.written === undefined || file.isDirectory) return;
    this.#world.disk.unshare(file.path, (this.#step.lastRun?.startedAt ?? 0) - FILE_CLOCK_LAG_MS);
  }

  #protect(file: FileNode, held: Held): void {
    const { before, written } = held;
    if (!before || file.isDirectory) return;
    if (written === undefined || file.inherited) this.#copyAside(file, held);
    else if (written === contentKey(before)) return;
    // Only its mode differs, which a command that overwrites it would leave as it is.
    else if (written.startsWith(`${before.digest}${before.fault ?? ""}:`)) this.#world.disk.remove(file.path);
    else if (written === UNFINISHED) held.precaution = this.#world.disk.rescue(file.path, "move");
    else moveAside(this.#world, file);
  }

  #copyAside({ path }: FileNode, held: Held): void {
    const size = held.before?.size ?? 0;
    if (size > 0 && size <= MAX_PRECAUTION_BYTES) held.precaution = this.#world.disk.rescue(path, "copy");
  }

  get #places(): string[] {
    const { declared, workdir } = this.#step;
    const paths = declared.outputs.map((file) => file.path);
    return workdir === "./" ? paths : [...paths, workdir];
  }
}
