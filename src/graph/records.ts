// The graph as plain records, one for each node, and back. These shapes are the stored format:
// a change here needs a new format version and a migration.
import { NGlobMulti } from "../nglob/index.js";
import type { StepState } from "../protocol/facts.js";
import { contentKey, type Fingerprint } from "./fingerprint.js";
import { Graph } from "./graph.js";
import { drain } from "./journal.js";
import type { Cause, Edges, Receipt, RunRecord, StepNode, StepOptions } from "./nodes.js";
import { FileNode, NO_EDGES, NONE } from "./nodes.js";

type Id = number;

// Arrays instead of objects halve the time to load a large graph.
type FingerprintRecord = [
  digest: string,
  size: number,
  mode: number,
  mtime: number,
  ctime: number,
  inode: number,
  links: number,
  recent: 0 | 1,
  fault?: string,
];

export type FileRecord = [
  kind: "file",
  id: Id,
  path: string,
  /** 0 if never examined. */
  seen: FingerprintRecord | null | 0,
  /** 0 if no step wrote it, 1 if it is as seen. */
  written: string | 0 | 1,
  volatile: 0 | 1,
];

type EdgesRecord = [inputs: Id[], outputs: Id[], sources?: Id[], env?: readonly string[]];

interface ProductsRecord {
  steps: Id[];
  statics: [Id, string | null][];
  globs: { patterns: readonly string[]; subs: Record<string, string>; built: boolean; files: Id[] }[];
  deferred: { pattern: string; at?: string }[];
  pools: [name: string, size: number, serial: number][];
}

interface StepExtras {
  boot?: true;
  amended?: EdgesRecord;
  products?: ProductsRecord;
  blockOverride?: boolean;
  receipt?: Receipt;
  causes?: Cause[];
  last?: RunRecord;
  duration?: number;
}

export type StepRecord = [
  kind: "step",
  id: Id,
  action: string,
  workdir: string,
  state: StepState,
  own: EdgesRecord,
  options: StepOptions,
  extras: StepExtras,
];

export type NodeRecord = FileRecord | StepRecord | [kind: "folder", path: string];

/** The records that changed, by key; undefined means deleted. Taken together they are consistent. */
export function takeChangedRecords(graph: Graph): Map<string, NodeRecord | undefined> {
  const records = new Map<string, NodeRecord | undefined>();
  for (const file of drain(graph.journal.unsavedFiles)) {
    records.set(`${file.id}`, graph.files.get(file.path) === file ? fileRecord(file) : undefined);
  }
  for (const step of drain(graph.journal.unsavedSteps)) {
    records.set(`${step.id}`, graph.has(step) ? stepRecord(graph, step) : undefined);
  }
  for (const dir of drain(graph.journal.unsavedFolders)) {
    records.set(`/${dir}`, graph.madeFolders.has(dir) ? ["folder", dir] : undefined);
  }
  return records;
}

function fileRecord(file: FileNode): FileRecord {
  const { seen, written } = file;
  const stored = seen === undefined ? 0 : seen && fingerprintRecord(seen);
  const wrote = written === undefined ? 0 : file.isAsWritten ? 1 : written;
  return ["file", file.id, file.path, stored, wrote, file.volatile ? 1 : 0];
}

function fingerprintRecord({
  digest,
  size,
  mode,
  mtime,
  ctime,
  inode,
  links,
  recent,
  fault,
}: Fingerprint): FingerprintRecord {
  const record: FingerprintRecord = [digest, size, mode, mtime, ctime, inode, links, recent ? 1 : 0];
  if (fault) record.push(fault);
  return record;
}

function ids(nodes: Iterable<{ id: Id }>): Id[] {
  return Array.from(nodes, (node) => node.id);
}

function edgesRecord({ inputs, outputs, sources, env }: Edges): EdgesRecord {
  if (sources.length + env.length === 0) return [ids(inputs), ids(outputs)];
  return [ids(inputs), ids(outputs), ids(sources), env];
}

function stepRecord(graph: Graph, step: StepNode): StepRecord {
  // A running step must run again after a crash, so what it has said so far is left out.
  const finished = step.state !== "RUNNING";
  const extras: StepExtras = {
    boot: graph.boot === step || undefined,
    amended: finished && step.amended !== NO_EDGES ? edgesRecord(step.amended) : undefined,
    products: finished ? productsRecord(step) : undefined,
    blockOverride: step.blockOverride,
    receipt: step.receipt,
    causes: step.stirred ? [...(step.causes?.values() ?? [])] : undefined,
    last: step.last,
    duration: step.duration,
  };
  const state = finished && step.state !== "QUEUED" ? step.state : "PENDING";
  return ["step", step.id, step.action, step.workdir, state, edgesRecord(step.own), step.options, extras];
}

