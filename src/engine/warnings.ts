// Warnings about a step, which the log gives after its label.
import { quote } from "../base/shell.js";
import type { StepNode } from "../graph/nodes.js";
import { MAX_LISTED } from "../protocol/limits.js";
import type { World } from "./world.js";

/** Logs the step's label and `text`, unless this daemon has warned of that step and path, or often of that step. */
export type WarnOnce = (step: StepNode, path: string, text: string, restore?: string) => void;

export function onceOnlyWarner(world: World): WarnOnce {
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
export function warn(world: World, { label }: Pick<StepNode, "label">, text: string, restore?: string): void {
  const remedy = restore === undefined ? "" : ` To undo that: ${restore}`;
  world.report({ type: "notice", level: "warning", text: `"${label}" ${text}${remedy}`, restore });
}

export function restoreCommand(path: string, version: string): string {
  return `stepup restore ${quote(path.startsWith("-") ? `./${path}` : path)} --version ${version}`;
}
