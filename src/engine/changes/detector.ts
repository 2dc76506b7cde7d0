// Finds changed files and globs. A file event is only a hint of what to stat; the stat decides.
import { withoutSlash } from "../../base/paths.js";
import { describeDifference, sameTimes } from "../../graph/fingerprint.js";
import { updateGlob } from "../../graph/globs.js";
import type { Graph } from "../../graph/graph.js";
import { recordStat } from "../../graph/invalidate.js";
import { drain } from "../../graph/journal.js";
import { type FileNode, NONE, type StepNode } from "../../graph/nodes.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { StatResult, World } from "../world.js";
import { DEBOUNCE_MS, Debouncer, mayBeMidSave } from "./debounce.js";
import { checkGlobs, type GlobDifference, rescanGlob } from "./globs.js";
import type { Backlog } from "./manual-backlog.js";

/** `immediate` does not debounce, and applies changes in manual mode too. */
type StatMode = "debounced" | "immediate";

export interface ChangeListener {
  /** There may be something to do. */
  requestTurn(): void;
  /** A person changed something that these steps read. */
  changed(affected: ReadonlySet<StepNode>): void;
  /** The content of an input has changed, and not as the output of its step. */
  written(file: FileNode): void;
}

export class ChangeDetector {
  /** The tick of the newest stat that was applied. */
  latestTick = 0;
  readonly #graph: Graph;
  readonly #world: World;
  readonly #listener: ChangeListener;
  /** With one, hints and rescans are only noted there. */
  readonly #backlog: Backlog | undefined;
  #inFlight = 0;
  readonly #debouncer = new Debouncer();
  /** Hinted at while a step was writing them. */
  readonly #postponed = new Set<FileNode>();

  constructor(graph: Graph, world: World, listener: ChangeListener, backlog: Backlog | undefined) {
    this.#graph = graph;
    this.#world = world;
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

  /** Stats the known files at and below these paths, and updates the globs that cover them. */
  async restatPaths(paths: readonly string[], how: StatMode): Promise<void> {
    const { files, globs } = this.#graph;
    const suspects = new Set<FileNode>();
    for (const path of paths) {
      const dir = `${path}/`;
      for (const file of [files.get(path), files.get(dir), ...files.below(dir)]) if (file) suspects.add(file);
    }
    const globbed = paths.filter(
      (path) => !files.get(path)?.isOutput && globs.candidatesBelow(`${path}/`).length > 0,
    );
    if (suspects.size + globbed.length === 0) return;
    await this.#track(
      this.#detect([...suspects], () => checkGlobs(this.#graph, this.#world.disk, globbed), how),
    );
  }

  /** Stats every file and scans every glob. */
  rescan(how: StatMode): Promise<void> {
    const graph = this.#graph;
    const differences = (): GlobDifference[] =>
      Array.from(graph.globs.values(), (glob) => rescanGlob(graph, this.#world.disk, glob));
    return this.#track(this.#detect([...graph.files.values()], differences, how));
  }

  /** Stats the files that have joined the graph, or changed between source and output. */
  statNew(): void {
    const { changedRoles } = this.#graph.journal;
    if (changedRoles.size > 0)
      void this.restatPaths(
        drain(changedRoles).map((file) => withoutSlash(file.path)),
        "immediate",
      );
    const fresh = drain(this.#graph.journal.toStat).filter((file) => !file.producer);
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
    if (file.writer) {
      this.#postponed.add(file);
      return;
    }
    file.statTick = tick;
    const before = file.stat;
    if (!recordStat(this.#graph, file, stat)) return;
    if (file.consumers.size > 0) this.#listener.written(file);
    const affected = file.producer?.signature ? new Set(file.consumers).add(file.producer) : file.consumers;
    const matters = file.producer ? file.producer.signature : file.claims + file.consumers.size > 0;
    if (matters) this.#announce(file.path, stat && describeDifference(before, stat), affected);
  }

  /** Call it when a step has stopped writing these files. Follows up the events that came meanwhile. */
  afterWriting(files: readonly FileNode[], tick: number): void {
    if (tick > this.latestTick) this.latestTick = tick;
    const again = files.filter((file) => this.#postponed.delete(file));
    if (again.length > 0) this.#track(this.#detect(again, () => NONE, "debounced"));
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
  ): Promise<void> {
    const wanted = this.#statable(files);
    const results = await this.#world.disk.stat(wanted);
    // Nothing below waits, so no step starts between a file's change and its glob's.
    if (this.#backlog && how === "debounced") {
      this.#note(this.#backlog, wanted, results, globDifferences());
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
    const delayed = this.#debouncer.takeBegun();
    if (delayed.length > 0) this.#track(this.#restatAfterDebounce(delayed));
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
      added: added.filter((path) => !isUnwritten(path)),
    };
  }

  #applyToGlob({ glob, deleted, added }: GlobDifference): void {
    const graph = this.#graph;
    const unknown = added.filter((path) => !graph.files.get(path)?.stat);
    const changed = updateGlob(graph, glob, deleted, added);
    const affected = new Set(changed ? [glob.owner] : []);
    if (changed) this.#listener.changed(affected);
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
      if (before === undefined || tick < file.statTick || file.writer || !this.#graph.isProvided(file))
        return;
      if (file.producer && file.written === undefined) return;
      const touched =
        before && stat ? !sameTimes(before, stat) || before.digest !== stat.digest : before !== stat;
      const hasChanged = touched && !(file.isDirectory && before && stat);
      if (hasChanged || backlog.has(file.path)) backlog.note(file.path, stat ? "updated" : "deleted");
    });
    for (const { added } of differences) for (const path of added) backlog.note(path, "updated");
  }

  /** `detail` is null for a deletion. */
  #announce(path: string, detail: string | null, affected: ReadonlySet<StepNode>): void {
    this.#listener.changed(affected);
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
