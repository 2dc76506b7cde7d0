// Tracked variables take their values from the daemon's environment, so they change only at a restart.
import type { Graph } from "../../graph/graph.js";
import { markDirty } from "../../graph/invalidate.js";
import type { World } from "../world.js";

function show(value: string | null): string {
  return value === null ? "(unset)" : `='${value}'`;
}

/** Compares each step's variables with those of its last attempt. */
export function detectChangedVariables(graph: Graph, world: World): void {
  const reported = new Set<string>();
  for (const step of graph.steps.values()) {
    if (!step.lastRun?.env) continue;
    for (const [name, before] of Object.entries(step.lastRun.env)) {
      const now = world.env[name] ?? null;
      if (now === before) continue;
      const detail = `${show(before)} ➜ ${show(now)}`;
      markDirty(graph, step, { kind: "variable", name, detail });
      if (reported.has(name)) continue;
      reported.add(name);
      world.report({ type: "file.changed", path: name, change: "updated", detail, triggered: [step.label] });
    }
  }
}

/** The variables that active steps track and that have another value in `other`. */
export function differingVariables(graph: Graph, world: World, other: Record<string, string>): string[] {
  const names = new Set<string>();
  for (const step of graph.steps.values()) {
    if (step.active) for (const name of step.env) if (world.env[name] !== other[name]) names.add(name);
  }
  return [...names].sort();
}
