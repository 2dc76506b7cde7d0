// Run or skip, by digest, and the reason for running.
import { compareText } from "../../base/order.js";
import { describeDifference } from "../../graph/fingerprint.js";
import { completeMatches } from "../../graph/globs.js";
import type { Graph } from "../../graph/graph.js";
import type { Cause, FileNode, Signature, StepNode } from "../../graph/nodes.js";
import { isObserved } from "../../graph/observed.js";
import type { Change, Reason } from "../../protocol/facts.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { World } from "../world.js";

type Digester = Pick<World, "digest" | "env">;

// No path, label or variable holds a NUL, so the fields cannot run into each other.
function listFiles(step: StepNode, files: readonly FileNode[], sorted: boolean): string {
  let text = "";
  for (const file of sorted ? files : files.toSorted((a, b) => compareText(a.path, b.path))) {
    if (!file.volatile) text += `${file.path}\0${file.contentFor(step)}\0`;
  }
  return text;
}

/** Of the inputs, variables and globs that the step has declared or amended. */
export function inputDigest(world: Digester, step: StepNode): string {
  let text = `${step.label}\0${listFiles(step, step.namedInputs, step.amended.inputs.length === 0)}`;
  for (const name of step.env.toSorted(compareText)) {
    const value = world.env[name];
    text += `\0env\0${name}\0${value === undefined ? "" : `=${value}`}`;
  }
  for (const glob of step.products?.globs ?? []) text += `\0glob\0${completeMatches(glob).join("\0")}`;
  return world.digest(text);
}

/** An absent observed input adds nothing, so a missing path can become one without making the step run. */
function fullInputDigest(world: Digester, step: StepNode): string {
  const named = inputDigest(world, step);
  const observed = step.observed.inputs.filter((file) => file.stat);
  return observed.length > 0 ? world.digest(`${named}\0${listFiles(step, observed, false)}`) : named;
}

function outputDigest(world: Digester, step: StepNode): string {
  const { outputs, declared } = step;
  if (outputs === declared.outputs) return world.digest(listFiles(step, outputs, true));
  return world.digest(
    listFiles(
      step,
      outputs.filter((file) => !file.isUncompared),
      false,
    ),
  );
}

export function signatureOf(world: Digester, step: StepNode): Signature {
  return { inputs: fullInputDigest(world, step), outputs: outputDigest(world, step) };
}

/** For a step whose declared inputs are available. */
export function canSkip(world: Digester, graph: Graph, step: StepNode): boolean {
  const { signature } = step;
  if (!signature || hasStaleAmendments(graph, step)) return false;
  return signature.inputs === fullInputDigest(world, step) && signature.outputs === outputDigest(world, step);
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
