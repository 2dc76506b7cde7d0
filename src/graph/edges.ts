// The edges between steps and files: declared, amended and observed ones, and those to the files of a built folder.
// Both ends of each edge, and the counts that follow from it, change here and nowhere else.
import { withoutSlash } from "../base/paths.js";
import type { Demand } from "./demand.js";
import type { Journal } from "./journal.js";
import {
  type Edges,
  type FileNode,
  joined,
  NO_EDGES,
  NONE,
  type Observations,
  type SharedList,
  type StepNode,
} from "./nodes.js";
import type { SharedLists } from "./shared-lists.js";
import type { StepStates } from "./step-states.js";

function listsOf({ answers, sideFiles }: Observations): readonly SharedList[] {
  return sideFiles ? [...answers, sideFiles] : answers;
}

export class EdgeTable {
  readonly #journal: Journal;
  readonly #states: StepStates;
  readonly #demand: Demand;
  readonly #shared: SharedLists<StepNode>;

  constructor(journal: Journal, states: StepStates, demand: Demand, shared: SharedLists<StepNode>) {
    this.#journal = journal;
    this.#states = states;
    this.#demand = demand;
    this.#shared = shared;
  }

  setDeclared(step: StepNode, edges: Edges): void {
    const before = step.declared;
    step.declared = NO_EDGES;
    this.#unlink(step, before);
    step.declared = edges;
    this.#link(step, edges);
  }

  /** Adds edges that the step does not have yet. */
  addAmended(step: StepNode, edges: Edges): void {
    const { inputs, sources, outputs, env } = step.amended;
    step.amended = {
      inputs: joined(inputs, edges.inputs),
      sources: joined(sources, edges.sources),
      outputs: joined(outputs, edges.outputs),
      env: joined(env, edges.env),
    };
    this.#link(step, edges);
  }

  clearAmended(step: StepNode): void {
    const { amended } = step;
    step.amended = NO_EDGES;
    step.addFormerOutputs(amended.outputs.map((file) => file.path));
    this.#unlink(step, amended);
  }

  /** Records the files that a folder's step wrote there, which become its outputs. Undefined drops the record. */
  setContents(folder: FileNode, contents: readonly FileNode[] | undefined): void {
    if (folder.contents === contents) return;
    const { producer } = folder;
    for (const file of folder.contents ?? NONE) {
      file.folder = undefined;
      this.#setProducer(file, undefined);
    }
    folder.contents = contents;
    for (const file of contents ?? NONE) {
      file.folder = folder;
      this.#setProducer(file, producer);
    }
    this.#journal.unsavedFiles.add(folder);
    this.#journal.changedRoles.add(folder);
    if (!producer) return;
    this.#updateOutputs(producer);
    this.#demand.update(producer);
  }

  /** None of `observed.inputs` may be a declared or amended input, or close a cycle. */
  setObserved(step: StepNode, observed: Observations): void {
    const before = step.observed;
    if (before === observed) return;
    step.observed = observed;
    if (before.inputs.length + observed.inputs.length > 0) {
      const kept = new Set(observed.inputs);
      this.#link(step, { ...NO_EDGES, inputs: observed.inputs.filter((file) => !file.consumers.has(step)) });
      this.#unlink(step, { ...NO_EDGES, inputs: before.inputs.filter((file) => !kept.has(file)) });
    }
    this.#shared.replace(step, listsOf(before), listsOf(observed));
    // The store drops a list with its last user, so even a running step must be saved with it.
    this.#journal.unsavedSteps.add(step);
  }

  #link(step: StepNode, edges: Edges): void {
    for (const file of edges.inputs) file.consumers.add(step);
    for (const file of edges.outputs) this.#setProducer(file, step);
    if (edges.outputs.length > 0) this.#updateOutputs(step);
    if (step.active) this.claim(edges.sources, 1);
    if (step.needed) this.#demand.add(edges.inputs, 1);
    this.#markUnsaved(step);
  }

  #unlink(step: StepNode, edges: Edges): void {
    if (edges === NO_EDGES) return;
    for (const file of edges.inputs) {
      file.consumers.delete(step);
      this.#journal.maybeUnused.add(file);
    }
    for (const file of edges.outputs) this.#setProducer(file, undefined);
    if (edges.outputs.length > 0) this.#updateOutputs(step);
    if (step.active) this.claim(edges.sources, -1);
    if (step.needed) this.#demand.add(edges.inputs, -1);
    this.#markUnsaved(step);
  }

  #setProducer(file: FileNode, producer: StepNode | undefined): void {
    file.producer = producer;
    if (!producer) this.#journal.maybeUnused.add(file);
    else if (this.#shared.byPath.size > 0) this.#noteBuilt(file);
    for (const inner of file.contents ?? NONE) this.#setProducer(inner, producer);
  }

  #noteBuilt({ path, isDirectory }: FileNode): void {
    const { byPath } = this.#shared;
    for (const asked of isDirectory ? byPath.atOrBelow(withoutSlash(path)) : [byPath.get(path)])
      if (asked) this.#journal.newlyBuilt.add(asked.path);
  }

  #updateOutputs(step: StepNode): void {
    const named = joined(step.declared.outputs, step.amended.outputs);
    step.outputs = named.reduce((outputs, { contents = NONE }) => joined(outputs, contents), named);
  }

  /** A running step is stored without its products, so only its end needs a save. */
  #markUnsaved(step: StepNode): void {
    if (step.state !== "RUNNING") this.#journal.unsavedSteps.add(step);
  }

  /** Counts the claims that make files sources. */
  claim(files: Iterable<FileNode>, by: 1 | -1): void {
    for (const file of files) {
      file.claims += by;
      if (file.claims === 0) this.#journal.maybeUnused.add(file);
      else if (file.claims === 1 && by > 0) this.#states.wakeConsumers(file);
    }
  }
}
