// Finds changed files, globs and answers. A file event is only a hint of what to stat; the stat decides.
import { withoutSlash } from "../../base/paths.js";
import { describeDifference, type FileStat, sameTimes } from "../../graph/fingerprint.js";
import { updateGlob } from "../../graph/globs.js";
import type { Graph } from "../../graph/graph.js";
import { markDirty, recordStat } from "../../graph/invalidate.js";
import { drain } from "../../graph/journal.js";
import { type FileNode, NONE, type StepNode } from "../../graph/nodes.js";
import { isObserved, waitForNewOutput } from "../../graph/observed.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { AnswerChecks, Outdated } from "../observe/answer-checks.js";
import type { StatResult, World } from "../world.js";
import { DEBOUNCE_MS, Debouncer, mayBeMidSave } from "./debounce.js";
import { checkGlobs, type GlobDifference, rescanGlob } from "./globs.js";
import type { Backlog } from "./manual-backlog.js";

/** `immediate` does not debounce, and applies changes in manual mode too. */
type StatMode = "debounced" | "immediate";

export interface ChangeListener {
  /** There may be something to do. */
  requestTurn(): void;
  /** Something that these steps depend on has changed at `path`, and not as the output of its step. */
  changed(path: string, affected: ReadonlySet<StepNode>): void;
  /** The content of an input has changed, and not as the output of its step. */
  written(file: FileNode): void;
  /** Whether a step that is still running has written the path. Its end is the time to stat that. */
  isBeingWritten(path: string): boolean;
  /** The file is about to get another stat. This may set `file.writer`, or drop observed edges. */
  beforeChange(file: FileNode, stat: FileStat): void;
  /** Records the stat of a file in a built folder if the change is a later step's patch, and tells whether it did. */
  recordPatch(file: FileNode, stat: FileStat): boolean;
  /** Every file has had a stat. */
  rescanned(): void;
}

export class ChangeDetector {
  /** The tick of the newest stat that was applied. */
  latestTick = 0;
  readonly #graph: Graph;
  readonly #world: World;
  readonly #checks: AnswerChecks;
  readonly #listener: ChangeListener;
  /** With one, hints and rescans are only noted there. */
  readonly #backlog: Backlog | undefined;
  #inFlight = 0;
  readonly #debouncer = new Debouncer();
  /** Hinted at while a step was writing them. */
  readonly #postponed = new Set<FileNode>();

  constructor(
    graph: Graph,
    world: World,
    checks: AnswerChecks,
    listener: ChangeListener,
    backlog: Backlog | undefined,
  ) {
    this.#graph = graph;
    this.#world = world;
    this.#checks = checks;
    this.#listener = listener;
    this.#backlog = backlog;
  }

  get isBusy(): boolean {
    return this.#inFlight > 0;
  }

  /** Paths, without a trailing slash, where something may have happened. */
  hint(paths: readonly string[]): void {
    void this.restatPaths(paths, "debounced");
  }

