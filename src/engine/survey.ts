// Brings the graph in line with the disk. An event is only a hint of where to look; the disk is the truth.
import { parentOf, withoutSlash } from "../base/paths.js";
import { describeDifference, sameTimes } from "../graph/fingerprint.js";
import { updateGlob } from "../graph/globs.js";
import type { Graph } from "../graph/graph.js";
import { observe } from "../graph/invalidate.js";
import { drain } from "../graph/journal.js";
import { type FileNode, NONE, type StepNode } from "../graph/nodes.js";
import { MAX_LISTED } from "../protocol/limits.js";
import type { Backlog } from "./backlog.js";
import { checkGlobs, type GlobDifference, rescanGlob } from "./glob-survey.js";
import { GRACE_MS, Grace, isGap } from "./grace.js";
import type { Look, World } from "./world.js";

/** `decisive` grants no grace, and applies what a backlog would only note. */
type Manner = "live" | "decisive";

export interface SurveyListener {
  /** There may be something to do. */
  poke(): void;
  /** A person changed something that these steps read. */
  changed(affected: ReadonlySet<StepNode>): void;
  /** The content of an input has changed, and not as the output of its step. */
  written(file: FileNode): void;
}

export class Survey {
  /** The tick of the newest look that was applied. */
  latestTick = 0;
  readonly #graph: Graph;
  readonly #world: World;
  readonly #listener: SurveyListener;
  /** With one, hints and rescans are only noted there. */
  readonly #backlog: Backlog | undefined;
  #underway = 0;
  readonly #grace = new Grace();
  /** Hinted at while a step was writing them. */
  readonly #postponed = new Set<FileNode>();

  constructor(graph: Graph, world: World, listener: SurveyListener, backlog: Backlog | undefined) {
    this.#graph = graph;
    this.#world = world;
    this.#listener = listener;
    this.#backlog = backlog;
  }

  get isBusy(): boolean {
    return this.#underway > 0;
  }

  /** Paths, without a trailing slash, where something may have happened. */
  hint(paths: readonly string[]): void {
    void this.lookAround(paths, "live");
  }

