// Run or skip, by digest, and the reason for running.
import { describeDifference } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import type { Cause, StepNode } from "../../graph/nodes.js";
import { isObserved } from "../../graph/observed.js";
import { type Digester, inputDigest, outputDigest } from "../../graph/signature.js";
import type { Change, Reason } from "../../protocol/facts.js";
import { MAX_LISTED } from "../../protocol/limits.js";

/** For a step whose declared inputs are available. To be skipped, it also needs its answers to hold. */
export function matchesSignature(world: Digester, graph: Graph, step: StepNode): boolean {
  const { signature } = step;
  if (!signature || hasStaleAmendments(graph, step)) return false;
  return signature.inputs === inputDigest(world, step) && signature.outputs === outputDigest(world, step);
}

function hasStaleAmendments(graph: Graph, step: StepNode): boolean {
  return (
    step.amended.inputs.some((file) => !graph.isAvailable(file)) ||
    step.observed.inputs.some((file) => file.isUnfinished)
  );
}

const AFTER_OUTCOME = {
  success: "stale-amendments",
  fail: "failed",
  reschedule: "rescheduled",
  cancel: "interrupted",
} as const;

/** Shared, since every step keeps its reason. */
const NEW: Reason = { kind: "new", changes: [], total: 0 };

export function reasonToRun(graph: Graph, step: StepNode): Reason {
  if (!step.lastRun) return NEW;
  const causes = [...(step.causes?.values() ?? [])];
  if (causes.some((cause) => cause.kind === "request")) return { kind: "forced", changes: [], total: 0 };
  const changes = causes.slice(0, MAX_LISTED).map((cause) => describeCause(graph, step, cause));
  if (causes.length > 0 && step.lastRun.outcome !== "reschedule") {
    return { kind: "changed", changes, total: causes.length };
  }
  // A success without a signature was followed by an attempt that the daemon did not live to record.
  const crashed = step.lastRun.outcome === "success" && !step.signature;
  return {
    kind: crashed ? "interrupted" : AFTER_OUTCOME[step.lastRun.outcome],
    changes,
    total: causes.length,
  };
}

function describeCause(graph: Graph, step: StepNode, { kind, name, before, detail }: Cause): Change {
  const file = graph.files.get(name);
  const observed =
    (kind === "input" && (!file?.consumers.has(step) || isObserved(step, file)) && step.observed.isTraced) ||
    undefined;
  return { kind, name, detail: detail ?? describeDifference(before, file?.stat), observed };
}

export function trackedValues(world: Digester, step: StepNode): Record<string, string | null> | undefined {
  const { env } = step;
  return env.length > 0 ? Object.fromEntries(env.map((name) => [name, world.env[name] ?? null])) : undefined;
}
