// Guards the outputs of one attempt: takes the old ones out of the way, and records what the step left.
// old-output.ts decides for each file, and built-folder.ts finds the files in a folder.
import { sortedSet } from "../../base/order.js";
import { parentOf } from "../../base/paths.js";
import { IS_DIRECTORY } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { recordStat } from "../../graph/invalidate.js";
import { type FileNode, joined, NONE, type StepNode, UNFINISHED } from "../../graph/nodes.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { StatResult, World } from "../world.js";
import { BuiltFolder } from "./built-folder.js";
import { type Ending, OldOutput } from "./old-output.js";
import { clearWay, inTheWayOf, makeFolders } from "./output-paths.js";

/** After a crash and a rescan: an output that is not as recorded may be half of a step's work. */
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
  readonly #held = new Map<FileNode, OldOutput>();
  /** Each with the files that the step wrote there, once it has ended. */
  readonly #folders = new Map<BuiltFolder, readonly FileNode[]>();
  #old: readonly FileNode[] = NONE;
  #isPostponed = false;

  constructor(graph: Graph, world: World, step: StepNode) {
    this.#graph = graph;
    this.#world = world;
    this.#step = step;
  }

  /** The folders that the step builds, and has to leave on record before it starts. */
  get folders(): FileNode[] {
    return Array.from(this.#folders.keys(), ({ folder }) => folder);
  }

  holds(file: FileNode): boolean {
    return this.#held.has(file);
  }

  /** Finds all that earlier runs left, and returns the files that `prepare` needs a fresh stat of. */
  findOld(): readonly FileNode[] {
    const { outputs, formerOutputs } = this.#step;
    for (const file of outputs) if (file.isBuiltFolder) this.#addFolder(file);
    const former = formerOutputs.flatMap((path) => this.#graph.files.get(path) ?? []);
    const unrecorded = [...this.#folders.keys()].flatMap((folder) => folder.unrecordedOutputs());
    const others = [...former, ...unrecorded].filter((file) => !file.producer && file.written !== undefined);
    this.#old = others.length > 0 ? [...new Set(others)] : NONE;
    return joined(joined(outputs, this.#old), inTheWayOf(this.#graph, this.#places));
  }

  /** Just before the step starts. */
  prepare(onCluster: boolean): void {
    const step = this.#step;
    clearWay(this.#graph, this.#world, this.#places);
    this.#holdOld();
    // A cluster job of an earlier daemon may be writing these outputs, and is adopted with its files.
    this.#isPostponed = onCluster && [...this.#held.values()].some(({ written }) => written === UNFINISHED);
    if (!this.#isPostponed) this.#setAside();
    else makeFolders(this.#graph, this.#world, step.workdir);
  }

  /** Does what `prepare` postponed, once it is certain that no cluster job is adopted or still writing. */
  async preparePostponed(): Promise<void> {
    if (!this.#isPostponed) return;
    this.#isPostponed = false;
    this.#old = [...this.#folders.keys()].flatMap((folder) => folder.unrecordedOutputs());
    this.#holdOld();
    const files = this.toStat;
    for (const [i, { stat }] of (await this.#world.disk.stat(files)).entries()) {
      if (!files[i]?.isDirectory) recordStat(this.#graph, files[i] as FileNode, stat);
    }
    this.#setAside();
  }

  /** For outputs that the running step amends. */
  add(files: readonly FileNode[], startedAt: number): void {
    for (const file of files) {
      if (this.#held.has(file)) continue;
      clearWay(this.#graph, this.#world, [file.path]);
      this.#hold(file).keepCopy(startedAt);
      makeFolders(this.#graph, this.#world, parentOf(file.path));
      if (file.isBuiltFolder) this.#addFolder(file).begin(startedAt);
    }
  }

  /** After the step's processes have ended. Adds the files that it wrote in its folders to the outputs. */
  scanFolders(writesIn: (dir: string) => (path: string) => boolean): void {
    for (const folder of this.#folders.keys()) {
      const written = folder.written(writesIn(folder.folder.path));
      this.#folders.set(folder, written);
      for (const file of written) if (!this.#held.has(file)) this.#hold(file);
    }
  }

  /** The files that `missing` and `record` need a stat of. */
  get toStat(): FileNode[] {
    return [...this.#held.keys()].filter((file) => !file.volatile);
  }

  /** The outputs that the step had to make and did not, each with the cause if there is something at its path. */
  missing(results: ReadonlyMap<FileNode, StatResult>): string[] {
    const faulty = [...results].flatMap(([{ path, producer, folder }, { stat }]) => {
      if (producer !== this.#step || folder || (stat && !stat.fault)) return [];
      if (!stat) return path;
      return `${path} (${stat.fault}${stat.fault === IS_DIRECTORY ? `: declare it as ${path}/` : ""})`;
    });
    return sortedSet(faulty);
  }

  /** Records what the step left, and deals with the old outputs. Returns all files that were held. */
  record(results: ReadonlyMap<FileNode, StatResult>, how: Omit<Ending, "rescued">): FileNode[] {
    const ending: Ending = { ...how, rescued: [] };
    const folders = new Set(this.folders);
    for (const [file, old] of this.#held) if (!folders.has(file)) old.finish(results.get(file), ending);
    for (const [built, written] of this.#folders) {
      const digest = built.finish(written, ending);
      const result = results.get(built.folder);
      const stat = result?.stat && !result.stat.fault ? { ...result.stat, digest } : result?.stat;
      this.#held.get(built.folder)?.finish(result && { ...result, stat: stat ?? null }, ending);
    }
    this.#reportRescued(ending.rescued);
    return [...this.#held.keys()];
  }

  #addFolder(file: FileNode): BuiltFolder {
    const known = [...this.#folders.keys()].find(({ folder }) => folder === file);
    const folder = known ?? new BuiltFolder(this.#graph, this.#world, this.#step, file);
    this.#folders.set(folder, NONE);
    return folder;
  }

  #holdOld(): void {
    const old = this.#old.filter((file) => !file.producer && !file.writer && file.written !== undefined);
    for (const file of joined(this.#step.outputs, old)) if (!this.#held.has(file)) this.#hold(file);
  }

  #hold(file: FileNode): OldOutput {
    const old = new OldOutput(this.#graph, this.#world, this.#step, file);
    this.#held.set(file, old);
    return old;
  }

  #setAside(): void {
    const { options, workdir, declared } = this.#step;
    const inPlace = Boolean(options.incremental || options.emptyFolder);
    // A folder can go only after what it holds.
    const deepestFirst = [...this.#held.values()].sort((a, b) => b.file.path.length - a.file.path.length);
    for (const old of deepestFirst) old.setAside(inPlace);
    makeFolders(this.#graph, this.#world, workdir);
    for (const file of declared.outputs) makeFolders(this.#graph, this.#world, parentOf(file.path));
    for (const folder of this.#folders.keys()) folder.begin();
  }

  #reportRescued(rescued: Ending["rescued"]): void {
    for (const file of rescued.slice(0, MAX_LISTED)) this.#world.report({ type: "file.rescued", ...file });
    if (rescued.length <= MAX_LISTED) return;
    const text = `${rescued.length - MAX_LISTED} more files were rescued to the same folder.`;
    this.#world.report({ type: "notice", level: "warning", text });
  }

  get #places(): string[] {
    const { declared, workdir } = this.#step;
    const paths = declared.outputs.map((file) => file.path);
    return workdir === "./" ? paths : [...paths, workdir];
  }
}
