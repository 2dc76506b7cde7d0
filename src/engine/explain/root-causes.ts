// Groups the steps that cannot go on by the root cause of their waiting.
import type { Graph } from "../../graph/graph.js";
import type { StepNode } from "../../graph/nodes.js";
import type { Stall } from "../../protocol/facts.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import { waitOf } from "../schedule/readiness.js";

export interface RootCause {
  readonly cause: Stall["cause"];
  readonly culprit: StepNode;
}

/** Returns a function that follows a waiting step back; undefined means that it only waits for its turn. */
export function rootCauseFinder(graph: Graph): (step: StepNode) => RootCause | undefined {
  const known = new Map<StepNode, RootCause | undefined>();
  return (first) => {
    const trail = new Set<StepNode>();
    let step = first;
    let found: RootCause | undefined;
    while (!known.has(step)) {
      if (step.state === "FAILED") {
        found = { cause: { kind: "failed" }, culprit: step };
        break;
      }
      trail.add(step);
      const wait = step.state === "RUNNING" ? undefined : waitOf(graph, step);
      if (!wait?.behind || trail.has(wait.behind)) {
        found = wait && { cause: wait.hold, culprit: step };
        break;
      }
      step = wait.behind;
    }
    found ??= known.get(step);
    for (const passed of trail) known.set(passed, found);
    return found;
  };
}

export function findStalls(graph: Graph): Stall[] {
  const rootCauseOf = rootCauseFinder(graph);
  const stalls = new Map<string, Stall>();
  for (const step of graph.states.needed.PENDING) {
    const found = rootCauseOf(step);
    if (!found) continue;
    const { cause, culprit } = found;
    const key = `${cause.kind}:${"path" in cause ? cause.path : "pool" in cause ? cause.pool : culprit.label}`;
    const stall = stalls.get(key) ?? {
      cause,
      culprit: culprit.label,
      at: culprit.options.at,
      steps: [],
      total: 0,
    };
    stalls.set(key, stall);
    if (stall.total++ < MAX_LISTED) stall.steps.push(step.label);
  }
  return [...stalls.values()].slice(0, MAX_LISTED);
}
