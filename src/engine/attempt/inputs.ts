// Guards the inputs of one attempt: tells whether the step may have read anything but what they hold at its end.
import { sortedSet } from "../../base/order.js";
import { type FileStat, sameContent, sameTimes } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";

/** Our clock counts whole milliseconds, and the times of files are finer. */
function isWrittenAfter({ stat, isDirectory }: FileNode, time: number): boolean {
  return !isDirectory && (stat?.ctime ?? 0) > time + 1;
}

export class InputGuard {
  readonly #graph: Graph;
  readonly #step: StepNode;
  /** Each input as it was before the step could have read it. */
  readonly #baseline = new Map<FileNode, FileStat | undefined>();
  readonly #unavailable = new Set<string>();
  #start = { time: 0, tick: 0 };
  #changedBeforeAmended: FileNode | undefined;

  constructor(graph: Graph, step: StepNode) {
    this.#graph = graph;
    this.#step = step;
  }

  /** The amended inputs that the step must not use yet, sorted. */
  get unavailable(): string[] {
    return this.#unavailable.size === 0 ? [] : sortedSet(this.#unavailable);
  }

  isUnavailable(path: string): boolean {
    return this.#unavailable.has(path);
  }

  /** Call it as the step starts, while it still has last time's amended inputs. `tick` is that of the last stat. */
  begin(time: number, tick: number): void {
    this.#start = { time, tick };
    for (const file of this.#step.inputs) this.#baseline.set(file, file.stat);
  }

  /** For an amended input, which the step may have read before it said so. It counts as begun `headStart` earlier. */
  admit(file: FileNode, isSource: boolean, headStart: number): void {
    const { stat, producer } = file;
    // The step itself reports an absent script, with the line that wants it.
    const absentSource = isSource && !stat && !producer?.active;
    const builtMeanwhile = producer?.active && file.writtenTick > this.#start.tick;
    if (builtMeanwhile || !(absentSource || this.#graph.isAvailable(file))) this.#unavailable.add(file.path);
    else if (!this.#baseline.has(file)) {
      this.#baseline.set(file, stat);
      const maybeOurs = producer || this.#step.products?.statics.has(file);
      if (!maybeOurs && isWrittenAfter(file, this.#start.time - headStart)) this.#changedBeforeAmended = file;
    }
  }

  /** An input that was written during the attempt, even if it ended up as it began. */
  changed(wasCancelledFor: (path: string) => boolean): string | undefined {
    if (this.#changedBeforeAmended) return this.#changedBeforeAmended.path;
    for (const cause of this.#step.causes?.values() ?? []) if (cause.kind === "input") return cause.name;
    for (const file of this.#step.inputs) {
      const before = this.#baseline.get(file);
      const after = file.stat;
      if (before === after || before === undefined) continue;
      if (!before || !after || !sameContent(before, after)) return file.path;
      if (file.isDirectory || sameTimes(before, after)) continue;
      if (before.mtime !== after.mtime || before.inode !== after.inode) return file.path;
      // Only the status time moved. A link explains that; so does a `chmod` that changes nothing, if it recurs.
      if (before.links === after.links && !wasCancelledFor(file.path)) return file.path;
    }
    return undefined;
  }

  /** No daemon watched the inputs of an adopted job all the while, so their times must tell. */
  writtenSince(time: number | undefined): string | undefined {
    return time === undefined
      ? undefined
      : this.#step.inputs.find((file) => isWrittenAfter(file, time))?.path;
  }
}
