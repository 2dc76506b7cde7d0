import { PIPELINE_DIR, withoutSlash } from "../../base/paths.js";
import type { FileStat } from "../../graph/fingerprint.js";
import { type FileNode, NOTHING_OBSERVED, type SharedList, type StepNode } from "../../graph/nodes.js";
import { addObservedInputs, dropObservedInputs, followsFrom, isObserved } from "../../graph/observed.js";
import { MAX_OBSERVED_ACCESSES } from "../../protocol/limits.js";
import type { EngineContext } from "../attempt/context.js";
import type { InputGuard } from "../attempt/inputs.js";
import type { Keeper } from "../keep/keeper.js";
import { signatureOf } from "../schedule/skip.js";
import type { AccessKind, Area, Exit, FileChange, Found, Observer } from "../world.js";
import { AccessLog, isAsFound } from "./access-log.js";
import { expandFolders, type FolderInputs } from "./folder-inputs.js";
import { ListingRecorder } from "./listing-recorder.js";
import { OwnPaths } from "./own-paths.js";
import { type Reads, sortReads } from "./reads.js";
import { discountUnchanged } from "./unchanged.js";
import { judgeWrites, type Writes } from "./writes.js";

const FOLDER_TOO_LARGE = `a folder among its inputs holds more than ${MAX_OBSERVED_ACCESSES} files`;