function productsRecord({ products }: StepNode): ProductsRecord | undefined {
  if (!products) return undefined;
  return {
    steps: ids(products.steps),
    statics: Array.from(products.statics, ([file, at]) => [file.id, at ?? null]),
    globs: products.globs.map((glob) => ({
      patterns: glob.matches.patterns,
      subs: glob.matches.subs,
      built: glob.built,
      files: ids(glob.files),
    })),
    deferred: products.deferred.map(({ pattern, at }) => ({ pattern, at })),
    pools: Array.from(products.pools, ([name, { size, serial }]) => [name, size, serial]),
  };
}

/** Throws if the records do not fit together. */
export function restoreGraph(records: Iterable<NodeRecord>): Graph {
  const graph = new Graph();
  const files = new Map<Id, FileNode>();
  const stepRecords: StepRecord[] = [];
  for (const record of records) {
    if (record[0] === "folder") graph.madeFolders.add(record[1]);
    else {
      graph.nextId = Math.max(graph.nextId, record[1] + 1);
      if (record[0] === "step") stepRecords.push(record);
      else files.set(record[1], restoreFile(graph, record));
    }
  }
  stepRecords.sort((a, b) => a[1] - b[1]);
  const steps = new Map(stepRecords.map((record) => [record[1], restoreStep(graph, record, files)]));
  for (const [, id, , , , , , { products }] of stepRecords) {
    if (products) restoreProducts(graph, lookUp(steps, id), products, files, steps);
  }
  const active = graph.boot ? [graph.boot] : [];
  for (const step of active) {
    graph.setActive(step, true);
    for (const child of step.children) active.push(child);
  }
  for (const file of files.values()) {
    if (!file.producer?.active && (file.claims === 0 || file.isOutput)) graph.journal.loose.add(file);
  }
  graph.journal.unsavedSteps.clear();
  graph.journal.restated.clear();
  graph.journal.savedBelow = graph.nextId;
  return graph;
}

function lookUp<Node>(nodes: Map<Id, Node>, id: Id): Node {
  const node = nodes.get(id);
  if (!node) throw new Error(`record ${id} is missing`);
  return node;
}

function restoreFile(graph: Graph, [, id, path, seen, written, volatile]: FileRecord): FileNode {
  const file = new FileNode(id, path);
  if (seen) {
    const [digest, size, mode, mtime, ctime, inode, links, recent, fault] = seen;
    file.seen = { digest, size, mode, fault, mtime, ctime, inode, links, recent: recent === 1 };
  } else if (seen === null) file.seen = null;
  if (written !== 0) file.written = written === 1 ? contentKey(file.seen) : written;
  file.volatile = volatile === 1;
  graph.files.add(file);
  return file;
}

function restoreEdges([inputs, outputs, sources, env = NONE]: EdgesRecord, files: Map<Id, FileNode>): Edges {
  const nodes = (list: Id[] | undefined): readonly FileNode[] => list?.map((id) => lookUp(files, id)) ?? NONE;
  return { inputs: nodes(inputs), sources: nodes(sources), outputs: nodes(outputs), env };
}

function restoreStep(graph: Graph, record: StepRecord, files: Map<Id, FileNode>): StepNode {
  const [, id, action, workdir, state, own, options, extras] = record;
  const step = graph.addStep(action, workdir, id);
  step.state = state;
  step.options = options;
  step.blockOverride = extras.blockOverride;
  step.receipt = extras.receipt;
  step.last = extras.last;
  step.duration = extras.duration;
  if (extras.causes)
    step.causes = new Map(extras.causes.map((cause) => [`${cause.kind}:${cause.name}`, cause]));
  graph.setOwnEdges(step, restoreEdges(own, files));
  if (extras.amended) graph.addAmendedEdges(step, restoreEdges(extras.amended, files));
  if (extras.boot) graph.boot = step;
  return step;
}

function restoreProducts(
  graph: Graph,
  owner: StepNode,
  record: ProductsRecord,
  files: Map<Id, FileNode>,
  steps: Map<Id, StepNode>,
): void {
  for (const id of record.steps) graph.adopt(owner, lookUp(steps, id));
  for (const [id, at] of record.statics) graph.addStatic(owner, lookUp(files, id), at ?? undefined);
  for (const { patterns, subs, built, files: matched } of record.globs) {
    const glob = {
      owner,
      matches: NGlobMulti.fromPatterns(patterns, subs),
      files: new Set<FileNode>(),
      built,
    };
    graph.addGlob(
      glob,
      matched.map((id) => lookUp(files, id)),
    );
  }
  for (const { pattern, at } of record.deferred) {
    graph.addDeferred({ owner, pattern, at, matcher: NGlobMulti.fromPatterns([pattern]) });
  }
  for (const [name, size, serial] of record.pools) graph.productsOf(owner).pools.set(name, { size, serial });
}
