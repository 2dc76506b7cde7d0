// The graph as plain records, one for each node. These shapes are the stored format:
// a change here needs a new format version and a migration.
import type { StepState } from "../protocol/facts.js";
import type { Fingerprint } from "./fingerprint.js";
import type { Graph } from "./graph.js";
import { drain } from "./journal.js";
import {
  type Cause,
  type Edges,
  type FileNode,
  NO_EDGES,
  NOTHING_OBSERVED,
  type Observations,
  type RunRecord,
  type Signature,
  type StepNode,
  type StepOptions,
} from "./nodes.js";
import type { SettledOutput } from "./ownership.js";
import type { Fact, Item, List } from "./shared-lists.js";

export type Id = number;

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
  /** 0 before the first stat. */
  stat: FingerprintRecord | null | 0,
  /** 0 for `none`, and 1 for `made` as `stat` has it. */
  output: OutputRecord | 0 | 1,
  volatile: 0 | 1,
  contents?: Id[],
];

export type OutputRecord = SettledOutput | { kind: "unfinished"; before: SettledOutput; others?: string[] };

export type EdgesRecord = [inputs: Id[], outputs: Id[], sources?: Id[], env?: readonly string[]];

export interface ProductsRecord {
  steps: Id[];
  statics: [Id, string | null][];
  globs: { patterns: readonly string[]; subs: Record<string, string>; built: boolean; files: Id[] }[];
  deferred: { pattern: string; at?: string }[];
  pools: [name: string, size: number, serial: number][];
}

export interface ObservedRecord
  extends Partial<
    Pick<Observations, "updated" | "reused" | "exclusive" | "isTraced" | "gap" | "untraceable">
  > {
  answers?: Id[];
  inputs?: Id[];
  sideFiles?: Id;
}

interface StepExtras {
  observed?: ObservedRecord;
  boot?: true;
  amended?: EdgesRecord;
  products?: ProductsRecord;
  formerOutputs?: readonly string[];
  blockOverride?: boolean;
  receipt?: Signature;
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

export type ItemRecord = [
  kind: "item",
  id: Id,
  what: Fact["kind"],
  path: string,
  value: string,
  only?: string,
];
export type ListRecord = [kind: "list", id: Id, items: Id[]];

export type NodeRecord = FileRecord | StepRecord | ItemRecord | ListRecord | [kind: "folder", path: string];

/** The records that changed, by key; undefined means deleted. Taken together they are consistent. */
export function* takeChangedRecords(graph: Graph): Generator<[key: string, record: NodeRecord | undefined]> {
  for (const file of drain(graph.journal.unsavedFiles)) {
    yield [`${file.id}`, graph.files.get(file.path) === file ? fileRecord(file) : undefined];
  }
  for (const step of drain(graph.journal.unsavedSteps)) {
    yield [`${step.id}`, graph.has(step) ? stepRecord(graph, step) : undefined];
  }
  for (const shared of drain(graph.shared.unsaved)) yield [`${shared.id}`, sharedRecord(shared)];
  for (const dir of drain(graph.journal.unsavedFolders)) {
    yield [`/${dir}`, graph.madeFolders.has(dir) ? ["folder", dir] : undefined];
  }
}

export function sharedRecord(shared: Item<unknown> | List<unknown>): ItemRecord | ListRecord | undefined {
  if ("users" in shared) return shared.users.size > 0 ? ["list", shared.id, ids(shared.items)] : undefined;
  const { id, kind, path, value, only, lists } = shared;
  if (lists.length === 0) return undefined;
  return only === undefined ? ["item", id, kind, path, value] : ["item", id, kind, path, value, only];
}

function observedRecord(observed: Observations): ObservedRecord {
  const { answers, inputs, sideFiles, updated, reused, exclusive } = observed;
  return {
    ...observed,
    answers: answers.length > 0 ? ids(answers) : undefined,
    inputs: inputs.length > 0 ? ids(inputs) : undefined,
    sideFiles: sideFiles?.id,
    updated: updated.length > 0 ? updated : undefined,
    reused: reused.length > 0 ? reused : undefined,
    exclusive: exclusive.length > 0 ? exclusive : undefined,
  };
}

function fileRecord(file: FileNode): FileRecord {
  const { stat, contents } = file;
  const stored = stat === undefined ? 0 : stat && fingerprintRecord(stat);
  const record: FileRecord = ["file", file.id, file.path, stored, outputRecord(file), file.volatile ? 1 : 0];
  if (contents) record.push(ids(contents));
  return record;
}

function outputRecord({ output, isAsWritten }: FileNode): FileRecord[4] {
  if (output.kind === "unfinished") return { ...output, others: output.others && [...output.others] };
  if (output.kind === "made" && output.link === undefined && !output.isPartial && isAsWritten) return 1;
  return output.kind === "none" ? 0 : output;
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

/** By index, since unpacking an array allocates. */
export function fingerprintOf(record: FingerprintRecord): Fingerprint {
  const { 0: digest, 1: size, 2: mode, 3: mtime, 4: ctime, 5: inode, 6: links, 7: recent, 8: fault } = record;
  return { digest, size, mode, fault, mtime, ctime, inode, links, recent: recent === 1 };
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
    boot: graph.rootPlan === step || undefined,
    amended: finished && step.amended !== NO_EDGES ? edgesRecord(step.amended) : undefined,
    products: finished ? productsRecord(step) : undefined,
    formerOutputs: step.formerOutputs.length > 0 ? step.formerOutputs : undefined,
    observed: step.observed === NOTHING_OBSERVED ? undefined : observedRecord(step.observed),
    blockOverride: step.blockOverride,
    receipt: step.signature,
    causes: step.isDirty ? [...(step.causes?.values() ?? [])] : undefined,
    last: step.lastRun,
    duration: step.duration,
  };
  const state = finished && step.state !== "QUEUED" ? step.state : "PENDING";
  return [
    "step",
    step.id,
    step.action,
    step.workdir,
    state,
    edgesRecord(step.declared),
    step.options,
    extras,
  ];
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
