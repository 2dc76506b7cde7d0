// What has happened in the graph, for others to pick up. Each reader empties its own part.
import type { Cause, FileNode, StepNode } from "./nodes.js";

export class Journal {
  // For the engine.
  /** Pending steps that may be able to go on. */
  readonly toCheck = new Set<StepNode>();
  /** Running steps whose attempt has become pointless, each with the change that made it so. */
  readonly toCancel = new Map<StepNode, Cause | undefined>();
  /** Files that need a stat. */
  readonly toStat = new Set<FileNode>();
  /** Paths that have become or ceased to be outputs, so that globs may see them otherwise. */
  readonly changedRoles = new Set<FileNode>();
  /** Files that lost a producer, claim or consumer, and may have none left. */
  readonly maybeUnused = new Set<FileNode>();

  /** Paths that steps have asked about, and that a step builds by now. */
  readonly newlyBuilt = new Set<string>();
  /** The paths of the entries and listings that the build may have changed. */
  readonly toCompare = new Set<string>();

  // For subscribers.
  readonly changedSteps = new Set<StepNode>();

  // For the store. A node that is no longer in the graph is deleted there.
  readonly unsavedSteps = new Set<StepNode>();
  readonly unsavedFiles = new Set<FileNode>();
  readonly unsavedFolders = new Set<string>();
  /** Every node with a lower id has reached the store. */
  savedBelow = 0;
}

/** Empties a set and returns what it held. */
export function drain<Item>(items: Set<Item>): Item[] {
  if (items.size === 0) return [];
  const taken = [...items];
  items.clear();
  return taken;
}
