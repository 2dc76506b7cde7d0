// Observed inputs are the third kind of edge, beside declared and amended ones. Such an edge makes no file static,
// keeps no leftover from clean-up, and is never part of a cycle: it is dropped instead.
import { builtFolderOf } from "./built-folders.js";
import type { Graph } from "./graph.js";
import { force, invalidate, markDirty } from "./invalidate.js";
import { downstreamOf, type FileNode, type StepNode } from "./nodes.js";
import { usersOf } from "./shared-lists.js";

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

export function dropObservedInputs(
  graph: Graph,
  step: StepNode,
  isDropped: (file: FileNode) => boolean,
): void {
  const inputs = step.observed.inputs.filter((file) => !isDropped(file));
  if (inputs.length < step.observed.inputs.length)
    graph.edges.setObserved(step, { ...step.observed, inputs });
}

/** Drops an edge that has become part of a cycle. The step runs again, and is warned if it still reads the file. */
export function breakCycleAt(graph: Graph, step: StepNode, file: FileNode): void {
  dropObservedInputs(graph, step, (other) => other === file);
  force(graph, step, { kind: "declaration", name: "", detail: `${file.path} is now built from its output` });
}

/** The output that has this path, or else the unfinished built folder that it lies in, or else the path's own node. */
function nodeToWaitFor(graph: Graph, path: string): FileNode {
  const output = [path, `${path}/`].map((name) => graph.files.get(name)).find((file) => file?.producer);
  const folder = builtFolderOf(graph, path);
  return output ?? (folder?.isUnfinished ? folder : graph.file(path));
}

/** A path that steps looked for in vain has appeared, or a step builds it now. Makes it their input. */
export function linkMissing(graph: Graph, path: string): FileNode | undefined {
  const item = graph.shared.missing.get(path);
  if (!item) return undefined;
  const file = nodeToWaitFor(graph, path);
  // The next stat is then a change, which marks the steps dirty.
  if (file.stat === undefined && !file.volatile) file.stat = null;
  for (const step of usersOf(item)) {
    if (file.consumers.has(step) || file.writer === step || followsFrom(step)(file)) continue;
    addObservedInputs(graph, step, [file]);
    if (file.stat) markDirty(graph, step, { kind: "input", name: file.path, before: null });
    if (file.isUnfinished) invalidate(graph, step);
  }
  return file;
}
