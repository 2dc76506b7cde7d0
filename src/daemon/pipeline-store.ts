// What a pipeline that runs by itself needs done to its stored graph. One store serves all runs of a script, and
// each run declares only the tasks that it selects, so the orphans of the other tasks are not outdated.
import { parsePipelineAction } from "../actions/pipeline-action.js";
import type { Engine } from "../engine/engine.js";
import { Remover } from "../engine/keep/take-away.js";
import type { StatResult } from "../engine/world.js";
import { ProjectDisk } from "../files/disk.js";
import { forgetOutput } from "../graph/declare.js";
import { type FileStat, sameContent } from "../graph/fingerprint.js";
import type { Graph } from "../graph/graph.js";
import { force, recordStat } from "../graph/invalidate.js";
import type { FileNode, StepNode } from "../graph/nodes.js";
import type { JobRecord, StoreStatus } from "../pipeline/standalone/engine-protocol.js";
import { withStoreCopy } from "../store/open.js";

function stepsOf(steps: Iterable<StepNode>, tasks: readonly string[]): StepNode[] {
  return [...steps].filter((step) => tasks.includes(parsePipelineAction(step.action)?.task ?? ""));
}

export function forceTasks(graph: Graph, tasks: readonly string[]): void {
  if (tasks.length === 0) return;
  for (const step of stepsOf(graph.steps.values(), tasks)) force(graph, step, { kind: "request", name: "" });
}

/**
 * Call it before the build, and its result after a complete one. That drops the jobs that these tasks no longer
 * have, and deletes what they no longer make. The tasks given to the result are spared.
 */
export function prepareCleanUp(
  { graph, world }: Engine,
  tasks: readonly string[],
): (kept: readonly string[]) => void {
  // The engine forgets a job of another task if one of ours reads its output, yet its files are not outdated.
  const selected = new Set(stepsOf(graph.steps.values(), tasks));
  const foreign = new Set(
    [...graph.steps.values()].flatMap((step) => (selected.has(step) ? [] : step.outputs)),
  );
  return (kept) => {
    const cleaned = tasks.filter((task) => !kept.includes(task));
    for (const step of stepsOf(graph.states.orphans, cleaned)) if (!step.creator) graph.removeStep(step);
    const remover = new Remover(graph, world, world.history.begin(), "cleanup");
    for (const file of [...graph.journal.maybeUnused]) {
      if (!file.isOutput || file.producer) continue;
      if (!foreign.has(file) && remover.take(file)) recordStat(graph, file, null);
      forgetOutput(graph, file);
    }
    remover.report();
  };
}

/** Compares the files of every stored job with the disk, and changes neither. */
export function storeStatus(root: string, stateDir: string): Promise<StoreStatus> {
  return withStoreCopy(root, stateDir, async ({ graph }) => {
    const steps = [...graph.steps.values()];
    const jobs = steps.filter((step) => parsePipelineAction(step.action)?.role === "job");
    const files = [...new Set(jobs.flatMap((step) => [...step.inputs, ...step.outputs]))];
    const disk = new ProjectDisk(root, []);
    const results = await disk.stat(files).finally(() => disk.statter.close());
    const now = new Map(files.map((file, i) => [file, (results[i] as StatResult).stat]));
    return {
      jobs: Object.fromEntries(jobs.map((step) => [step.label, recordOf(step, now)])),
      outputs: steps.flatMap((step) => step.outputs.map((file) => file.path)),
    };
  });
}

function recordOf(step: StepNode, now: ReadonlyMap<FileNode, FileStat>): JobRecord {
  const missing = (files: readonly FileNode[]): string[] =>
    files.filter((file) => !now.get(file)).map((file) => file.path);
  const edited = [...step.inputs, ...step.outputs].filter(
    (file) => now.get(file) && !sameContent(file.stat, now.get(file)),
  );
  // An earlier run has seen these changes, and did not get to this job.
  const noted = [...(step.causes?.values() ?? [])].filter(
    ({ kind }) => kind === "input" || kind === "output",
  );
  return {
    succeeded: step.signature !== undefined,
    changed: [...edited.map((file) => file.path), ...noted.map((cause) => cause.name)],
    missingInputs: missing(step.inputs),
    missingOutputs: missing(step.outputs),
  };
}
