// Observes one attempt: takes the tracer's reports, and at the end replaces the step's observations.
import { folderOf, STATE_DIR, withoutSlash } from "../../base/paths.js";
import type { Answer, Names } from "../../graph/answers.js";
import type { FileStat } from "../../graph/fingerprint.js";
import { type FileNode, NONE, type StepNode } from "../../graph/nodes.js";
import {
  addObservedInputs,
  dropObservedInputs,
  followsFrom,
  isObserved,
  outputAt,
} from "../../graph/observed.js";
import { MAX_OBSERVED_ACCESSES } from "../../protocol/limits.js";
import type { EngineContext } from "../attempt/context.js";
import type { InputGuard } from "../attempt/inputs.js";
import type { Keeper } from "../keep/keeper.js";
import type { AccessKind, Area, Exit, FileChange, Found, Observer } from "../world.js";
import { AccessLog, isAsFound } from "./access-log.js";
import { expandFolders, type FolderInputs } from "./folder-inputs.js";
import { LinkedSources } from "./linked-sources.js";
import { OwnPaths } from "./own-paths.js";
import type { Difference, Present } from "./present.js";
import { type Reads, sortReads } from "./reads.js";
import { RunAnswers } from "./run-answers.js";
import { Sockets } from "./sockets.js";
import { discountUnchanged } from "./unchanged.js";
import { judgeWrites, type Writes } from "./writes.js";

const FOLDER_TOO_LARGE = `a folder among its inputs holds more than ${MAX_OBSERVED_ACCESSES} files`;
const SEARCHED_STATE = `searched ${STATE_DIR}, where it may find old outputs and deleted files. Make the command exclude that folder.`;

