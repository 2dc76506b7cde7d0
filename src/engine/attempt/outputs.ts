// Guards the outputs of one attempt: takes the old ones out of the way, and records what the step left.
// held-output.ts does that for each file, and built-folder.ts finds the files in a folder.
import { sortedSet } from "../../base/order.js";
import { parentOf } from "../../base/paths.js";
import { FILE_CLOCK_LAG_MS, IS_DIRECTORY } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { recordStat } from "../../graph/invalidate.js";
import { type FileNode, joined, NONE, type StepNode } from "../../graph/nodes.js";
import type { Keeper } from "../keep/keeper.js";
import { Remover, reportRescued, unlockFolders } from "../keep/take-away.js";
import type { Entry, StatResult, World } from "../world.js";
import { BuiltFolder } from "./built-folder.js";
import { type Discarding, type Ending, HeldOutput, type OutputContext } from "./held-output.js";
import { clearWay, inTheWayOf, makeFolders } from "./output-paths.js";

/** After a crash and a rescan: an output that is not as recorded may be half of a step's work. */
export function distrustOutputs(graph: Graph): void {
  for (const file of graph.files.values()) {
    const { kind } = file.output;
    const isOdd = file.volatile ? kind === "none" : file.isOutput && file.stat && !file.isAsWritten;
    if (isOdd && kind !== "unfinished") graph.outputs.begin(file);
  }
}

export class OutputGuard {
  readonly #context: OutputContext;
  readonly #held = new Map<FileNode, HeldOutput>();
  readonly #folders: BuiltFolder[] = [];
  readonly #realFolders = new Map<string, string>();
  #old: readonly FileNode[] = NONE;
  #isPostponed = false;

  constructor(graph: Graph, world: World, step: StepNode, keeper: Keeper) {
    this.#context = { graph, world, step, keeper, rescued: [], realPathOf: (path) => this.realPathOf(path) };
  }

  /** The folders that the step builds, and has to leave on record before it starts. */
  get folders(): FileNode[] {
    return this.#folders.map(({ folder }) => folder);
  }

  holds(file: FileNode): boolean {
    return this.#held.has(file);
  }

  /** The path with the links in its folder resolved, as the tracer spells it. */
  realPathOf(path: string): string {
    const dir = parentOf(path);
    if (dir === "") return path;
    const real = this.#realFolders.get(dir) ?? this.#context.world.disk.realPath(dir);
    this.#realFolders.set(dir, real);
    return (real === "./" ? "" : real) + path.slice(dir.length);
  }

