// The inputs that a step tells only at its end: the entries of its depfile, and the scripts that a cluster job loaded.
import { UserError } from "../../base/errors.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import type { Disk, Exit } from "../world.js";

/** `formerSources` are those of the step's last attempt. Throws if the depfile is absent or cannot be read. */
export function lateInputsOf(
  graph: Graph,
  disk: Disk,
  step: StepNode,
  exit: Exit,
  formerSources: readonly FileNode[],
): string[] {
  const { depfile } = step.options;
  const listed = depfile === undefined ? [] : disk.readDepfile(depfile, step.workdir);
  if (!listed && exit.code === 0) throw new UserError(`The command did not write its depfile ${depfile}.`);
  // A compiler that fails may write no depfile, yet mending a header must wake the step.
  const former = new Set(formerSources.map((file) => file.path));
  // An absent entry of a command that succeeds is a scratch file, unless we know it.
  const read = (listed ?? [])
    .filter(
      ({ path, exists }) => exists || exit.code !== 0 || former.has(path) || graph.files.get(path)?.producer,
    )
    .map(({ path }) => path);
  return [...read, ...(exit.sources ?? []), ...(exit.code === 0 ? [] : former)].filter(
    (path) => graph.files.get(path)?.producer !== step,
  );
}
