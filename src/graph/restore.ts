// Makes a graph from stored records. This is most of the cost of a build with nothing to do, so records are taken
// as they are read, which lets them die young, and by index, since unpacking an array allocates.
import { NGlobMulti } from "../nglob/index.js";
import { contentKey } from "./fingerprint.js";
import { Graph } from "./graph.js";
import { invalidate } from "./invalidate.js";
import {
  type Edges,
  FileNode,
  keyOfCause,
  NONE,
  type Observations,
  type SharedItem,
  type SharedList,
  STATUSES,
  type StepNode,
} from "./nodes.js";
import {
  type EdgesRecord,
  type FileRecord,
  fingerprintOf,
  type Id,
  type ListRecord,
  type NodeRecord,
  type ObservedRecord,
  type ProductsRecord,
  type StepRecord,
} from "./records.js";
import type { Fact } from "./shared-lists.js";

export class Restorer {
  readonly #graph = new Graph();
  readonly #files = new Map<Id, FileNode>();
  readonly #steps = new Map<Id, StepNode>();
  readonly #stepRecords: StepRecord[] = [];
  readonly #items = new Map<Id, SharedItem>();
  readonly #lists = new Map<Id, SharedList | undefined>();
  readonly #listRecords: ListRecord[] = [];
  readonly #contents = new Map<FileNode, Id[]>();

  /** In any order. */
  add(record: NodeRecord): void {
    const graph = this.#graph;
    if (record[0] === "folder") {
      graph.madeFolders.add(record[1]);
      return;
    }
    graph.nextId = Math.max(graph.nextId, record[1] + 1);
    if (record[0] === "step") this.#stepRecords.push(record);
    else if (record[0] === "file") this.#addFile(record);
    else if (record[0] === "list") this.#listRecords.push(record);
    else {
      const { 1: id, 2: kind, 3: path, 4: value, 5: only } = record;
      this.#items.set(id, graph.shared.item({ kind, path, value, only } as Fact, id));
    }
  }

  /** Throws if the records do not fit together. */
  finish(): Graph {
    const graph = this.#graph;
    const { journal } = graph;
    for (const [folder, ids] of this.#contents) graph.edges.setContents(folder, ids.map(this.#file));
    for (const [, id, items] of this.#listRecords)
      this.#lists.set(
        id,
        graph.shared.list(
          items.map((item) => this.#items.get(item) ?? missing(item)),
          id,
        ),
      );
    this.#stepRecords.sort((a, b) => a[1] - b[1]);
    for (const record of this.#stepRecords) this.#addStep(record);
    for (const record of this.#stepRecords) {
      const { products } = record[7];
      if (products) this.#addProducts(this.#step(record[1]), products);
    }
    const active = graph.rootPlan ? [graph.rootPlan] : [];
    for (const step of active) {
      graph.setActive(step, true);
      if (step.products) for (const child of step.children) active.push(child);
    }
    for (const file of this.#files.values()) {
      if (!file.producer?.active && (file.claims === 0 || file.isOutput)) journal.maybeUnused.add(file);
    }
    journal.unsavedSteps.clear();
    journal.unsavedFiles.clear();
    journal.changedRoles.clear();
    // The last daemon had deferred a change for these.
    for (const step of this.#steps.values())
      if (step.state === "SUCCEEDED" && step.isDirty) invalidate(graph, step);
    graph.shared.unsaved.clear();
    journal.changedSteps.clear();
    journal.savedBelow = graph.nextId;
    return graph;
  }

  readonly #file = (id: Id): FileNode => this.#files.get(id) ?? missing(id);

  #step(id: Id): StepNode {
    return this.#steps.get(id) ?? missing(id);
  }

  #addFile({ 1: id, 2: path, 3: stat, 4: output, 5: volatile, 6: contents }: FileRecord): void {
    const file = new FileNode(id, path);
    if (stat !== 0) file.stat = stat && fingerprintOf(stat);
    const { outputs } = this.#graph;
    if (output === 1) outputs.restore(file, { kind: "made", content: contentKey(file.stat) });
    else if (output !== 0 && output.kind !== "unfinished") outputs.restore(file, output);
    else if (output !== 0)
      outputs.restore(file, { ...output, others: output.others && new Set(output.others) });
    file.volatile = volatile === 1;
    if (contents) this.#contents.set(file, contents);
    this.#graph.files.add(file);
    this.#files.set(id, file);
  }

  #edges({ 0: inputs, 1: outputs, 2: sources, 3: env = NONE }: EdgesRecord): Edges {
    const file = this.#file;
    return { inputs: inputs.map(file), sources: sources?.map(file) ?? NONE, outputs: outputs.map(file), env };
  }

  #addStep({ 1: id, 2: action, 3: workdir, 4: state, 5: declared, 6: options, 7: extras }: StepRecord): void {
    const graph = this.#graph;
    const step = graph.addStep(action, workdir, id);
    step.options = options;
    step.formerOutputs = extras.formerOutputs ?? NONE;
    graph.states.restore(step, {
      status: STATUSES[state],
      blockOverride: extras.blockOverride,
      signature: extras.receipt,
      lastRun: extras.last,
      duration: extras.duration,
      causes: extras.causes && new Map(extras.causes.map((cause) => [keyOfCause(cause), cause])),
    });
    graph.edges.setDeclared(step, this.#edges(declared));
    if (extras.amended) graph.edges.addAmended(step, this.#edges(extras.amended));
    if (extras.observed) graph.edges.setObserved(step, this.#observed(extras.observed));
    if (extras.boot) graph.rootPlan = step;
    this.#steps.set(id, step);
  }

  #observed(record: ObservedRecord): Observations {
    const list = (id: Id): SharedList => this.#lists.get(id) ?? missing(id);
    return {
      answers: record.answers?.map(list) ?? NONE,
      inputs: record.inputs?.map(this.#file) ?? NONE,
      sideFiles: record.sideFiles === undefined ? undefined : list(record.sideFiles),
      updated: record.updated ?? NONE,
      reused: record.reused ?? NONE,
      exclusive: record.exclusive ?? NONE,
      isTraced: record.isTraced === true,
      gap: record.gap,
      untraceable: record.untraceable,
    };
  }

  #addProducts(owner: StepNode, record: ProductsRecord): void {
    const graph = this.#graph;
    for (const id of record.steps) graph.adopt(owner, this.#step(id));
    for (const [id, at] of record.statics) graph.addStatic(owner, this.#file(id), at ?? undefined);
    for (const { patterns, subs, built, files } of record.globs) {
      const matches = NGlobMulti.fromPatterns(patterns, subs);
      graph.addGlob({ owner, matches, files: new Set(), built }, files.map(this.#file));
    }
    for (const { pattern, at } of record.deferred) {
      graph.addDeferred({ owner, pattern, at, matcher: NGlobMulti.fromPatterns([pattern]) });
    }
    for (const [name, size, serial] of record.pools)
      graph.productsOf(owner).pools.set(name, { size, serial });
  }
}

function missing(id: Id): never {
  throw new Error(`record ${id} is missing`);
}
