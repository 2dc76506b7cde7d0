// Observed inputs are the third kind of edge, beside declared and amended ones. Such an edge makes no file static,
// keeps no leftover from clean-up, and is never part of a cycle: it is dropped instead.

import { builtFolderOf } from "./built-folders.js";
import type { Graph } from "./graph.js";
import { force, invalidate } from "./invalidate.js";
import { downstreamOf, type FileNode, type StepNode } from "./nodes.js";
import { kindOfList, usersOf } from "./shared-lists.js";

const sets = new WeakMap<readonly FileNode[], Set<FileNode>>();

/** Whether the edge from a file to one of its consumers is an observed one. */
export function isObserved({ observed: { inputs } }: StepNode, file: FileNode): boolean {
  if (inputs.length < 16) return inputs.includes(file);
  const set = sets.get(inputs) ?? new Set(inputs);
  sets.set(inputs, set);
  return set.has(file);
}

/** Returns a test of whether a file is an output of the step, or is built from one. */
export function followsFrom(step: StepNode): (file: FileNode) => boolean {
  let downstream: Set<StepNode> | undefined;
  return ({ producer }) => {
    if (!producer) return false;
    downstream ??= downstreamOf([step]);
    return downstream.has(producer);
  };
}

export function addObservedInputs(graph: Graph, step: StepNode, files: readonly FileNode[]): void {
  const added = files.filter((file) => !file.consumers.has(step));
  if (added.length > 0)
    graph.edges.setObserved(step, { ...step.observed, inputs: [...step.observed.inputs, ...added] });
}

/** The value of a `content` answer. The graph has the digests, and knows whose patches a step does not see. */
export function contentAt({ files }: Graph, path: string, step: StepNode): string {
  return files.get(path)?.contentFor(step) ?? "";
}

/** What those files held no longer counts for the step either. */
export function dropObservedInputs(
  graph: Graph,
  step: StepNode,
  isDropped: (file: FileNode) => boolean,
): void {
  const { observed } = step;
  const dropped = new Set(observed.inputs.filter(isDropped).map(({ path }) => path));
  if (dropped.size === 0) return;
  const inputs = observed.inputs.filter(({ path }) => !dropped.has(path));
  const answers = observed.answers.flatMap((list) =>
    kindOfList(list) === "content"
      ? (graph.shared.list(list.items.filter(({ path }) => !dropped.has(path))) ?? [])
      : list,
  );
  graph.edges.setObserved(step, { ...observed, inputs, answers });
}

/** Drops an edge that has become part of a cycle. The step runs again, and is warned if it still reads the file. */
export function breakCycleAt(graph: Graph, step: StepNode, file: FileNode): void {
  dropObservedInputs(graph, step, (other) => other === file);
  force(graph, step, { kind: "declaration", name: "", detail: `${file.path} is now built from its output` });
}

/** The output at a path that has no trailing slash. */
export function outputAt(graph: Graph, path: string): FileNode | undefined {
  const file = graph.files.get(path);
  if (file?.producer || !graph.files.hasDirectories) return file?.producer && file;
  const folder = graph.files.get(`${path}/`);
  return folder?.producer && folder;
}

/** Whether an output is that of a step which a plan has declared, directly or not. */
export function isPlannedBy(plan: StepNode, { producer }: FileNode): boolean {
  return plan.products !== undefined && [...(producer?.lineage() ?? [])].includes(plan);
}

/** A step builds a path by now. Has the steps that asked what is there wait for it. */
export function waitForNewOutput(graph: Graph, path: string): void {
  const folder = builtFolderOf(graph, path);
  const file = outputAt(graph, path) ?? (folder?.isUnfinished ? folder : undefined);
  if (!file) return;
  for (const step of graph.shared.at(path, "entry").flatMap(usersOf)) {
    if (file.consumers.has(step) || file.writer === step || followsFrom(step)(file)) continue;
    if (step.state !== "FAILED" && isPlannedBy(step, file)) continue;
    addObservedInputs(graph, step, [file]);
    if (file.isUnfinished) invalidate(graph, step);
  }
  graph.journal.toCompare.add(path);
}

/** A step that has yet to run has become the producer of a file. */
export function awaitNewProducer(graph: Graph, file: FileNode): void {
  for (const consumer of file.consumers) {
    // What a running plan has seen of an output, which may be its own step's, is judged when it ends.
    if (consumer.state === "RUNNING" && consumer.plans && isObserved(consumer, file)) continue;
    invalidate(graph, consumer);
    // The consumer may be waiting for a file that nothing was going to build.
    if (consumer.state === "PENDING") graph.journal.toCheck.add(consumer);
  }
}
