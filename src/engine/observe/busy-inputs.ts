// A one-off build has to end, also if a step reads a file that never stops changing, such as a server's log.
import type { Graph } from "../../graph/graph.js";
import type { FileNode } from "../../graph/nodes.js";
import { isObserved } from "../../graph/observed.js";
import { MAX_CHANGES_OF_OBSERVED_INPUT } from "../../protocol/limits.js";
import type { World } from "../world.js";

export class BusyInputs {
  readonly #graph: Graph;
  readonly #world: Pick<World, "report">;
  readonly #counts = new Map<FileNode, number>();

  constructor(graph: Graph, world: Pick<World, "report">) {
    this.#graph = graph;
    this.#world = world;
  }

  /** Counts a change that no step made. Returns true if the build should take no further notice of the file. */
  noteChange(file: FileNode): boolean {
    const count = (this.#counts.get(file) ?? 0) + 1;
    this.#counts.set(file, count);
    if (count < MAX_CHANGES_OF_OBSERVED_INPUT || file.producer || this.#graph.isSource(file)) return false;
    if (![...file.consumers].every((step) => isObserved(step, file))) return false;
    const text =
      `${file.path} keeps changing, so this build takes no further notice of it. The next build runs the steps ` +
      "that read it again. If they should not follow it, give them the option observe: false.";
    this.#world.report({ type: "notice", level: "warning", text });
    return true;
  }
}
