// Finds steps that used one side file at the same time, as parallel renders of R Markdown do. Each may have read what
// the other wrote, so neither result counts, and from then on they run one after the other.
import { isDirectoryPath } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import type { StepNode } from "../../graph/nodes.js";
import type { World } from "../world.js";
import type { Access, AccessLog } from "./access-log.js";

/** What an attempt that has ended did with its side files. */
interface Usage {
  readonly step: StepNode;
  /** The files that it rewrote, appended to or removed. */
  readonly files: ReadonlyMap<string, Access>;
}

export interface Party {
  readonly step: StepNode;
  readonly isRunning: boolean;
  /** With all that the tracer has reported so far. */
  readonly log: AccessLog;
  /** Its result does not count. */
  discard(): void;
}

export class Clashes {
  readonly #graph: Graph;
  readonly #world: Pick<World, "report">;
  readonly #attempts: () => Iterable<Party>;
  /** For each attempt, those that have ended while it ran. */
  readonly #overlapped = new WeakMap<Party, Usage[]>();
  readonly #reported = new Set<string>();

  constructor(graph: Graph, world: Pick<World, "report">, attempts: () => Iterable<Party>) {
    this.#attempts = attempts;
    this.#graph = graph;
    this.#world = world;
  }

  /** For an attempt whose processes have ended. */
  judge(party: Party): void {
    const usage = this.#usageOf(party, party.log.changed);
    const ended = this.#overlapped.get(party) ?? [];
    if (usage.files.size === 0) return;
    for (const other of ended) if (this.#settle(usage, other)) party.discard();
    for (const other of this.#attempts()) {
      if (!other.isRunning) continue;
      if (!this.#overlapped.get(other)?.push(usage)) this.#overlapped.set(other, [usage]);
      if (!this.#settle(usage, this.#usageOf(other, usage.files.keys()))) continue;
      party.discard();
      other.discard();
    }
  }

  isAnothersScratch(party: Party, path: string): boolean {
    const hasCreated = (other: Party): boolean =>
      other !== party && other.log.paths.get(path)?.change === "create";
    return [...this.#attempts()].some(hasCreated);
  }

  #usageOf({ step, log }: Party, paths: Iterable<string>): Usage {
    const files = new Map<string, Access>();
    for (const path of paths) {
      const [access, file] = [log.paths.get(path), this.#graph.files.get(path)];
      const isSideFile =
        access?.area === "data" && !isDirectoryPath(path) && !file?.producer && !file?.claims;
      if (isSideFile && (!access.isKept || access.isAppendedTo)) files.set(path, access);
    }
    return { step, files };
  }

  /** Tells whether two attempts clashed, and then keeps their steps apart. */
  #settle(one: Usage, other: Usage): boolean {
    const shared = [...other.files].flatMap(([path, access]) => {
      const both = [access, one.files.get(path)];
      const clashes = both[1] && both.some((use) => use?.isRewritten) && both.some((use) => use?.isReliedOn);
      return clashes ? path : [];
    });
    if (shared.length === 0) return false;
    for (const { step } of [one, other]) this.#exclude(step, shared);
    this.#report(one.step, other.step, shared[0] as string);
    return true;
  }

  #exclude(step: StepNode, paths: readonly string[]): void {
    if (!this.#graph.has(step)) return;
    const exclusive = [...new Set([...step.observed.exclusive, ...paths])];
    this.#graph.edges.setObserved(step, { ...step.observed, exclusive });
  }

  #report(one: StepNode, other: StepNode, path: string): void {
    if (this.#reported.has(path)) return;
    this.#reported.add(path);
    const text =
      `"${one.label}" and "${other.label}" used ${path} at the same time, so they run again, one after the other. ` +
      "To run them in parallel, give each its own file or workdir.";
    this.#world.report({ type: "notice", level: "warning", text });
  }
}
