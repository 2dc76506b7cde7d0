// A step that depends on a built folder may change a file there. The folder's step stays up to date. The patch is
// taken back before the patching step runs again, and applied again when the folder is rebuilt.
import { parentOf } from "../../base/paths.js";
import { contentKey, FILE_CLOCK_LAG_MS, type FileStat, sameContent } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { force, markDirty } from "../../graph/invalidate.js";
import { downstreamOf, type FileNode, type StepNode, upstreamOf } from "../../graph/nodes.js";
import type { Patch } from "../../graph/ownership.js";
import { type Access, isAsFound } from "../observe/access-log.js";
import type { World } from "../world.js";
import { Remover } from "./take-away.js";

/** What is known of a step's present attempt. */
export interface Underway {
  readonly step: StepNode;
  readonly startedAt: number | undefined;
  readonly isTraced: boolean;
  hasWritten(path: string): boolean;
  accessTo(path: string): Access | undefined;
}

/** Makes the steps run whose patches are no longer in the file. */
export function reapply(graph: Graph, file: FileNode, patches: readonly Patch[]): void {
  for (const { by } of patches) {
    const step = graph.steps.get(by);
    if (step) force(graph, step, { kind: "input", name: file.path, detail: "its patch is gone" });
  }
}

export class Patches {
  readonly #graph: Graph;
  readonly #world: World;
  readonly #attempts: () => Iterable<Underway>;
  readonly #warn: (step: StepNode, path: string, text: string) => void;

  constructor(
    graph: Graph,
    world: World,
    attempts: () => Iterable<Underway>,
    warn: (step: StepNode, path: string, text: string) => void,
  ) {
    this.#graph = graph;
    this.#world = world;
    this.#attempts = attempts;
    this.#warn = warn;
  }

  /** Records the new stat of a file if the change is a patch, and tells whether it did. */
  record(file: FileNode, stat: FileStat): boolean {
    const graph = this.#graph;
    const { folder, producer, path, stat: before } = file;
    const isIntact = producer?.state === "SUCCEEDED" && file.isAsWritten && !file.isUncompared;
    if (!folder || !producer || !isIntact || sameContent(before, stat)) return false;
    const writer = [...this.#attempts()].find((attempt) => attempt.hasWritten(path));
    const step = writer ? writer.step : this.#unobservedWriter(producer, file, stat);
    if (!step || downstreamOf([step]).has(producer)) return false;
    const access = writer?.accessTo(path);
    const earlier = upstreamOf([step]);
    if (!earlier.has(producer) && !access?.wasRead) return false;

    graph.outputs.patch(
      file,
      step.label,
      contentKey(stat),
      access !== undefined && isAsFound(access, before),
    );
    file.stat = stat;
    if (!before !== !stat) graph.noteEntryChanged(path);
    for (const reader of file.consumers) {
      if (!earlier.has(reader) && !file.isPatchedBy(reader))
        markDirty(graph, reader, { kind: "input", name: path, before }, stat);
    }
    const text = `changed ${path}, which "${producer.label}" built. The change is made again when ${folder.path} is rebuilt. Doing both in one step is safer.`;
    this.#warn(step, folder.path, text);
    return true;
  }

  /** Before a step runs: takes back its own patches, and those in its inputs that no plan asks for any more. */
  undoFor(step: StepNode): boolean {
    const isInput = (file: FileNode): boolean =>
      (file.folder ?? file).consumers.has(step) || file.consumers.has(step);
    return this.#undo((file, { by }) => by === step.label || (this.#isAbandoned(by) && isInput(file)));
  }

  /** Once the plans are done. */
  undoAbandoned(): boolean {
    return this.#undo((_, { by }) => this.#isAbandoned(by));
  }

  #isAbandoned(label: string): boolean {
    return !this.#graph.steps.get(label)?.active;
  }

  /** Tells whether there was any such patch. Without the earlier version, only the folder's step can take it back. */
  #undo(isOutdated: (file: FileNode, patch: Patch) => boolean): boolean {
    const graph = this.#graph;
    const { history } = this.#world;
    let hasFound = false;
    for (const file of [...graph.outputs.patched]) {
      const { output, producer, path } = file;
      if (output.kind !== "patched" || !producer?.active || producer.state !== "SUCCEEDED") continue;
      const index = output.patches.findIndex((patch) => isOutdated(file, patch));
      const patch = output.patches[index];
      if (!patch) continue;
      hasFound = true;
      const remover = new Remover(graph, this.#world, history.begin(patch.by), "rerun");
      const canGoBack = history.hasResult(path, patch.before) && (remover.take(file) || !file.stat);
      remover.report();
      reapply(graph, file, output.patches.slice(index));
      if (canGoBack && history.bringBack(path, patch.before)) {
        graph.outputs.unpatch(file, index);
        // The stat that follows finds the change, and the folder's step is then skipped.
        markDirty(graph, producer, { kind: "output", name: path, before: file.stat });
        graph.journal.changedRoles.add(file);
      } else force(graph, producer, { kind: "output", name: path, detail: "a patch has to be taken back" });
    }
    return hasFound;
  }

  /** Without the tracer, a change counts as the work of a later step that ran at that time. */
  #unobservedWriter(producer: StepNode, { path }: FileNode, stat: FileStat): StepNode | undefined {
    const { disk } = this.#world;
    let time = stat?.ctime;
    for (let dir = parentOf(path); !time && dir !== ""; dir = parentOf(dir)) time = disk.entry(dir)?.ctime;
    const running = new Map(Array.from(this.#attempts(), (attempt) => [attempt.step, attempt]));
    const ranThen = (step: StepNode): boolean => {
      const attempt = step.state === "RUNNING" ? running.get(step) : undefined;
      const { startedAt = Infinity, endedAt = Infinity } = attempt
        ? { startedAt: attempt.startedAt }
        : (step.lastRun ?? {});
      const isTraced = (attempt ?? step.observed).isTraced;
      return !isTraced && time !== undefined && time > startedAt - FILE_CLOCK_LAG_MS && time <= endedAt + 1;
    };
    return [...downstreamOf([producer])].find((step) => step !== producer && ranThen(step));
  }
}
