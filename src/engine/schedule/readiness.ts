// Why a pending step cannot go on yet. The scheduler and all explanations ask here, so they cannot disagree.
import { parentOf } from "../../base/paths.js";
import { IS_DIRECTORY } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import type { Hold } from "../../protocol/facts.js";

export interface Wait {
  readonly hold: Hold;
  readonly file?: FileNode;
  /** The file is an amended or observed input of the last run, which the step may no longer need. */
  readonly amended?: boolean;
  /** The step that has to move first. */
  readonly behind?: StepNode;
}

export function waitOf(graph: Graph, step: StepNode): Wait | undefined {
  if (!step.active) return { hold: { kind: "orphan" } };
  if (!step.needed) return { hold: { kind: "unneeded" } };
  if (step.blocked) return { hold: { kind: "blocked" } };
  return (
    waitForPlan(step) ??
    waitForInputs(graph, step) ??
    waitForFolders(graph, step) ??
    waitForResources(graph, step)
  );
}

function waitForPlan(step: StepNode): Wait | undefined {
  for (let plan = step.creator; plan; plan = plan.creator) {
    // What was ready before its plan failed still runs.
    const failed = plan.state === "FAILED" && step.state !== "QUEUED";
    const isAwaited = plan.state === "RUNNING" && step.status.reason === "after-plan";
    if (failed || isAwaited || plan.mayRerun)
      return { hold: { kind: "plan", plan: plan.label }, behind: plan };
  }
  return undefined;
}

export function waitForInputs(graph: Graph, step: StepNode): Wait | undefined {
  const { inputs } = step.declared;
  for (let i = 0; i < inputs.length; i++) {
    const index = (step.inputCursor + i) % inputs.length;
    const file = inputs[index] as FileNode;
    if (graph.isAvailable(file)) continue;
    step.inputCursor = index;
    return waitForFile(graph, file, false);
  }
  if (step.status.reason === "rediscover") return undefined;
  const observed = step.observed.inputs.find((file) => file.isUnfinished);
  if (observed) return waitForFile(graph, observed, true);
  // If nothing builds the file and the step is dirty, only running it can tell whether it still needs the file.
  const awaited = step.amended.inputs.find(
    (file) =>
      !graph.isAvailable(file) &&
      (file.producer?.active || !(step.isDirty || wasRescheduledWithout(step, file))),
  );
  return awaited && waitForFile(graph, awaited, true);
}

/** The step was rescheduled for other files. A depfile may list each place where the command looked in vain. */
function wasRescheduledWithout({ lastRun }: StepNode, { path }: FileNode): boolean {
  return (
    lastRun?.outcome === "reschedule" &&
    !lastRun.faults.some((fault) => "paths" in fault && fault.paths.includes(path))
  );
}

function waitForFile(graph: Graph, file: FileNode, amended: boolean): Wait {
  const { path, producer } = file;
  if (producer?.active) {
    return { hold: { kind: "producer", path, producer: producer.label }, file, amended, behind: producer };
  }
  if (file.stat === undefined && !file.volatile) return { hold: { kind: "settling" }, file, amended };
  if (graph.isSource(file)) return { hold: { kind: "missing", path }, file, amended };
  const isDirectory = file.stat?.fault === IS_DIRECTORY || undefined;
  const isLeftover = file.owner !== "person" || undefined;
  return {
    hold: { kind: "undeclared", path, onDisk: Boolean(file.stat), isDirectory, isLeftover },
    file,
    amended,
  };
}

/** A step that builds a folder, such as `git clone`, goes before those that work or write in it, or read its work. */
function waitForFolders(graph: Graph, step: StepNode): Wait | undefined {
  if (!graph.files.hasDirectories || step.status.reason === "rediscover") return undefined;
  const places = new Set([step.workdir, ...step.declared.outputs.map((file) => parentOf(file.path))]);
  for (const dir of places) {
    const folder = unfinishedFolder(graph, step, dir);
    if (folder) return waitForFile(graph, folder, false);
  }
  for (const file of step.declared.inputs) {
    // The files on a folder's record have a producer. Without a record, any of them may be the step's.
    const folder = file.producer ? undefined : unfinishedFolder(graph, step, parentOf(file.path));
    if (folder?.isBuiltFolder && !folder.contents) return waitForFile(graph, folder, false);
  }
  return undefined;
}

/** This folder or one above it, if its step is still to succeed. A plan does not wait for its own steps. */
function unfinishedFolder(graph: Graph, step: StepNode, first: string): FileNode | undefined {
  for (let dir = first; dir !== ""; dir = parentOf(dir)) {
    const folder = graph.files.get(dir);
    const maker = folder?.producer;
    if (
      maker?.needed &&
      !folder?.folder &&
      maker.state !== "SUCCEEDED" &&
      ![...maker.lineage()].includes(step)
    )
      return folder;
  }
  return undefined;
}

function waitForResources(graph: Graph, step: StepNode): Wait | undefined {
  const { pool } = step.options;
  if (pool !== undefined && !graph.pool(pool)) return { hold: { kind: "pool-undefined", pool } };
  const isHeld = (file: FileNode): boolean => file.writer !== undefined;
  if (step.outputs.some(isHeld) || step.inputs.some((file) => !file.producer && isHeld(file)))
    return { hold: { kind: "settling" } };
  return waitForOverwriter(step);
}

/** Building an output again would only make the step that overwrote it fail again. */
function waitForOverwriter(step: StepNode): Wait | undefined {
  if ([...(step.causes?.values() ?? [])].some(({ kind }) => kind !== "output")) return undefined;
  for (const { path, overwrittenBy: by } of step.outputs) {
    if (by?.needed && (by.state === "FAILED" || by.state === "RUNNING"))
      return { hold: { kind: "overwritten", path, by: by.label }, behind: by };
  }
  return undefined;
}

/** With nothing else left to do, tells whether a step should stop waiting for what it may not need. */
export function shouldStopWaiting(graph: Graph, step: StepNode, wait: Wait): boolean {
  if (wait.amended) return step.isDirty || (!wait.behind && step.lastRun?.outcome !== "reschedule");
  if (!wait.file?.isDirectory || wait.file.consumers.has(step)) return false;
  // The step that builds its folder may itself be waiting for this one.
  const ahead = new Set<StepNode>();
  for (let next = wait.behind; next && !ahead.has(next); next = waitOf(graph, next)?.behind) ahead.add(next);
  return ahead.has(step);
}