  /** Looks at these paths and all below them. */
  async lookAround(paths: readonly string[], how: Manner): Promise<void> {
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
      this.#survey([...suspects], () => checkGlobs(this.#graph, this.#world.disk, globbed), how),
    );
  }

  /** Looks at everything. */
  rescan(how: Manner): Promise<void> {
    const graph = this.#graph;
    const differences = (): GlobDifference[] =>
      Array.from(graph.globs.values(), (glob) => rescanGlob(graph, this.#world.disk, glob));
    return this.#track(this.#survey([...graph.files.values()], differences, how));
  }

  /** Takes a first look at files that have joined the graph, or its sources. */
  examineNew(): void {
    const { recast } = this.#graph.journal;
    if (recast.size > 0)
      void this.lookAround(
        drain(recast).map((file) => withoutSlash(file.path)),
        "decisive",
      );
    const fresh = drain(this.#graph.journal.unexamined).filter((file) => !file.producer);
    if (fresh.length > 0) this.refreshSoon(fresh);
  }

  /** Like `refresh`, and busy until then. */
  refreshSoon(files: readonly FileNode[]): void {
    this.#track(this.refresh(files));
  }

  /** Looks at some files and applies what it finds at once. */
  async refresh(files: readonly FileNode[]): Promise<void> {
    const wanted = this.#examinable(files);
    const looks = await this.#world.disk.examine(wanted);
    wanted.forEach((file, i) => {
      this.apply(file, looks[i] as Look);
    });
  }

  apply(file: FileNode, { sighting, tick }: Look): void {
    if (tick > this.latestTick) this.latestTick = tick;
    if (tick < file.seenAt || file.volatile) return;
    if (file.writer) {
      this.#postponed.add(file);
      return;
    }
    file.seenAt = tick;
    const before = file.seen;
    if (!observe(this.#graph, file, sighting)) return;
    if (file.consumers.size > 0) this.#listener.written(file);
    const affected = file.producer?.receipt ? new Set(file.consumers).add(file.producer) : file.consumers;
    const matters = file.producer ? file.producer.receipt : file.claims + file.consumers.size > 0;
    if (matters) this.#announce(file.path, sighting && describeDifference(before, sighting), affected);
  }

  /** The step that wrote these files has ended, as the look with this tick saw. */
  released(files: readonly FileNode[], tick: number): void {
    if (tick > this.latestTick) this.latestTick = tick;
    const again = files.filter((file) => this.#postponed.delete(file));
    if (again.length > 0) this.#track(this.#survey(again, () => NONE, "live"));
  }

  #examinable(files: readonly FileNode[]): FileNode[] {
    return files.filter((file) => {
      if (file.writer) this.#postponed.add(file);
      return !file.writer && !file.volatile;
    });
  }

  async #survey(
    files: readonly FileNode[],
    globDifferences: () => readonly GlobDifference[],
    how: Manner,
  ): Promise<void> {
    const graph = this.#graph;
    const isPicky = how === "live" && graph.files.hasDirectories;
    const wanted = this.#examinable(
      isPicky ? files.filter((file) => !isBeingFilled(graph, file.path)) : files,
    );
    const looks = await this.#world.disk.examine(wanted);
    // Nothing below waits, so no step starts between a file's change and its glob's.
    if (this.#backlog && how === "live") {
      this.#note(this.#backlog, wanted, looks, globDifferences());
      return;
    }
    const grace = how === "live" ? this.#grace : undefined;
    wanted.forEach((file, i) => {
      const look = looks[i] as Look;
      if (!isGap(file.seen, look.sighting)) grace?.forget(file.path);
      else if (grace?.grant(file.path)) return;
      this.apply(file, look);
    });
    for (const difference of globDifferences())
      this.#applyToGlob(grace ? this.#withoutGaps(difference) : difference);
    const gaps = this.#grace.takeBegun();
    if (gaps.length > 0) this.#track(this.#lookAgainLater(gaps));
  }

  async #lookAgainLater(gaps: readonly string[]): Promise<void> {
    const graph = this.#graph;
    await new Promise<void>((resolve) => this.#world.clock.after(GRACE_MS, resolve));
    await this.#grace.expire(gaps, (paths) => {
      const files = paths.flatMap((path) => graph.files.get(path) ?? []);
      return this.#survey(files, () => checkGlobs(graph, this.#world.disk, paths.map(withoutSlash)), "live");
    });
  }

  /** For the files that no look of this survey has judged: they are new, or vanished since, or no event named them. */
  #withoutGaps({ glob, deleted, added }: GlobDifference): GlobDifference {
    const { files } = this.#graph;
    const { disk } = this.#world;
    const isBrieflyGone = (path: string): boolean => {
      const file = files.get(path);
      return Boolean(file?.seen) && !file?.isOutput && !disk.tree.kind(path) && this.#grace.grant(path);
    };
    const isUnwritten = (path: string): boolean => {
      if (files.get(path)?.seen) return false;
      if (disk.isEmptyFile(path)) return this.#grace.grant(path);
      this.#grace.forget(path);
      return false;
    };
    return {
      glob,
      deleted: deleted.filter((path) => !isBeingFilled(this.#graph, path) && !isBrieflyGone(path)),
      added: added.filter((path) => !isBeingFilled(this.#graph, path) && !isUnwritten(path)),
    };
  }

  #applyToGlob({ glob, deleted, added }: GlobDifference): void {
    const graph = this.#graph;
    const unknown = added.filter((path) => !graph.files.get(path)?.seen);
    const changed = updateGlob(graph, glob, deleted, added);
    const affected = new Set(changed ? [glob.owner] : []);
    if (changed) this.#listener.changed(affected);
    for (const path of unknown) {
      // Another glob may have found it a moment ago.
      if (graph.file(path).claims <= 1) this.#announce(path, "created", affected);
    }
  }

  #note(backlog: Backlog, files: FileNode[], looks: Look[], differences: readonly GlobDifference[]): void {
    files.forEach((file, i) => {
      const { sighting, tick } = looks[i] as Look;
      const { seen } = file;
      if (seen === undefined || tick < file.seenAt || file.writer || !this.#graph.isBacked(file)) return;
      if (file.producer && file.written === undefined) return;
      const touched =
        seen && sighting ? !sameTimes(seen, sighting) || seen.digest !== sighting.digest : seen !== sighting;
      const isNews = touched && !(file.isDirectory && seen && sighting);
      if (isNews || backlog.has(file.path)) backlog.note(file.path, sighting ? "updated" : "deleted");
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
    this.#underway++;
    return work.catch(this.#world.crash).then(() => {
      this.#underway--;
      this.#listener.poke();
    });
  }
}

/** It is new in a folder that a step is writing, or that step's earlier work. The step's end is the time to look. */
function isBeingFilled({ files }: Graph, path: string): boolean {
  if (!files.hasDirectories) return false;
  for (let dir = parentOf(path); dir !== ""; dir = parentOf(dir)) {
    const writer = files.get(dir)?.writer;
    if (!writer) continue;
    const file = files.get(path);
    return !file?.seen || (writer.mayHaveWritten(file) && !file.consumers.has(writer));
  }
  return false;
}
