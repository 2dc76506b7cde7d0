// What happens to nodes that no plan declares any more: first to their consumers, and after a complete build
// to themselves. An output then goes to the history, unless it is a person's.
import { compareText } from "../base/order.js";
import { parentOf } from "../base/paths.js";
import { forgetOutput } from "../graph/declare.js";
import { updateGlobsOfOutput } from "../graph/globs.js";
import type { Graph } from "../graph/graph.js";
import { invalidate, recordStat } from "../graph/invalidate.js";
import type { FileNode, StepNode } from "../graph/nodes.js";
import { isObserved } from "../graph/observed.js";
import { Remover, unlockFolders } from "./keep/take-away.js";
import type { World } from "./world.js";

/** Once no plan is running, a file that nothing provides is really gone, and its consumers are no longer done. */
export function resolveUnprovidedFiles(graph: Graph, world: World): void {
  const { maybeUnused } = graph.journal;
  const arePlansDone = maybeUnused.size > 0 && graph.states.arePlansDone;
  for (const file of maybeUnused) {
    if (file.producer?.active || (file.claims > 0 && !file.isOutput)) {
      maybeUnused.delete(file);
      continue;
    }
    if (file.folder && arePlansDone) graph.edges.setContents(file.folder, undefined);
    if (file.isOutput && !file.folder) resolveFormerOutput(graph, world, file);
    if (graph.isSource(file)) continue;
    for (const step of namedUsersOf(file)) if (step.state === "SUCCEEDED") invalidate(graph, step);
  }
}

/** Makes a former output a source if the build needs it as one. Clean-up would come too late for that. */
function resolveFormerOutput(graph: Graph, world: World, file: FileNode): void {
  updateGlobsOfOutput(graph, file);
  if (graph.isSource(file)) {
    if (namedUsersOf(file).length > 0) forgetOutput(graph, file);
  } else if (isHandWritten(file) && fitsGlob(graph, file)) forgetOutput(graph, file);
  else if (isScript(file) && !graph.states.hasFailedPlan) {
    if (file.stat && file.owner !== "person") {
      const text = `No step builds ${file.path} any more, but one reads it, so it is a source now. Delete it if it is a leftover.`;
      world.report({ type: "notice", level: "warning", text });
    }
    forgetOutput(graph, file);
  }
}

function isHandWritten(file: FileNode): boolean {
  return Boolean(file.stat) && file.owner === "person" && !file.isDirectory;
}

function fitsGlob(graph: Graph, { path }: FileNode): boolean {
  return graph.globs.candidates(path).some((glob) => glob.owner.active && glob.matches.mayMatch(path));
}

/** The active steps that have declared or amended the file as an input. */
export function namedUsersOf(file: FileNode): StepNode[] {
  return [...file.consumers].filter((step) => step.active && !isObserved(step, file));
}

/** An active step was declared to run it, or has just asked for it, which makes it a source if nothing builds it. */
function isScript(file: FileNode): boolean {
  const asks = (step: StepNode): boolean =>
    step.lastRun?.outcome === "reschedule" && step.amended.sources.includes(file);
  return (
    file.claims > 0 &&
    [...file.consumers].some((step) => step.active && (step.declared.sources.includes(file) || asks(step)))
  );
}

/** Outputs that no step builds any more, and those of optional steps that nothing needs. */
export function outdatedOutputs(graph: Graph): FileNode[] {
  const files = [...graph.journal.maybeUnused].filter((file) => file.isOutput && !file.producer?.active);
  for (const step of graph.states.unneeded) {
    for (const file of step.outputs) if (!file.volatile && file.owner !== "person") files.push(file);
  }
  return files;
}

/** Deletes unused nodes and the `outdated` outputs, which need a fresh stat. */
export function cleanUp(graph: Graph, world: World, outdated: readonly FileNode[]): void {
  const toRemove = new Set<string>();
  const noteFolders = (first: string): void => {
    for (let dir = first; dir !== ""; dir = parentOf(dir)) if (graph.madeFolders.has(dir)) toRemove.add(dir);
  };
  for (const step of graph.states.unneeded) {
    if (step.state === "PENDING" && !step.signature && !step.products) continue;
    if (step.outputs.length === 0 && !step.products) continue;
    graph.clearProducts(step);
    invalidate(graph, step);
  }
  for (const step of [...graph.states.orphans]) {
    noteFolders(step.workdir);
    graph.removeStep(step);
  }

  const outputs = new Map(outdated.map((file) => [file.path, file]));
  for (const file of outdated) {
    toRemove.add(file.path);
    noteFolders(parentOf(file.path));
  }
  unlockFolders(world, outdated);
  const remover = new Remover(graph, world, world.history.begin(), "cleanup");
  // A folder can go only after what it holds.
  for (const path of [...toRemove].sort(compareText).reverse()) {
    const output = outputs.get(path);
    const isRemoved =
      (output && remover.take(output)) || (graph.madeFolders.has(path) && world.disk.removeFolder(path));
    if (!isRemoved) continue;
    if (graph.madeFolders.has(path)) graph.setFolderMade(path, false);
    const file = graph.files.get(path);
    if (file && !file.volatile) recordStat(graph, file, null);
    world.report({ type: "file.cleaned", path });
  }
  remover.report();
  for (const file of outdated) {
    graph.edges.setContents(file.folder ?? file, undefined);
    if (!file.producer) forgetOutput(graph, file);
    else if (!file.stat || file.owner !== "person") graph.outputs.forget(file);
  }

  for (const file of [...graph.journal.maybeUnused]) {
    if (file.isOutput && !file.producer) continue;
    if (file.producer || file.claims + file.consumers.size > 0) graph.journal.maybeUnused.delete(file);
    else graph.removeFile(file);
  }
}
