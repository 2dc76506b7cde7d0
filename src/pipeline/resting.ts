// `gnuMakeMaximalRebuildMode: false`: a run looks no further upstream than the first task that is up to date.
import type { PipelineFolder } from "./folder.js";
import { forecast } from "./forecast.js";
import type { TaskFacts } from "./registry.js";
import type { Selection } from "./selection.js";

interface Division {
  /** The tasks that take part, with only each other as parents. */
  readonly tasks: Selection["tasks"];
  /** Those at which the search stopped. What they made earlier stands. */
  readonly resting: readonly string[];
}

export async function stopAtUpToDate(folder: PipelineFolder, selection: Selection): Promise<Division> {
  const { tasks, targets, forced } = selection;
  const outlooks = await forecast(selection, "own jobs");
  // One that has never finished may only seem to have no jobs, as after a split that has not run.
  const isStale = (name: string): boolean =>
    forced.includes(name) || outlooks.get(name)?.runs || !folder.manifest(name).peek();
  const reached = new Set([...targets, ...forced]);
  for (const name of reached)
    if (isStale(name)) for (const parent of (tasks.get(name) as TaskFacts).parents) reached.add(parent);
  // Nothing is spared then, and the jobs keep the inputs that they have in any other run.
  if ([...tasks.keys()].every((name) => reached.has(name) || !isStale(name))) return { tasks, resting: [] };

  const takesPart = (name: string): boolean => reached.has(name) && isStale(name);
  const taking = [...tasks.values()].filter(({ name }) => takesPart(name));
  return {
    tasks: new Map(
      taking.map((facts) => [facts.name, { ...facts, parents: facts.parents.filter(takesPart) }]),
    ),
    resting: [...reached].filter((name) => !takesPart(name)),
  };
}
