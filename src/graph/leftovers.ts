import { sortedSet } from "../base/order.js";
import type { Amendment } from "../protocol/declarations.js";
import type { Graph } from "./graph.js";
import { type FileNode, NONE, NOTHING_OBSERVED, pathsOf, type StepNode } from "./nodes.js";

/** The steps whose outputs these are. A step that takes them over is most likely one of those, with an edited command. */
function predecessorsOf(outputs: readonly (FileNode | undefined)[]): StepNode[] {
  return [...new Set(outputs.flatMap((file) => (file?.producer && !file.folder ? file.producer : [])))];
}

/** A step with other edges is observed anew. It keeps the record of the files that it and its predecessors left. */
export function inherit(graph: Graph, step: StepNode, outputs: readonly FileNode[]): void {
  const predecessors = predecessorsOf(outputs);
  for (const { formerOutputs, amended } of predecessors)
    step.addFormerOutputs([...formerOutputs, ...amended.outputs.map((file) => file.path)]);
  const items = [step, ...predecessors].flatMap(({ observed }) => observed.sideFiles?.items ?? NONE);
  const sideFiles = graph.shared.list(items);
  const exclusive = sortedSet([step, ...predecessors].flatMap(({ observed }) => observed.exclusive));
  const keepsAny = sideFiles !== undefined || exclusive.length > 0;
  graph.edges.setObserved(step, keepsAny ? { ...NOTHING_OBSERVED, sideFiles, exclusive } : NOTHING_OBSERVED);
}

/** A file that a step made is no input of it, even if a glob finds that file and the plan passes it on. */
export function withoutSideFiles(graph: Graph, known: StepNode | undefined, said: Amendment): Amendment {
  const steps = known ? [known] : predecessorsOf((said.out ?? NONE).map((path) => graph.files.get(path)));
  if (!said.inp || steps.every(({ observed }) => !observed.sideFiles)) return said;
  const sideFiles = new Set(steps.flatMap(({ observed }) => pathsOf(observed.sideFiles)));
  const isNamedAsSource = (path: string): boolean => Boolean(graph.files.get(path)?.declarers?.size);
  return { ...said, inp: said.inp.filter((path) => !sideFiles.has(path) || isNamedAsSource(path)) };
}

/**
 * A step that joins all matches of a glob may find its own output among them, from a build that we have no record
 * of. That is no cycle: taking the file from the glob makes the plan run again, before the step can start.
 */
export function withoutLeftovers(graph: Graph, said: Amendment): Amendment {
  const { inp = [], out = [] } = said;
  if (inp.length < 2) return said;
  const leftovers = out.filter((path) => {
    const file = graph.files.get(path);
    return file && !graph.outputs.takenFromGlobs.has(path) && graph.globOf(file);
  });
  return leftovers.length === 0 ? said : { ...said, inp: inp.filter((path) => !leftovers.includes(path)) };
}
