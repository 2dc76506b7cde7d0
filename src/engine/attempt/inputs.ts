// Guards the inputs of one attempt: tells whether the step may have read anything but what they hold at its end.
import { sortedSet } from "../../base/order.js";
import { FILE_CLOCK_LAG_MS, type FileStat, sameContent, sameTimes } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import type { Cause, FileNode, StepNode } from "../../graph/nodes.js";
import { type Access, isAsFound } from "../observe/access-log.js";
import type { StatResult } from "../world.js";

/** Our clock counts whole milliseconds, and the times of files are finer. */
function isWrittenAfter({ stat, isDirectory }: FileNode, time: number): boolean {
  return !isDirectory && Math.max(stat?.ctime ?? 0, stat?.walTime ?? 0) > time + 1;
}

function causeAt(path: string): Cause {
  return { kind: "input", name: path };
}

export class InputGuard {
  readonly #graph: Graph;
  readonly #step: StepNode;
  /** Each input as it was before the step could have read it. */
  readonly #baseline = new Map<FileNode, FileStat | undefined>();
  readonly #unavailable = new Set<string>();
  #start = { time: 0, tick: 0 };
  /** What changed before the guard learnt of it. */
  readonly #unnoticed: Cause[] = [];
  /** Inputs of which only the content counts, because the step itself may have written them. */
  readonly #byContent = new Set<FileNode>();

  constructor(graph: Graph, step: StepNode) {
    this.#graph = graph;
    this.#step = step;
  }

  /** The amended and observed inputs that the step must not use yet, sorted. */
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
    const builtMeanwhile = producer?.active && this.isBuiltMeanwhile(file);
    if (builtMeanwhile || !(absentSource || this.#graph.isAvailable(file))) this.#unavailable.add(file.path);
    else if (!this.#baseline.has(file)) {
      this.#baseline.set(file, stat);
      const maybeOurs = producer || this.#step.products?.statics.has(file);
      if (!maybeOurs && isWrittenAfter(file, this.#start.time - headStart))
        this.noteChanged(causeAt(file.path));
    }
  }

  /** For an observed input, with the step's access to it. Without one, only its content is compared. */
  admitObserved(file: FileNode, access: Access | undefined): void {
    const { stat, path } = file;
    if (file.isUnfinished || (file.producer && this.isBuiltMeanwhile(file))) this.#unavailable.add(path);
    if (!access) this.#byContent.add(file);
    if (!access || file.producer || file.volatile) return;
    // It may have been written during the attempt, as by a server that the step asked, but before the step read it.
    if (isAsFound(access, stat)) this.#baseline.set(file, stat);
    else if (this.#baseline.has(file)) return;
    else if (!stat || isWrittenAfter(file, this.#start.time - FILE_CLOCK_LAG_MS))
      this.noteChanged(causeAt(path));
  }

  noteChanged(cause: Cause): void {
    this.#unnoticed.push(cause);
  }

  /** A step has been writing this output at some time since the start. */
  isBuiltMeanwhile(file: FileNode): boolean {
    return (file.writer !== undefined && file.writer !== this.#step) || file.writtenTick > this.#start.tick;
  }

  /**
   * The inputs that were written during the attempt, even if they ended up as they began. No daemon watched those of
   * a job that was `adoptedFrom` some time, so their times must tell.
   */
  *changes(
    stats: ReadonlyMap<FileNode, StatResult>,
    adoptedFrom: number | undefined,
    wasCancelledFor: (path: string) => boolean,
    isOwnWrite: (path: string) => boolean,
  ): Generator<Cause> {
    yield* this.#unnoticed;
    for (const cause of this.#step.causes?.values() ?? []) if (cause.kind === "input") yield cause;
    for (const file of this.#step.inputs) {
      const before = this.#baseline.get(file);
      // The graph does not have the stat of a file that another step is writing.
      const after = file.writer ? stats.get(file)?.stat : file.stat;
      const isComparable = before !== after && before !== undefined && after !== undefined;
      const isWritten =
        (isComparable && !isOwnWrite(file.path) && this.#differs(file, before, after, wasCancelledFor)) ||
        (adoptedFrom !== undefined && isWrittenAfter(file, adoptedFrom));
      if (isWritten) yield causeAt(file.path);
    }
  }

  #differs(
    file: FileNode,
    before: FileStat,
    after: FileStat,
    wasCancelledFor: (path: string) => boolean,
  ): boolean {
    if (!before || !after || !sameContent(before, after)) return true;
    if (file.isDirectory || sameTimes(before, after) || this.#byContent.has(file)) return false;
    if (before.mtime !== after.mtime || before.inode !== after.inode) return true;
    // Only the status time moved. A link explains that; so does a `chmod` that changes nothing, if it recurs.
    return before.links === after.links && !wasCancelledFor(file.path);
  }
}
