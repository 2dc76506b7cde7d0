// How a change travels through the graph. Orphans take part, so that they are right if they come back.
import { type Sighting, sameContent } from "./fingerprint.js";
import type { Graph } from "./graph.js";
import { type Cause, type FileNode, keyOfCause, type StepNode } from "./nodes.js";

/**
 * Makes a step and all that follows from it pending. Whether they run is decided later, by digest.
 * A failed step is left to rest, since nothing it reads has changed yet.
 */
export function invalidate(graph: Graph, first: StepNode): void {
  const steps = [first];
  for (let step = steps.pop(); step; step = steps.pop()) {
    if (step.state === "RUNNING") graph.journal.disturbed.add(step);
    else if (step.state === "QUEUED") graph.setState(step, "PENDING");
    else if (step.state === "SUCCEEDED") {
      graph.setState(step, "PENDING");
      for (const file of step.outputs) for (const consumer of file.consumers) steps.push(consumer);
    }
  }
}

/** Notes what changed for a step, or forgets the note if the file is back to what the step knew. */
export function noteCause(graph: Graph, step: StepNode, cause: Cause, now?: Sighting): void {
  if (!step.last && step.state !== "RUNNING") return;
  step.causes ??= new Map();
  const key = keyOfCause(cause);
  const earlier = step.causes.get(key);
  if (!earlier) step.causes.set(key, cause);
  else if (now !== undefined && step.state !== "RUNNING" && sameContent(earlier.before, now)) {
    step.causes.delete(key);
  }
  graph.journal.unsavedSteps.add(step);
}

/** Tells a step that something it depends on has changed, which also ends the rest of a failed one. */
export function stir(graph: Graph, step: StepNode, cause: Cause, now?: Sighting): void {
  noteCause(graph, step, cause, now);
  if (step.state === "FAILED" || step.state === "PENDING") graph.setState(step, "PENDING");
  else invalidate(graph, step);
}

/** Makes a step run, whatever its digests say. */
export function force(graph: Graph, step: StepNode, cause: Cause): void {
  step.receipt = undefined;
  stir(graph, step, cause);
}

/** Takes back what a step declared and amended, because it clashes with something newer. */
export function withdraw(graph: Graph, step: StepNode): void {
  force(graph, step, { kind: "declaration", name: "", detail: "another plan took over what it declared" });
  graph.retract(step);
}

/** Records a look at the disk, and tells whether the content differs from an earlier look. */
export function observe(graph: Graph, file: FileNode, now: Sighting): boolean {
  const before = file.seen;
  if (before === now) return false;
  file.seen = now;
  graph.journal.unsavedFiles.add(file);
  if (before === undefined) {
    graph.wakeConsumers(file);
    return false;
  }
  if (sameContent(before, now)) return false;
  for (const step of file.consumers) {
    stir(graph, step, { kind: "input", name: file.path, before }, now);
    if (step.plans && !file.producer) graph.takenFromGlobs.clear();
  }
  if (file.producer?.receipt) stir(graph, file.producer, { kind: "output", name: file.path, before }, now);
  return true;
}
