import type { Graph } from "../../graph/graph.js";
import type { StepNode } from "../../graph/nodes.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { ChangeDetector } from "../changes/detector.js";
import type { Patches } from "../keep/patches.js";
import type { InstalledFiles } from "../observe/installed.js";
import type { Retries } from "../schedule/retries.js";
import type { World } from "../world.js";

/** The parts of the engine that an attempt works with. */
export interface EngineContext {
  readonly graph: Graph;
  readonly world: World;
  readonly changes: ChangeDetector;
  readonly installed: InstalledFiles;
  readonly retries: Retries;
  readonly patches: Patches;
  /** Logs the step's label and `text`, unless this daemon has warned of that step and path, or often of that step. */
  warnOnce(step: StepNode, path: string, text: string, restore?: string): void;
}

export function onceOnlyWarner(world: World): EngineContext["warnOnce"] {
  const warned = new WeakMap<StepNode, Set<string>>();
  return (step, path, text, restore) => {
    const paths = warned.get(step) ?? new Set();
    warned.set(step, paths);
    if (paths.has(path) || paths.size >= MAX_LISTED) return;
    paths.add(path);
    warn(world, step, text, restore);
  };
}

/** `restore` is the command that brings back what the step destroyed. */
export function warn(world: World, { label }: StepNode, text: string, restore?: string): void {
  const remedy = restore === undefined ? "" : ` To undo that: ${restore}`;
  world.report({ type: "notice", level: "warning", text: `"${label}" ${text}${remedy}`, restore });
}
