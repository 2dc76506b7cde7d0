// What happens to nodes that no plan declares any more: first to their consumers, and after a complete build
// to themselves. A file is deleted only if it is exactly what a step left there.
import { compareText } from "../base/order.js";
import { parentOf } from "../base/paths.js";
import { disown } from "../graph/declare.js";
import { offerOutput } from "../graph/globs.js";
import type { Graph } from "../graph/graph.js";
import { invalidate, observe } from "../graph/invalidate.js";
import type { FileNode, StepNode } from "../graph/nodes.js";
import { TOUCHED, UNFINISHED } from "./outputs.js";
import type { World } from "./world.js";

/** Once no plan is running, a file that nothing backs is really gone, and its consumers are no longer done. */
export function settleLooseFiles(graph: Graph, world: World): void {
  const { loose } = graph.journal;
  for (const file of loose) {
    if (file.producer?.active || (file.claims > 0 && !file.isOutput)) {
      loose.delete(file);
      continue;
    }
    if (file.isOutput) settleFormerOutput(graph, world, file);
    if (graph.isSource(file)) continue;
    for (const step of file.consumers) if (step.active && step.state === "SUCCEEDED") invalidate(graph, step);
  }
}

/** Makes it a source if the build needs it as one. Clean-up would come too late: it follows a complete build. */
function settleFormerOutput(graph: Graph, world: World, file: FileNode): void {
  offerOutput(graph, file);
  if (graph.isSource(file)) {
    if (isInUse(file)) disown(graph, file);
  } else if (isHandWritten(file) && fitsGlob(graph, file)) disown(graph, file);
  else if (isScript(file) && !graph.census.hasFailedPlan) {
    if (file.seen && file.isDisposable) {
      const text = `No step builds ${file.path} any more, but one reads it, so it is a source now. Delete it if it is a leftover.`;
      world.report({ type: "notice", level: "warning", text });
    }
    disown(graph, file);
  }
}

function isHandWritten(file: FileNode): boolean {
  return Boolean(file.seen) && !file.isDisposable && file.written !== UNFINISHED && !file.isDirectory;
}

function fitsGlob(graph: Graph, { path }: FileNode): boolean {
  return graph.globs.candidates(path).some((glob) => glob.owner.active && glob.matches.mayMatch(path));
}

function isInUse(file: FileNode): boolean {
  return [...file.consumers].some((step) => step.active);
}

/** An active step was declared to run it, or has just asked for it, which makes it a source if nothing builds it. */
function isScript(file: FileNode): boolean {
  const asks = (step: StepNode): boolean =>
    step.last?.outcome === "reschedule" && step.amended.sources.includes(file);
  return (
    file.claims > 0 &&
    [...file.consumers].some((step) => step.active && (step.own.sources.includes(file) || asks(step)))
  );
}

/** Outputs that no step builds any more, and those of optional steps that nothing needs. */
export function outdatedOutputs(graph: Graph): FileNode[] {
  const files = [...graph.journal.loose].filter((file) => file.isOutput && !file.producer?.active);
  for (const step of graph.census.unneeded) {
    for (const file of step.outputs) if (!file.volatile && file.isDisposable) files.push(file);
  }
  return files;
}

/** Needs a fresh look at `outdated`. */
export function cleanUp(graph: Graph, world: World, outdated: readonly FileNode[]): void {
  const doomed = new Set<string>();
  const noteFolders = (first: string): void => {
    for (let dir = first; dir !== ""; dir = parentOf(dir)) if (graph.madeFolders.has(dir)) doomed.add(dir);
  };
  for (const step of graph.census.unneeded) {
    if (step.state === "PENDING" && !step.receipt && !step.products) continue;
    if (step.outputs.length === 0 && !step.products) continue;
    graph.retract(step);
    invalidate(graph, step);
  }
  for (const step of [...graph.census.orphans]) {
    noteFolders(step.workdir);
    graph.removeStep(step);
  }

  for (const file of outdated) {
    noteFolders(parentOf(file.path));
    // A link whose target is gone looks absent, and is ours all the same.
    const ours = file.volatile
      ? file.written === TOUCHED
      : file.isDisposable || (file.seen === null && file.written !== undefined);
    if (ours) doomed.add(file.path);
    else if (file.written === UNFINISHED && !file.isDirectory) setAside(graph, world, file);
    if (!file.producer) disown(graph, file);
    else if (ours) graph.setWritten(file, undefined);
  }
  for (const path of [...doomed].sort(compareText).reverse()) {
    if (!world.disk.remove(path)) continue;
    if (graph.madeFolders.has(path)) graph.setFolderMade(path, false);
    const file = graph.files.get(path);
    if (file) observe(graph, file, null);
    world.report({ type: "file.cleaned", path });
  }

  for (const file of [...graph.journal.loose]) {
    if (file.isOutput && !file.producer) continue;
    if (file.producer || file.claims + file.consumers.size > 0) graph.journal.loose.delete(file);
    else graph.removeFile(file);
  }
}

/** Most likely a step was killed while it wrote this, but a person may have edited it since. */
function setAside(graph: Graph, world: World, file: FileNode): void {
  const to = world.disk.rescue(file.path, "move");
  observe(graph, file, null);
  if (to) world.report({ type: "file.rescued", path: file.path, to });
}