export class Observation implements Observer {
  readonly log = new AccessLog((path) => this.#hold(path));
  readonly sockets = new Sockets();
  /** The step's processes have ended. */
  hasEnded = false;
  readonly #context: EngineContext;
  readonly #step: StepNode;
  readonly #guard: InputGuard;
  readonly #keeper: Keeper;
  readonly #linked: LinkedSources;
  /** Files other than its outputs that the step has written. They get no stat until it ends. */
  readonly #held: FileNode[] = [];
  #contested: FileNode | undefined;
  readonly #folders: FolderInputs = { listings: new Map(), files: new Set(), isComplete: true };
  /** The observed inputs whose content counts. */
  #read: readonly FileNode[] = NONE;

  constructor(context: EngineContext, step: StepNode, guard: InputGuard, keeper: Keeper) {
    this.#context = context;
    this.#step = step;
    this.#guard = guard;
    this.#keeper = keeper;
    this.#linked = new LinkedSources(context.graph, context.world.disk);
  }

  access(kind: AccessKind, path: string, area: Area, found?: Found): void {
    if (kind === "entry") this.#keeper.noteEntry(path);
    this.log.access(kind, path, area, found);
  }

  list(dir: string, area: Area, names?: Names): void {
    if (area === "cache") this.#context.warnOnce(this.#step, STATE_DIR, SEARCHED_STATE);
    else this.log.list(dir, names ?? this.#context.world.disk.namesIn(dir));
  }

  narrow(dir: string, pattern: string): void {
    this.log.narrow(dir, pattern);
  }

  change(change: FileChange): void {
    this.#keeper.beforeChange(change);
    const names = this.#linked.namesFor(change, !this.log.paths.get(change.path)?.change);
    this.log.change(change);
    for (const path of names) this.log.change({ ...change, path }, change.path);
    if (this.log.gap) this.#keeper.goBlind();
  }

  bind(address: string): void {
    this.sockets.bind(address);
  }

  connect(address: string): void {
    if (!this.sockets.hasConnected) this.#context.retries.unobservedLoops.noteStart(this.#step);
    this.sockets.connect(address);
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
    if (!(access?.wasRead || access?.wasStatted) || isAsFound(access, stat))
      dropObservedInputs(this.#context.graph, step, (other) => other === file);
  }

  /** How these paths, or any, differ from what the step has found so far. Its inputs in the graph are left to their stats. */
  differencesAt(
    paths: readonly string[] | undefined,
    present: Present,
    counts: (difference: Difference) => boolean,
  ): Difference[] {
    const own = this.#ownPaths();
    const asked = paths ?? [...this.log.paths.keys()];
    const answers = this.#answersAt(asked, paths?.map(folderOf), own, true);
    return [
      ...answers.flatMap((answer) => present.differenceFor(this.#step, answer, counts) ?? []),
      ...asked.flatMap((path) => this.#writeSinceRead(path, own) ?? []).filter(counts),
    ];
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
    const arrival = this.log.arrivalOf(path);
    if (arrival === "made") return true;
    const access = this.log.paths.get(path);
    if (access?.wasRead && (access.change || this.log.hasMoved(path))) return false;
    if (access?.change) return !access.isKept;
    return this.#keeper.isBlind || arrival === "older";
  }

  /**
   * Replaces the step's observations, except for `sealContents`, and tells the guard of its new inputs. A run that
   * did not get to its end keeps the old inputs too, so that the next one still waits for them.
   */
  async record(exit: Exit, startedAt: number, isComplete: boolean): Promise<Writes> {
    const { graph, world, changes, installed, warnOnce } = this.#context;
    const step = this.#step;
    const { log } = this;
    const own = this.#ownPaths();
    const writes = await judgeWrites(
      this.#context,
      step,
      log,
      own,
      this.#keeper,
      this.#linked,
      this.#contested,
    );
    expandFolders(graph, world.disk, step, step.amended.inputs, this.#folders);
    const reads = sortReads(this.#context, step, log, own, isComplete);
    for (const path of writes.updated) reads.inputs.set(graph.file(path), undefined);
    for (const file of this.#folders.files)
      if (!reads.inputs.has(file) && !writes.sideFiles.has(file.path)) reads.inputs.set(file, undefined);

    if (reads.inputs.size > 0) await changes.restat([...reads.inputs.keys()]);
    if (!graph.has(step)) return writes;
    const inputs = this.#admit(reads, own);
    const answers = this.#answersAt([...log.paths.keys()], undefined, own, isComplete);
    const versions = reads.installed.map(([path, { area, wasRead, wasStatted }]) =>
      installed.answerFor(area === "tool" ? area : "package", path, wasRead || wasStatted, startedAt),
    );
    const gap = log.gap ?? (this.#folders.isComplete ? undefined : FOLDER_TOO_LARGE);
    if (gap)
      warnOnce(step, "", `is only partly observed, because ${gap}. Declare the files that it depends on.`);
    const { observed: former } = step;
    graph.edges.setObserved(step, {
      answers: graph.shared.listsByKind([...answers, ...versions]),
      inputs: isComplete ? inputs : [...new Set([...inputs, ...former.inputs])],
      sideFiles: graph.shared.listOf(
        Array.from(writes.sideFiles, ([path, value]) => ({ kind: "side", path, value })),
      ),
      updated: writes.updated,
      reused: writes.reused,
      exclusive: former.exclusive.filter((path) => !isComplete || log.hasChanged(path)),
      isTraced: exit.observed === true,
      gap,
      untraceable: exit.needsNoTracer ?? former.untraceable,
    });
    this.#checkAtEnd(answers);
    return writes;
  }

  /** For a run that has succeeded, in the turn in which the guard has found its inputs unchanged. */
  sealContents(): void {
    const { graph } = this.#context;
    const step = this.#step;
    const contents = graph.shared.listOf(
      this.#read
        .filter((file) => isObserved(step, file) && !file.volatile)
        .map((file) => ({ kind: "content", path: file.path, value: file.contentFor(step) })),
    );
    if (contents)
      graph.edges.setObserved(step, { ...step.observed, answers: [contents, ...step.observed.answers] });
  }

  #ownPaths(): OwnPaths {
    return new OwnPaths(this.#context.graph, this.#context.world.disk, this.#step, this.log);
  }

  /** The entries at these paths, and the names in these folders or in all. */
  #answersAt(
    paths: readonly string[],
    dirs: readonly string[] | undefined,
    own: OwnPaths,
    isComplete: boolean,
  ): Answer[] {
    const { graph, world } = this.#context;
    const run = new RunAnswers(graph, world.disk, this.#step, this.log, own);
    const declared = this.#folders.listings;
    const namesOf = (dir: string): Answer | undefined => {
      const names = declared.get(dir);
      return names ? run.answerWith(dir, names) : run.namesOf(dir);
    };
    return [
      ...paths.flatMap((path) => run.entryAt(path, isComplete) ?? []),
      ...[...new Set(dirs ?? [...declared.keys(), ...this.log.listings.keys()])].flatMap(
        (dir) => namesOf(dir) ?? [],
      ),
    ];
  }

  /** Not every build has a watcher, and no watcher knew of these paths before. */
  #checkAtEnd(answers: readonly Answer[]): void {
    const { graph, checks } = this.#context;
    const present = checks.present();
    for (const answer of answers) {
      // A step may have come to build it since the reads were sorted.
      if (answer.kind === "entry" && outputAt(graph, answer.path)) graph.journal.newlyBuilt.add(answer.path);
      if (present.holdsForAll(answer)) continue;
      graph.journal.toCompare.add(answer.path);
      // What has gone may have been the scratch file of a step that has ended.
      const difference = present.differenceFor(
        this.#step,
        answer,
        (one) => !one.isGone && checks.isPersons(one),
      );
      if (difference) this.#guard.noteChanged(difference.cause);
    }
  }

  #writeSinceRead(path: string, own: OwnPaths): Difference | undefined {
    const { graph, world } = this.#context;
    const access = this.log.paths.get(path);
    if (!access?.found || access.area === "package" || own.isAffected(path, true)) return undefined;
    if (graph.files.get(path)?.consumers.has(this.#step)) return undefined;
    const entry = world.disk.entry(path);
    if (entry?.kind === "link" || isAsFound(access, entry)) return undefined;
    return {
      kind: "content",
      cause: { kind: "input", name: path, detail: entry ? "changed" : "deleted" },
      path,
      isGone: !entry,
    };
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
    for (const other of [...file.consumers]) {
      if (other !== this.#step && other.observed.updated.includes(file.path))
        dropObservedInputs(this.#context.graph, other, (input) => input === file);
    }
  }

  /** The graph may have changed during the stats, so this checks once more that each file can be an input. */
  #admit({ inputs, awaited }: Reads, own: OwnPaths): FileNode[] {
    const step = this.#step;
    const isDownstream = followsFrom(step);
    const files = [...new Set([...inputs.keys(), ...awaited])].filter(
      (file) =>
        !own.isNamedInput(file.path) &&
        (file.consumers.has(step) ? file.producer !== step : !isDownstream(file)),
    );
    for (const file of files)
      if (!this.log.hasChanged(file.path)) this.#guard.admitObserved(file, inputs.get(file));
    this.#read = files.filter((file) => inputs.has(file));
    return files;
  }
}