  /** Stats the known files at and below these paths, and compares the globs and answers that cover them. */
  async restatPaths(paths: readonly string[], how: StatMode): Promise<void> {
    const { files, globs } = this.#graph;
    // A database counts with its -wal file.
    const suspects = new Set(
      paths.flatMap((path) => [path, ...databaseOf(path)]).flatMap((path) => files.atOrBelow(path)),
    );
    const globbed = paths.filter(
      (path) => !files.get(path)?.isOutput && globs.candidatesBelow(`${path}/`).length > 0,
    );
    if (suspects.size + globbed.length === 0 && !this.#checks.concerns(paths)) return;
    const differences = (): GlobDifference[] => checkGlobs(this.#graph, this.#world.disk, globbed);
    await this.#track(this.#detect([...suspects], differences, how, paths));
  }

  /** Updates the globs that cover these paths, at once. */
  updateGlobs(paths: readonly string[]): void {
    for (const difference of checkGlobs(this.#graph, this.#world.disk, paths)) this.#applyToGlob(difference);
  }

  /** Stats every file and scans every glob. */
  rescan(how: StatMode): Promise<void> {
    const graph = this.#graph;
    const differences = (): GlobDifference[] =>
      Array.from(graph.globs.values(), (glob) => rescanGlob(graph, this.#world.disk, glob));
    const detected = this.#detect([...graph.files.values()], differences, how, "all");
    const isApplied = !this.#backlog || how === "immediate";
    return this.#track(detected.then(() => (isApplied ? this.#listener.rescanned() : undefined)));
  }

  /** Stats the files that have joined the graph, or changed between source and output. */
  statNew(): void {
    const { changedRoles, newlyBuilt, toStat } = this.#graph.journal;
    for (const path of drain(newlyBuilt)) waitForNewOutput(this.#graph, path);
    if (changedRoles.size > 0)
      void this.restatPaths(
        drain(changedRoles).map((file) => withoutSlash(file.path)),
        "immediate",
      );
    const fresh = drain(toStat).filter((file) => !file.producer);
    if (fresh.length > 0) this.restatSoon(fresh);
  }

  /** Like `restat`, and busy until then. */
  restatSoon(files: readonly FileNode[]): void {
    this.#track(this.restat(files));
  }

  /** Stats some files and applies the changes without debouncing. */
  async restat(files: readonly FileNode[]): Promise<void> {
    const wanted = this.#statable(files);
    const results = await this.#world.disk.stat(wanted);
    wanted.forEach((file, i) => {
      this.apply(file, results[i] as StatResult);
    });
  }

  apply(file: FileNode, { stat, tick }: StatResult): void {
    if (tick > this.latestTick) this.latestTick = tick;
    if (tick < file.statTick || file.volatile) return;
    if (!file.writer && file.stat !== undefined && stat !== file.stat)
      this.#listener.beforeChange(file, stat);
    if (file.writer) {
      this.#postponed.add(file);
      return;
    }
    file.statTick = tick;
    const before = file.stat;
    if (file.folder && this.#listener.recordPatch(file, stat)) return;
    if (!recordStat(this.#graph, file, stat)) return;
    if (file.consumers.size > 0) this.#listener.written(file);
    const affected = file.producer?.signature ? new Set(file.consumers).add(file.producer) : file.consumers;
    const matters = file.producer ? file.producer.signature : file.claims + file.consumers.size > 0;
    if (matters) this.#announce(file.path, stat && describeDifference(before, stat), affected);
  }

  /** Call it when a step has stopped writing these files. Follows up the events that came meanwhile. */
  afterWriting(files: readonly FileNode[], tick: number): void {
    if (tick > this.latestTick) this.latestTick = tick;
    // `statNew` is about to stat all files of a folder whose record has changed.
    const isDue = ({ folder }: FileNode): boolean =>
      folder !== undefined && this.#graph.journal.changedRoles.has(folder);
    const again = files.filter((file) => this.#postponed.delete(file) && !isDue(file));
    if (again.length > 0) this.#track(this.#detect(again, () => NONE, "debounced"));
  }

  /** For files that the caller is about to stat itself. */
  forgetEvents(files: readonly FileNode[]): void {
    for (const file of files) this.#postponed.delete(file);
  }

  #statable(files: readonly FileNode[]): FileNode[] {
    return files.filter((file) => {
      if (file.writer) this.#postponed.add(file);
      return !file.writer && !file.volatile;
    });
  }

  async #detect(
    files: readonly FileNode[],
    globDifferences: () => readonly GlobDifference[],
    how: StatMode,
    hinted: readonly string[] | "all" = NONE,
  ): Promise<void> {
    const wanted = this.#statable(files);
    const results = await this.#world.disk.stat(wanted);
    // Nothing below waits, so no step starts between a file's change and its glob's.
    if (this.#backlog && how === "debounced") {
      this.#note(this.#backlog, wanted, results, globDifferences());
      for (const { path, isGone } of this.#changedAnswers(hinted, undefined))
        this.#backlog.note(path, isGone ? "deleted" : "updated");
      return;
    }
    const debouncer = how === "debounced" ? this.#debouncer : undefined;
    wanted.forEach((file, i) => {
      const result = results[i] as StatResult;
      if (!mayBeMidSave(file.stat, result.stat)) debouncer?.forget(file.path);
      else if (debouncer?.delays(file.path)) return;
      this.apply(file, result);
    });
    for (const difference of globDifferences())
      this.#applyToGlob(debouncer ? this.#debounceGlob(difference) : difference);
    this.#applyAnswers(this.#changedAnswers(hinted, debouncer));
    const delayed = this.#debouncer.takeBegun();
    if (delayed.length > 0) this.#track(this.#restatAfterDebounce(delayed));
  }

  #changedAnswers(hinted: readonly string[] | "all", debouncer: Debouncer | undefined): Outdated[] {
    if (hinted.length === 0) return [];
    const { disk } = this.#world;
    const isSettled = (path: string): boolean =>
      (disk.entry(path) !== undefined && !disk.isEmptyFile(path)) || !debouncer?.delays(path);
    return this.#checks.changedByPerson(hinted === "all" ? undefined : hinted, isSettled);
  }

  #applyAnswers(outdated: readonly Outdated[]): void {
    const byPath = new Map<string, { first: Outdated; steps: Set<StepNode> }>();
    for (const one of outdated) {
      markDirty(this.#graph, one.step, one.cause);
      if (!byPath.get(one.path)?.steps.add(one.step))
        byPath.set(one.path, { first: one, steps: new Set([one.step]) });
    }
    for (const [path, { first, steps }] of byPath) {
      const file = this.#graph.files.get(path);
      const detail = first.cause.kind === "listing" ? "created" : (first.cause.detail as string);
      // A file that the graph uses has been announced by its stat or its glob.
      if (file && file.claims + file.consumers.size > 0) this.#listener.changed(path, steps);
      else this.#announce(path, first.isGone ? null : detail, steps);
    }
  }

  async #restatAfterDebounce(delayed: readonly string[]): Promise<void> {
    const graph = this.#graph;
    await new Promise<void>((resolve) => this.#world.clock.after(DEBOUNCE_MS, resolve));
    await this.#debouncer.expire(delayed, (paths) => {
      const files = paths.flatMap((path) => graph.files.get(path) ?? []);
      return this.#detect(
        files,
        () => checkGlobs(graph, this.#world.disk, paths.map(withoutSlash)),
        "debounced",
        paths.map(withoutSlash),
      );
    });
  }

  /** Debounces the changes of a glob that no stat has covered: files that are new, or that no event named. */
  #debounceGlob({ glob, deleted, added }: GlobDifference): GlobDifference {
    const { files } = this.#graph;
    const { disk } = this.#world;
    const isBrieflyGone = (path: string): boolean => {
      const file = files.get(path);
      return Boolean(file?.stat) && !file?.isOutput && !disk.tree.kind(path) && this.#debouncer.delays(path);
    };
    const isUnwritten = (path: string): boolean => {
      if (files.get(path)?.stat) return false;
      if (disk.isEmptyFile(path)) return this.#debouncer.delays(path);
      this.#debouncer.forget(path);
      return false;
    };
    return {
      glob,
      deleted: deleted.filter((path) => !isBrieflyGone(path)),
      added: added.filter((path) => !this.#listener.isBeingWritten(path) && !isUnwritten(path)),
    };
  }

  #applyToGlob({ glob, deleted, added }: GlobDifference): void {
    const graph = this.#graph;
    const unknown = added.filter((path) => !graph.files.get(path)?.stat);
    const changed = updateGlob(graph, glob, deleted, added);
    const affected = new Set(changed ? [glob.owner] : []);
    if (changed) this.#listener.changed((added[0] ?? deleted[0]) as string, affected);
    for (const path of unknown) {
      // Another glob may have found it a moment ago.
      if (graph.file(path).claims <= 1) this.#announce(path, "created", affected);
    }
  }

  #note(
    backlog: Backlog,
    files: FileNode[],
    results: StatResult[],
    differences: readonly GlobDifference[],
  ): void {
    files.forEach((file, i) => {
      const { stat, tick } = results[i] as StatResult;
      const before = file.stat;
      const isRead =
        this.#graph.isProvided(file) || [...file.consumers].some((step) => isObserved(step, file));
      if (before === undefined || tick < file.statTick || file.writer || !isRead) return;
      if (file.producer && file.output.kind === "none") return;
      const touched =
        before && stat ? !sameTimes(before, stat) || before.digest !== stat.digest : before !== stat;
      const hasChanged = touched && !(file.isDirectory && before && stat);
      if (hasChanged || backlog.has(file.path)) backlog.note(file.path, stat ? "updated" : "deleted");
    });
    for (const { added } of differences) for (const path of added) backlog.note(path, "updated");
  }

  /** `detail` is null for a deletion. */
  #announce(path: string, detail: string | null, affected: ReadonlySet<StepNode>): void {
    this.#listener.changed(path, affected);
    if (this.#backlog?.confirm(path)) return;
    const triggered: string[] = [];
    for (const step of affected) if (step.active && triggered.push(step.label) >= MAX_LISTED) break;
    const change = detail === null ? "deleted" : "updated";
    this.#world.report({ type: "file.changed", path, change, detail: detail ?? "", triggered });
  }

  #track(work: Promise<void>): Promise<void> {
    this.#inFlight++;
    return work.catch(this.#world.crash).then(() => {
      this.#inFlight--;
      this.#listener.requestTurn();
    });
  }
}

function databaseOf(path: string): string[] {
  return path.endsWith("-wal") ? [path.slice(0, -"-wal".length)] : [];
}
