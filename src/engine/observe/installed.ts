// The files of packages and tools that steps have used, compared by size and time. A changed package makes its
// users run again. A changed tool is only reported, or an update of the system would repeat every long job.
import { sortedSet } from "../../base/order.js";
import type { Graph } from "../../graph/graph.js";
import { force } from "../../graph/invalidate.js";
import type { SharedItem, StepNode } from "../../graph/nodes.js";
import { usersOf } from "../../graph/shared-lists.js";
import type { World } from "../world.js";

/** The version of a file that changed while the step ran. No file has it. */
const CHANGED_MEANWHILE = "?";

function isUpToDate({ needed, signature }: StepNode): boolean {
  return needed && signature !== undefined;
}

export class InstalledFiles {
  /** A step has written in a package folder since the last comparison. */
  mayHaveChanged = false;
  readonly #graph: Graph;
  readonly #world: Pick<World, "disk" | "report">;
  /** Saves a stat of each library for each step. It is emptied whenever the files are compared. */
  readonly #versions = new Map<string, string>();
  #stale = new Set<SharedItem>();

  constructor(graph: Graph, world: Pick<World, "disk" | "report">) {
    this.#graph = graph;
    this.#world = world;
  }

  /** The item for a file that a step has used since `startedAt`, or has looked for in vain. */
  itemOf(kind: "package" | "tool", path: string, wasThere: boolean, startedAt: number): SharedItem {
    let version = wasThere ? this.#versions.get(path) : "";
    if (version === undefined) {
      const found = this.#world.disk.versionOf(path);
      // A tool may update files of its own, such as TeX's fonts, and the tracer does not report that.
      const isSteady = found !== undefined && (kind === "tool" || found.ctime <= startedAt + 1);
      if (isSteady) this.#versions.set(path, found.version);
      else this.mayHaveChanged = true;
      version = isSteady ? found.version : CHANGED_MEANWHILE;
    }
    return this.#graph.shared.item(kind, path, version);
  }

  isStale(item: SharedItem): boolean {
    return this.#stale.has(item);
  }

  /** The tools that have changed since a step used them, unless that step is to run anyway. */
  get changedTools(): string[] {
    return sortedSet(this.#staleTools().map(({ path }) => path));
  }

  get usersOfChangedTools(): StepNode[] {
    return [...new Set(this.#staleTools().flatMap(usersOf))].filter(isUpToDate);
  }

  forgetVersions(): void {
    this.#versions.clear();
  }

  /** Finds the changed tools, and makes no step dirty. */
  compareTools(): void {
    const tools = [...this.#graph.shared.installed].filter(({ kind }) => kind === "tool");
    this.#stale = new Set(
      tools.filter(({ path, version }) => this.#world.disk.versionOf(path)?.version !== version),
    );
  }

  /** Stats every file, and acts on those that have changed since the last call. */
  compare(): void {
    const graph = this.#graph;
    const known = this.#stale;
    this.mayHaveChanged = false;
    this.forgetVersions();
    this.#stale = new Set();
    for (const item of graph.shared.installed) {
      const now = this.#world.disk.versionOf(item.path)?.version ?? "";
      if (now === item.version) continue;
      this.#stale.add(item);
      if (item.kind === "tool" || known.has(item)) continue;
      const detail = now === "" ? "deleted" : item.version === "" ? "created" : "its package was updated";
      for (const step of usersOf(item)) force(graph, step, { kind: "input", name: item.path, detail });
    }
    if (this.#staleTools().some((item) => !known.has(item))) this.#reportTools();
  }

  #staleTools(): SharedItem[] {
    return [...this.#stale].filter(
      (item) => item.kind === "tool" && item.lists.some(({ users }) => [...users].some(isUpToDate)),
    );
  }

  #reportTools(): void {
    const [first, ...others] = this.changedTools;
    const what =
      others.length > 0 ? `${first} and ${others.length} more file(s) of tools have` : `${first} has`;
    const text = `${what} changed since ${this.usersOfChangedTools.length} step(s) ran. To run those again: stepup rerun --changed-tools`;
    this.#world.report({ type: "notice", level: "warning", text });
  }
}
