// Takes the place of a step's command in an attempt: gives the step the files and observations of a kept run.

import { withoutSlash } from "../../base/paths.js";
import { isLinkValue } from "../../graph/answers.js";
import { contentKey } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { type FileNode, NOTHING_OBSERVED, type StepNode } from "../../graph/nodes.js";
import { followsFrom } from "../../graph/observed.js";
import type { OutputGuard } from "../attempt/outputs.js";
import type { StatResult, World } from "../world.js";
import type { KeptFile } from "./kept-run.js";
import type { Hit } from "./kept-runs.js";

export class Restoration {
  readonly hit: Hit;
  readonly #graph: Graph;
  readonly #world: World;
  readonly #step: StepNode;
  /** The paths that have come back, each with the content that it must have. */
  readonly #contents = new Map<string, string | undefined>();
  readonly #spoiled = new Set<string>();

  constructor(graph: Graph, world: World, step: StepNode, hit: Hit) {
    this.#graph = graph;
    this.#world = world;
    this.#step = step;
    this.hit = hit;
  }

  /** Before the attempt starts, so that it guards the inputs of the kept run as it would a running command's. */
  adoptObservations(): void {
    const [graph, step] = [this.#graph, this.#step];
    const { run, answers, awaited } = this.hit;
    const read = answers.filter(({ kind }) => kind === "content").map(({ path }) => graph.file(path));
    const isDownstream = followsFrom(step);
    const asked = awaited
      .flatMap((path) => graph.files.get(path) ?? [])
      .filter((file) => !isDownstream(file));
    graph.edges.clearAmended(step);
    const { sideFiles, reused, exclusive, untraceable } = step.observed;
    graph.edges.setObserved(step, {
      ...NOTHING_OBSERVED,
      sideFiles,
      reused,
      exclusive,
      untraceable,
      answers: graph.shared.listsByKind(answers),
      inputs: [...read, ...asked],
      isTraced: run.isTraced,
    });
    // No event reaches the answers of a running step, and the paths may not be watched yet.
    for (const { kind, path } of answers)
      if (kind === "entry" || kind === "names") graph.journal.toCompare.add(path);
  }

  /** Once the old outputs are out of the way. It stops at the first file that cannot come back. */
  bringBack(outputs: OutputGuard): void {
    const { files } = this.hit.run;
    for (const file of files) {
      if (!this.#bringBack(file, outputs)) return;
      this.#contents.set(file.path, file.content);
    }
    // A folder may be read-only, so it gets its mode after it has its files.
    for (const { path, mode } of files.toReversed())
      if (mode !== undefined) this.#world.disk.setFolderMode(path, mode);
  }

  /** The path has come back, and `verify` has not found that someone wrote the kept file through another name. */
  isIntact(path: string): boolean {
    return this.#contents.has(path) && !this.#spoiled.has(path);
  }

  /** Tells whether all files are back as they were recorded. */
  verify(stats: ReadonlyMap<FileNode, StatResult>): boolean {
    for (const [{ path }, { stat }] of stats) {
      const content = this.#contents.get(path);
      if (content !== undefined && !isLinkValue(content) && content !== contentKey(stat))
        this.#spoiled.add(path);
    }
    return this.#contents.size === this.hit.run.files.length && this.#spoiled.size === 0;
  }

  #bringBack({ path, content }: KeptFile, outputs: OutputGuard): boolean {
    const { disk, history } = this.#world;
    if (content !== undefined)
      return outputs.reuse(path, content) || history.bringBack(withoutSlash(path), content);
    try {
      if (!disk.entry(path)) disk.makeFolders(path);
    } catch {
      return false;
    }
    return disk.entry(path)?.kind === "folder";
  }
}