  /** Finds all that earlier runs left, and returns the files that `prepare` needs a fresh stat of. */
  findOld(): readonly FileNode[] {
    const { graph, step } = this.#context;
    for (const file of step.outputs) if (file.isBuiltFolder) this.#addFolder(file);
    const former = step.formerOutputs.flatMap((path) => graph.files.get(path) ?? []);
    const unrecorded = this.#folders.flatMap((folder) => folder.unrecordedOutputs());
    const others = [...former, ...unrecorded].filter((file) => !file.producer && file.output.kind !== "none");
    this.#old = others.length > 0 ? [...new Set(others)] : NONE;
    return joined(joined(step.outputs, this.#old), inTheWayOf(graph, this.#places));
  }

  /** Just before the step starts. Throws if there is no way to make room. */
  prepare(onCluster: boolean, isRestored: boolean): void {
    const { graph, world, step, keeper } = this.#context;
    clearWay(graph, world, () => keeper.occasion, this.#places);
    this.#holdOld();
    // A cluster job of an earlier daemon may be writing these outputs, and is adopted with its files.
    this.#isPostponed =
      onCluster && [...this.#held.values()].some(({ before }) => before.kind === "unfinished");
    if (!this.#isPostponed) this.#clear(isRestored);
    else {
      makeFolders(graph, world, step.workdir);
      for (const folder of this.#folders) folder.resume();
    }
  }

  /** Does what `prepare` postponed, once it is certain that no cluster job is adopted or still writing. */
  async preparePostponed(): Promise<void> {
    if (!this.#isPostponed) return;
    const { graph, world } = this.#context;
    this.#isPostponed = false;
    this.#old = this.#folders.flatMap((folder) => folder.unrecordedOutputs());
    this.#holdOld();
    const files = this.toStat;
    for (const [i, { stat }] of (await world.disk.stat(files)).entries()) {
      if (!files[i]?.isDirectory) recordStat(graph, files[i] as FileNode, stat);
    }
    this.#clear();
  }

  /** For outputs that the running step amends. What has changed since `startedAt` may be its work already. */
  add(files: readonly FileNode[], startedAt: number): void {
    const { graph, world, keeper } = this.#context;
    for (const file of files) {
      if (this.#held.has(file)) continue;
      clearWay(graph, world, () => keeper.occasion, [file.path]);
      const entry = world.disk.entry(file.path);
      const folder = file.isBuiltFolder ? this.#addFolder(file, startedAt) : undefined;
      const held = this.#hold(file);
      if (entry && entry.ctime < startedAt - FILE_CLOCK_LAG_MS) held.prepare(entry, true, true);
      makeFolders(graph, world, parentOf(file.path));
      folder?.scan();
      folder?.begin();
    }
  }

  /** After the step's processes have ended. Notes what they left, and adds what they made in its folders to the outputs. */
  findNew(hasMade: (path: string) => boolean): void {
    this.#realFolders.clear();
    for (const folder of this.#folders) {
      folder.scan();
      folder.findMade(hasMade);
      for (const file of folder.made) if (!this.#held.has(file)) this.#hold(file);
    }
    for (const held of this.#held.values()) held.left = this.#entryOf(held.file);
  }

  /** See `HeldOutput.reuse`. */
  reuse(path: string, content: string): boolean {
    const file = this.#context.graph.files.get(path);
    return (file && this.#held.get(file)?.reuse(content)) ?? false;
  }

  /** The declared outputs that were absent when the attempt began. */
  get lackedAtStart(): FileNode[] {
    return this.#context.step.declared.outputs.filter(
      (file) => !file.volatile && !this.#held.get(file)?.hadEntry,
    );
  }

  /** After `findNew`. Takes away what the step wrote, so that `record` puts back the old outputs. */
  discardNew(how: Discarding): void {
    for (const held of this.#held.values()) held.discard(how);
    for (const folder of this.#folders) {
      folder.scan();
      folder.made = folder.made.filter(({ path }) => folder.entries.has(path));
    }
  }

  /** The files that `missing` and `record` need a stat of. */
  get toStat(): FileNode[] {
    return [...this.#held.keys()].filter((file) => !file.volatile);
  }

  /** The outputs that the step had to make and did not, each with the cause if there is something at its path. */
  missing(results: ReadonlyMap<FileNode, StatResult>): string[] {
    const faulty = [...results].flatMap(([{ path, producer, folder }, { stat }]) => {
      if (producer !== this.#context.step || folder || (stat && !stat.fault)) return [];
      if (!stat) return path;
      return `${path} (${stat.fault}${stat.fault === IS_DIRECTORY ? `: declare it as ${path}/` : ""})`;
    });
    return sortedSet(faulty);
  }

  /** Records what the step left, and deals with the old outputs. Returns all files that were held. */
  record(results: ReadonlyMap<FileNode, StatResult>, ending: Ending): FileNode[] {
    const folders = new Set(this.folders);
    for (const [file, held] of this.#held) if (!folders.has(file)) held.finish(results.get(file), ending);
    for (const built of this.#folders) {
      const digest = built.finish(ending.succeeded);
      const result = results.get(built.folder);
      const stat = result?.stat && !result.stat.fault ? { ...result.stat, digest } : result?.stat;
      this.#held.get(built.folder)?.finish(result && { ...result, stat: stat ?? null }, ending);
    }
    this.#reportRescued();
    return [...this.#held.keys()];
  }

  /** After `record`, for a run that was stopped. A file that is cut off, such as LaTeX's .aux, could fail every later run. */
  removeVolatileFiles(): void {
    const { graph, world, keeper } = this.#context;
    for (const { file, isWritten } of this.#held.values()) {
      if (!file.volatile || !isWritten) continue;
      const remover = new Remover(graph, world, keeper.occasion, "stop");
      if (remover.take(file)) graph.outputs.forget(file);
      remover.report();
    }
  }

  #addFolder(file: FileNode, startedAt?: number): BuiltFolder {
    const known = this.#folders.find(({ folder }) => folder === file);
    const folder = known ?? new BuiltFolder(this.#context, file, startedAt);
    if (!known) this.#folders.push(folder);
    return folder;
  }

  /** The built folder that a file is held for. A named output is held for its own sake, wherever it lies. */
  #folderOf(file: FileNode): BuiltFolder | undefined {
    if (file.producer && !file.folder) return undefined;
    let innermost: BuiltFolder | undefined;
    for (const built of this.#folders) {
      const { path: dir } = built.folder;
      if (
        file !== built.folder &&
        file.path.startsWith(dir) &&
        dir.length > (innermost?.folder.path.length ?? 0)
      )
        innermost = built;
    }
    return innermost;
  }

  /** A scan follows no link, so a file of a folder counts as absent if a link has taken the place of its subfolder. */
  #entryOf(file: FileNode): Entry | undefined {
    const folder = file.volatile ? undefined : this.#folderOf(file);
    return folder ? folder.entries.get(file.path) : this.#context.world.disk.entry(file.path);
  }

  #holdOld(): void {
    const old = this.#old.filter((file) => !file.producer && !file.writer && file.output.kind !== "none");
    for (const file of joined(this.#context.step.outputs, old)) if (!this.#held.has(file)) this.#hold(file);
  }

  #hold(file: FileNode): HeldOutput {
    const held = new HeldOutput(this.#context, file, this.#folderOf(file)?.folder);
    this.#held.set(file, held);
    return held;
  }

  #clear(isRestored = false): void {
    const { graph, world, step } = this.#context;
    const { options, workdir, declared } = step;
    const inPlace = Boolean(options.incremental || options.emptyFolder);
    if (!inPlace) unlockFolders(world, this.#held.keys());
    for (const folder of this.#folders) folder.scan();
    // A folder can go only after what it holds.
    const deepestFirst = [...this.#held.values()].sort((a, b) => b.file.path.length - a.file.path.length);
    try {
      for (const held of deepestFirst) {
        const { file } = held;
        held.prepare(
          this.#entryOf(file),
          inPlace || (file.volatile && (isRestored || file.path !== options.depfile)),
        );
      }
    } finally {
      this.#reportRescued();
    }
    makeFolders(graph, world, workdir);
    for (const file of declared.outputs) makeFolders(graph, world, parentOf(file.path));
    for (const folder of this.#folders) folder.begin();
  }

  #reportRescued(): void {
    reportRescued(this.#context.world, this.#context.rescued.splice(0));
  }

  get #places(): string[] {
    const { declared, workdir } = this.#context.step;
    const paths = declared.outputs.map((file) => file.path);
    return workdir === "./" ? paths : [...paths, workdir];
  }
}