export class Observation implements Observer {
  readonly log = new AccessLog((path) => this.#hold(path));
  readonly listings: ListingRecorder;
  /** The step's processes have ended. */
  hasEnded = false;
  readonly #context: EngineContext;
  readonly #step: StepNode;
  readonly #guard: InputGuard;
  readonly #keeper: Keeper;
  /** Files other than its outputs that the step has written. They get no stat until it ends. */
  readonly #held: FileNode[] = [];
  #contested: FileNode | undefined;
  readonly #folders: FolderInputs = { listings: new Map(), files: new Set(), isComplete: true };

  constructor(context: EngineContext, step: StepNode, guard: InputGuard, keeper: Keeper) {
    this.#context = context;
    this.#step = step;
    this.#guard = guard;
    this.#keeper = keeper;
    this.listings = new ListingRecorder(context, step, this.log, guard, this.#folders.listings);
  }

  access(kind: AccessKind, path: string, area: Area, found?: Found): void {
    if (kind === "link") this.#keeper.noteLink(path);
    this.log.access(kind, path, area, found);
  }

  change(change: FileChange): void {
    this.#keeper.beforeChange(change);
    this.log.change(change);
    if (this.log.gap) this.#keeper.goBlind();
  }

  /** A server, such as Docker's, may write for the step. */
  connect(): void {
    this.#keeper.goBlind();
  }

  incomplete(reason: string): void {
    this.log.incomplete(reason);
    this.#keeper.goBlind();
  }

  /** Before the step starts, so that it waits for the outputs that are built in its folder inputs. */
  addFolderInputs(): void {
    const { graph, world } = this.#context;
    expandFolders(graph, world.disk, this.#step, this.#step.declared.inputs, this.#folders);
    if (this.#folders.files.size > 0) addObservedInputs(graph, this.#step, [...this.#folders.files]);
  }

  /** A source is about to get a new stat. That is nothing to a step which has not seen the old content in this run. */
  beforeChange(file: FileNode, stat: FileStat): void {
    const step = this.#step;
    if (this.log.hasChanged(file.path)) {
      this.#detachOtherUpdaters(file);
      if (!this.hasEnded && !file.writer) this.#hold(file.path);
    }
    if (file.producer || this.#folders.files.has(file) || !isObserved(step, file)) return;
    const access = this.log.paths.get(file.path);
    if (!access || isAsFound(access, stat))
      dropObservedInputs(this.#context.graph, step, (other) => other === file);
  }

  /** Once the step's processes have ended. `isOutput` tells the files that have become its outputs meanwhile. */
  release(isOutput: (file: FileNode) => boolean): void {
    const { graph, changes } = this.#context;
    this.hasEnded = true;
    discountUnchanged(this.#context, this.#step, this.log, this.#guard);
    const files = this.#held.filter((file) => file.writer === this.#step && !isOutput(file));
    for (const file of files) {
      file.writer = undefined;
      for (const step of [...file.consumers, file.producer]) if (step) graph.journal.toCheck.add(step);
    }
    changes.forgetEvents(files);
  }

  /** Whether the step created what has changed at a real path, or replaced it without reading it. Unseen changes count. */
  hasMade(path: string): boolean {
    const access = this.log.paths.get(path);
    if (access?.wasRead && (access.change || this.log.hasMoved(path))) return false;
    if (access?.change) return !access.isKept;
    return this.#keeper.isBlind || this.log.hasMoved(path) || path.startsWith(PIPELINE_DIR);
  }

  /** Replaces the step's observations, and tells the guard of its new inputs. A run that failed keeps the old ones too. */
  async record(exit: Exit, startedAt: number, isComplete: boolean): Promise<Writes> {
    const { graph, world, changes, warnOnce } = this.#context;
    const step = this.#step;
    const { log } = this;
    const own = new OwnPaths(graph, world.disk, step);
    const writes = await judgeWrites(this.#context, step, log, own, this.#keeper, this.#contested);
    expandFolders(graph, world.disk, step, step.amended.inputs, this.#folders);
    const reads = sortReads(this.#context, step, log, own, isComplete);
    for (const path of writes.updated) reads.inputs.set(graph.file(path), undefined);
    const sideFiles = new Set(writes.sideFiles.keys());
    for (const file of this.#folders.files)
      if (!reads.inputs.has(file) && !sideFiles.has(file.path)) reads.inputs.set(file, undefined);

    if (reads.inputs.size > 0) await changes.restat([...reads.inputs.keys()]);
    if (!graph.has(step)) return writes;
    const inputs = this.#admit(reads, own);
    const former = isComplete ? NOTHING_OBSERVED : step.observed;
    const gap = log.gap ?? (this.#folders.isComplete ? undefined : FOLDER_TOO_LARGE);
    if (gap)
      warnOnce(step, "", `is only partly observed, because ${gap}. Declare the files that it depends on.`);
    graph.edges.setObserved(step, {
      inputs: former.inputs.length > 0 ? [...new Set([...inputs, ...former.inputs])] : inputs,
      missing: this.#missing(reads.missing, former.missing),
      installed: this.#installed(reads, former.installed, startedAt),
      listings: this.listings.record(former.listings, [...sideFiles], startedAt),
      sideFiles: graph.shared.list(
        Array.from(writes.sideFiles, ([path, stamp]) => graph.shared.item("side", path, stamp)),
      ),
      updated: writes.updated,
      isTraced: exit.observed === true,
      gap,
      untraceable: exit.needsNoTracer ?? step.observed.untraceable,
    });
    for (const { dir } of step.observed.listings) graph.journal.changedFolders.add(dir);
    // Steps may have come to build some of them since the tracer's report was sorted.
    for (const path of reads.missing)
      if ((graph.files.get(path) ?? graph.files.get(`${path}/`))?.producer)
        graph.journal.foundMissing.add(path);
    return writes;
  }

  /** The tracer reports a change before it is made, so the detector never takes it for a person's. */
  #hold(path: string): void {
    const step = this.#step;
    for (const file of this.#context.graph.files.atOrBelow(withoutSlash(path))) {
      if (file.isDirectory || file.volatile || file.writer === step) continue;
      if (file.writer === undefined) {
        file.writer = step;
        this.#held.push(file);
      } else if (file.path === path && file.writer === file.producer && !file.folder)
        this.#contested ??= file;
    }
  }

  /** Steps that all update one undeclared file, such as a cache, would keep making each other run. */
  #detachOtherUpdaters(file: FileNode): void {
    const { graph, world } = this.#context;
    for (const other of [...file.consumers]) {
      if (other === this.#step || !other.observed.updated.includes(file.path)) continue;
      dropObservedInputs(graph, other, (input) => input === file);
      if (other.state === "SUCCEEDED") graph.states.replaceSignature(other, signatureOf(world, other));
    }
  }

  /** The graph may have changed during the stats, so this checks once more that each file can be an input. */
  #admit({ inputs }: Reads, own: OwnPaths): FileNode[] {
    const step = this.#step;
    const isDownstream = followsFrom(step);
    const files = [...inputs.keys()].filter(
      (file) =>
        !own.isNamedInput(file.path) &&
        (file.consumers.has(step) ? file.producer !== step : !isDownstream(file)),
    );
    for (const file of files) {
      if (this.log.hasChanged(file.path) || this.#context.changes.ignored.has(file)) continue;
      this.#guard.admitObserved(file, inputs.get(file));
    }
    return files;
  }

  #missing(paths: readonly string[], former: SharedList | undefined): SharedList | undefined {
    const { graph, world } = this.#context;
    const isAbsent = (path: string): boolean => world.disk.versionOf(path) === undefined;
    const appeared = paths.find((path) => !isAbsent(path));
    if (appeared !== undefined) this.#guard.noteChanged(appeared);
    const kept = former?.items.filter(({ path }) => isAbsent(path)) ?? [];
    return graph.shared.list([...paths.map((path) => graph.shared.item("missing", path)), ...kept]);
  }

  #installed(reads: Reads, former: SharedList | undefined, startedAt: number): SharedList | undefined {
    const { graph, installed } = this.#context;
    const items = reads.installed.map(([path, { area, wasRead, wasStatted }]) =>
      installed.itemOf(area === "tool" ? area : "package", path, wasRead || wasStatted, startedAt),
    );
    return graph.shared.list([...items, ...(former?.items.filter((item) => !installed.isStale(item)) ?? [])]);
  }
}
