// One output during one attempt. What lies at its path is set aside, so that the command starts as it would from
// scratch. Afterwards that is dropped if a step had written it, rescued if a person may have, or put back.
import { contentKey, FILE_CLOCK_LAG_MS, type FileStat, sameTimes } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { recordStat } from "../../graph/invalidate.js";
import { type FileNode, type StepNode, TOUCHED, UNFINISHED } from "../../graph/nodes.js";
import type { Aside, Entry, StatResult, World } from "../world.js";
import { rescue } from "./output-paths.js";

/** How an attempt ended, as far as its outputs are concerned. */
export interface Ending {
  readonly succeeded: boolean;
  /** We cancelled it because something that it reads has changed. */
  readonly isOutdated: boolean;
  /** The step has moved or used up a file that it had not made, so a later run could not write the same again. */
  readonly hasConsumed: boolean;
  /** Collects the files that were rescued. */
  readonly rescued: { path: string; to: string }[];
}

function wasWritten(before: FileStat | undefined, after: FileStat | undefined): boolean {
  return before && after ? !sameTimes(before, after) : !before !== !after;
}

export class OldOutput {
  readonly file: FileNode;
  /** The value of `file.written` before the attempt. */
  readonly written: string | undefined;
  readonly #graph: Graph;
  readonly #world: World;
  readonly #step: StepNode;
  /** What the command found at the path. */
  #entry: Entry | undefined;
  #aside: Aside | undefined;
  #isMoved = false;
  /** The step wrote the file before it amended it. */
  #isFresh = false;

  constructor(graph: Graph, world: World, step: StepNode, file: FileNode) {
    this.#graph = graph;
    this.#world = world;
    this.#step = step;
    this.file = file;
    this.written = file.written;
    file.writer = step;
    file.overwrittenBy = undefined;
    graph.setWritten(file, UNFINISHED);
  }

