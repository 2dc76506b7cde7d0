// Finds the files that one attempt depends on: those whose content it saw, and the outputs that it must wait for.
import { isOutsideRoot, withoutSlash } from "../../base/paths.js";
import { builtFolderOf } from "../../graph/built-folders.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { followsFrom, isPlannedBy, outputAt } from "../../graph/observed.js";
import type { EngineContext } from "../attempt/context.js";
import type { Access, AccessLog } from "./access-log.js";
import type { OwnPaths } from "./own-paths.js";

export interface Reads {
  /** Each with what the step found there, unless only the content can be compared. */
  readonly inputs: Map<FileNode, Access | undefined>;
  /** The outputs and built folders that it asked about without seeing their content. */
  readonly awaited: Set<FileNode>;
  readonly installed: [path: string, access: Access][];
}

/** `isComplete` says that the command ran to a good end. */
export function sortReads(
  context: EngineContext,
  step: StepNode,
  log: AccessLog,
  own: OwnPaths,
  isComplete: boolean,
): Reads {
  const { graph, warnOnce } = context;
  const reads: Reads = { inputs: new Map(), awaited: new Set(), installed: [] };
  const isDownstream = followsFrom(step);
  const awaitFolderOf = (path: string, always: boolean): void => {
    const folder = builtFolderOf(graph, path);
    if (!folder?.producer?.active || folder.producer === step) return;
    const isNeeded = always || folder.isUnfinished || folder.writer || !folder.contents;
    if (isNeeded && !(isComplete && isPlannedBy(step, folder)) && !isDownstream(folder))
      reads.awaited.add(folder);
  };

  for (const [path, access] of log.paths) {
    const { area, wasRead, wasStatted, wasProbed } = access;
    const sawContent = wasRead || wasStatted;
    if (!(sawContent || wasProbed) || own.isNamedOutput(path) || own.isNamedInput(path)) continue;
    if (own.isAffected(path, sawContent)) continue;
    if (area === "package" || area === "tool") {
      if (area === "package") awaitFolderOf(path, true);
      if (area === "tool" || !own.isOutput(path)) reads.installed.push([path, access]);
      continue;
    }
    const output = outputAt(graph, path);
    if (output && !wasRead && (isComplete || access.entry !== null) && isPlannedBy(step, output)) continue;
    // A step waits for the folders that it works in only if something else needs them.
    if (access.kind === "folder" && own.isMadeForIt(`${path}/`)) continue;
    if (own.isOutput(path) && (!wasRead || graph.files.get(path)?.isOutput)) continue;
    if (output?.folder && own.isNamedInput(output.folder.path) && output.output.kind !== "patched") continue;
    if (!output) {
      awaitFolderOf(path, !sawContent);
      if (sawContent && !own.isAliasOfInput(path)) reads.inputs.set(graph.file(path), access);
    } else if (!isDownstream(output)) {
      if (sawContent) reads.inputs.set(output, access);
      else reads.awaited.add(output);
    } else if (wasRead) {
      const text = `read ${path}, which is built from its own output. A change of that file will not run it again.`;
      warnOnce(step, path, text);
    }
  }
  for (const [dir, { inFull }] of log.listings) if (inFull > 0) awaitFolderOf(`${dir}.`, true);
  dropAliasesOfOutputs(context, reads.inputs);
  return reads;
}

/** An output behind a link is reported under both names, and only the graph's name has a producer to wait for. */
function dropAliasesOfOutputs({ graph, world }: EngineContext, inputs: Reads["inputs"]): void {
  const files = [...inputs.keys()];
  if (!files.some((file) => isOutsideRoot(file.path))) return;
  for (const { path, producer } of files) {
    const real = producer && graph.files.get(withoutSlash(world.disk.realPath(path)));
    if (real && !real.producer) inputs.delete(real);
  }
}
