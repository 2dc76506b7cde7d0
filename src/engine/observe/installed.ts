// The files of packages and tools that steps have used, compared by size and time. A changed package makes its
// users run again. A changed tool is only reported, or an update of the system would repeat every long job.
import { sortedSet } from "../../base/order.js";
import { type Answer, CHANGED_MEANWHILE } from "../../graph/answers.js";
import type { Graph } from "../../graph/graph.js";
import { markDirty } from "../../graph/invalidate.js";
import type { SharedItem, StepNode } from "../../graph/nodes.js";
import { usersOf } from "../../graph/shared-lists.js";
import type { Disk, World } from "../world.js";
import { Present } from "./present.js";

function isUpToDate({ needed, signature }: StepNode): boolean {
  return needed && signature !== undefined;
}

export class InstalledFiles {
  /** A step has written in a package folder since the last comparison. */
  mayHaveChanged = false;
  readonly #graph: Graph;
  readonly #world: Pick<World, "disk" | "report">;
  /** Saves a stat of each library for each step. It is emptied whenever the files are compared. */
  readonly #versions = new Map<string, ReturnType<Disk["versionOf"]>>();
  #stale = new Set<SharedItem>();

  constructor(graph: Graph, world: Pick<World, "disk" | "report">) {
    this.#graph = graph;
    this.#world = world;
  }

  /** Empty for a file that is absent. */
  versionOf(path: string): string {
    return this.#find(path)?.version ?? "";
  }

  /** For a file that a step has used since `startedAt`, or has looked for in vain. */
  answerFor(kind: "package" | "tool", path: string, wasThere: boolean, startedAt: number): Answer {
    if (!wasThere) return { kind, path, value: "" };
    const found = this.#find(path);
    // A tool may update files of its own, such as TeX's fonts, which is no update of the tool.
    const isSteady = found !== undefined && (kind === "tool" || found.ctime <= startedAt + 1);
    if (!isSteady) this.mayHaveChanged = true;
    return { kind, path, value: isSteady ? found.version : CHANGED_MEANWHILE };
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
    this.#findStale([...this.#graph.shared.installed].filter(({ kind }) => kind === "tool"));
  }

  /** Stats every file, and acts on those that have changed since the last call. */
  compare(): void {
    const known = this.#stale;
    this.mayHaveChanged = false;
    const present = this.#findStale([...this.#graph.shared.installed]);
    for (const item of this.#stale) {
      if (item.kind !== "package" || known.has(item)) continue;
      for (const step of usersOf(item)) {
        const difference = present.differenceFor(step, item, () => true);
        if (difference) markDirty(this.#graph, step, difference.cause);
      }
    }
    if (this.#staleTools().some((item) => !known.has(item))) this.#reportTools();
  }

  #findStale(items: readonly SharedItem[]): Present {
    this.forgetVersions();
    const present = new Present(this.#graph, this.#world.disk, (path) => this.versionOf(path));
    this.#stale = new Set(items.filter((item) => !present.holdsForAll(item as Answer)));
    return present;
  }

  #find(path: string): ReturnType<Disk["versionOf"]> {
    const found = this.#versions.get(path) ?? this.#world.disk.versionOf(path);
    if (found) this.#versions.set(path, found);
    return found;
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