  /** Before the command starts, with a fresh stat. With `inPlace`, what a step wrote stays where it is. */
  setAside(inPlace: boolean): void {
    const { file, written } = this;
    const entry = this.#world.disk.entry(file.path);
    this.#entry = entry;
    if (!entry) return;
    if (file.isDirectory) {
      if (!inPlace && written !== undefined && !file.inherited) this.#move(true);
    } else if (file.volatile && (inPlace || file.path !== this.#step.options.depfile)) {
      if (written !== TOUCHED && written !== UNFINISHED) this.#copy();
    } else if (entry.link !== undefined) this.#setLinkAside(entry, inPlace);
    else if (entry.isFile) this.#setFileAside(inPlace);
  }

  /** For an output that the running step amends. The step may be writing it by now, so it is never moved. */
  keepCopy(startedAt: number): void {
    const { file, written } = this;
    this.#entry = this.#world.disk.entry(file.path);
    this.#isFresh = (this.#entry?.ctime ?? 0) >= startedAt - FILE_CLOCK_LAG_MS;
    const isOurs = written === TOUCHED || written === (file.volatile ? UNFINISHED : contentKey(file.stat));
    if (!this.#isFresh && !isOurs && !file.isDirectory) this.#copy();
  }

  /** After the step's processes have ended. A volatile file has no `result`. */
  finish(result: StatResult | undefined, ending: Ending): void {
    const { file } = this;
    const { disk } = this.#world;
    const graph = this.#graph;
    file.writer = undefined;
    if (file.producer?.state === "PENDING") graph.journal.toCheck.add(file.producer);
    let entry = disk.entry(file.path);
    // Putting back the files of a folder makes the folder again, so its stat must tell.
    const isGone = this.#isMoved && (file.isDirectory ? !result?.stat : !entry);
    if (isGone && !ending.succeeded) {
      this.#aside?.putBack();
      if (file.written === UNFINISHED) graph.setWritten(file, this.written);
      return;
    }
    const isReplaced = this.#isFresh || entry?.version !== this.#entry?.version;
    const isTouched = isReplaced || (entry?.link !== undefined && wasWritten(file.stat, result?.stat));
    if (result) {
      file.statTick = result.tick;
      file.writtenTick = result.tick;
      recordStat(graph, file, result.stat);
    }
    const to = isTouched || isGone ? this.#aside?.rescue() : this.#aside?.drop();
    if (isGone && !to) this.#world.report({ type: "file.cleaned", path: file.path });
    if (to) ending.rescued.push({ path: file.path, to });
    // A file that was cut off halfway, such as LaTeX's .aux, could fail every later run.
    const isCutOff = file.volatile && isTouched && ending.isOutdated && !this.#step.options.incremental;
    if (isCutOff && disk.remove(file.path)) entry = undefined;
    // A plan may have made the file static in the meantime.
    if (file.written !== UNFINISHED) return;
    // Clean-up still has to remove the folders that were made for an output that is gone.
    if (isGone) graph.setWritten(file, file.folder ? undefined : contentKey(null));
    else this.#recordWritten(entry, isTouched, ending);
    if (entry?.link === undefined || file.written === undefined) file.linkedBy = undefined;
    else file.linkedBy = isReplaced ? "step" : (file.linkedBy ?? "person");
  }

  #recordWritten(entry: Entry | undefined, isTouched: boolean, { succeeded, hasConsumed }: Ending): void {
    const { file, written } = this;
    const isOurs = isTouched || (succeeded && !file.volatile && file.producer === this.#step);
    const content = file.volatile ? TOUCHED : contentKey(file.stat);
    // After a crash, a volatile file may be the work of the run that was killed.
    const before = file.volatile && written === UNFINISHED ? TOUCHED : written;
    this.#graph.setWritten(file, entry && (isOurs ? content : before));
    if (!entry) return;
    file.inherited = isTouched
      ? hasConsumed && entry.isFile
      : written === undefined
        ? isOurs
        : file.inherited;
  }

  #setFileAside(inPlace: boolean): void {
    const { file, written } = this;
    const { stat } = file;
    if (written === undefined || file.inherited) {
      if (inPlace) this.#copy();
      else this.#move(false);
    } else if (written === UNFINISHED) this.#move(false);
    else if (written === TOUCHED || written === contentKey(stat)) {
      if (!inPlace) this.#move(true);
    } else if (written.startsWith(`${stat?.digest}:`))
      this.#move(true); // Only its mode differs.
    else {
      rescue(this.#world, file);
      this.#entry = undefined;
    }
  }

  /** A link that a person made for the output to go through stays. The command must not write through any other. */
  #setLinkAside(entry: Entry, inPlace: boolean): void {
    const { file, written } = this;
    const isAsWritten = written === contentKey(file.stat);
    // A store of format 1 does not say who made a link, so its age must tell.
    const { startedAt = 0, endedAt = Infinity } = this.#step.lastRun ?? {};
    const isOlder = written === undefined || entry.ctime < startedAt - FILE_CLOCK_LAG_MS;
    if (file.linkedBy ? file.linkedBy === "person" : isOlder) {
      if (!isAsWritten || file.inherited) this.#copy();
    } else if (entry.ctime <= endedAt + 1 || written === UNFINISHED || (file.linkedBy && isAsWritten)) {
      if (!inPlace) this.#move(true);
    } else if (this.#world.disk.remove(file.path)) {
      this.#entry = undefined;
      const text = `${file.path} had been replaced with a link to ${entry.link}. The link was removed, and its target is untouched.`;
      this.#world.report({ type: "notice", level: "warning", text });
    }
  }

  #move(isDisposable: boolean): void {
    const { path, folder } = this.file;
    this.#aside = this.#world.disk.setAside(path, { how: "move", isDisposable, folder: folder?.path });
    if (!this.#aside) return;
    this.#isMoved = true;
    this.#entry = undefined;
  }

  #copy(): void {
    const { path, stat } = this.file;
    if (this.#entry?.isFile || (this.#entry?.link !== undefined && stat && !stat.fault))
      this.#aside = this.#world.disk.setAside(path, { how: "copy", isDisposable: false });
  }
}
