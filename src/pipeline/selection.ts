// The tasks that a call of `pipelineRun` or of a printout is about.
import { expect } from "../plan/arguments.js";
import { definedTasks, nameOf, type TaskFacts, withAncestors } from "./registry.js";
import type { TaskRef } from "./types.js";
import { asList } from "./values.js";

/** One task or several. */
export type Targets = TaskRef | readonly TaskRef[];

export interface Selection {
  readonly targets: readonly string[];
  readonly forced: readonly string[];
  /** Those two kinds and their ancestors, each after its parents. */
  readonly tasks: ReadonlyMap<string, TaskFacts>;
}

export const aLevel = expect(
  "a whole number from 0",
  (value) => Number.isInteger(value) && Number(value) >= 0,
);

/** Throws for an unknown name or a cycle. */
export function select(given: Targets | undefined, givenAsForced: Targets | undefined): Selection {
  const names = (tasks: Targets | undefined): string[] =>
    asList(tasks ?? []).map((task) => nameOf(task, "A target"));
  const named = names(given);
  const forced = names(givenAsForced);
  const targets = named.length > 0 ? named : finalTasks();
  const everything = named.length > 0 ? [] : definedTasks().keys();
  const definitions = withAncestors([...everything, ...targets, ...forced]);
  return { targets, forced, tasks: new Map(definitions.map(({ facts }) => [facts.name, facts])) };
}

function finalTasks(): string[] {
  const parents = new Set([...definedTasks().values()].flatMap(({ facts }) => facts.parents));
  return [...definedTasks().keys()].filter((name) => !parents.has(name));
}
