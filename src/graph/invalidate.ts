// How a change travels through the graph. Orphans take part, so that they are right if they come back.
import { type FileStat, sameContent } from "./fingerprint.js";
import type { Graph } from "./graph.js";
import type { Cause, FileNode, StepNode } from "./nodes.js";

/**
 * Makes a step and all that follows from it pending. Whether they run is decided later, by digest.
 * A failed step stays failed, since nothing that it reads has changed yet.
 */
export function invalidate(graph: Graph, first: StepNode, cause?: Cause): void {
  const { toCancel } = graph.journal;
  const steps = [first];
  for (let step = steps.pop(); step; step = steps.pop()) {
    if (cause && step !== first && graph.defers(step, cause)) continue;
    if (step.state === "RUNNING") toCancel.set(step, toCancel.get(step) ?? cause);
    else if (step.state === "QUEUED") graph.states.makePending(step);
    else if (step.state === "SUCCEEDED") {
      graph.states.makePending(step);
      for (const file of step.outputs) for (const consumer of file.consumers) steps.push(consumer);
    }
  }
}

/** Records that something that a step depends on has changed. A failed step is then tried again. */
export function markDirty(graph: Graph, step: StepNode, cause: Cause, now?: FileStat): void {
  if (graph.defers(step, cause)) return;
  graph.states.noteCause(step, cause, now);
  if (step.state === "FAILED" || step.state === "PENDING") graph.states.makePending(step);
  else invalidate(graph, step, cause);
}

/** Makes a step run, whatever its digests say. */
export function force(graph: Graph, step: StepNode, cause: Cause): void {
  graph.states.dropSignature(step);
  markDirty(graph, step, cause);
}

/** Takes back what a step declared and amended, because it clashes with something newer. */
export function withdraw(graph: Graph, step: StepNode): void {
  force(graph, step, { kind: "declaration", name: "", detail: "another plan took over what it declared" });
  graph.clearProducts(step);
}

/** Stores the stat of a file. If its content has changed, marks its steps dirty and returns true. */
export function recordStat(graph: Graph, file: FileNode, now: FileStat): boolean {
  const before = file.stat;
  if (before === now) return false;
  file.stat = now;
  graph.journal.unsavedFiles.add(file);
  if (!before !== !now) graph.noteEntryChanged(file.path);
  if (before === undefined) {
    graph.states.wakeConsumers(file);
    return false;
  }
  if (sameContent(before, now)) return false;
  for (const step of file.consumers) {
    markDirty(graph, step, { kind: "input", name: file.path, before }, now);
    if (step.plans && !file.producer) graph.outputs.takenFromGlobs.clear();
  }
  if (file.producer?.signature && !file.isUncompared)
    markDirty(graph, file.producer, { kind: "output", name: file.path, before }, now);
  return true;
}
