// Sorts what one attempt read, asked about or looked for in vain into inputs, missing paths, packages and tools.
import { isOutsideRoot, withoutSlash } from "../../base/paths.js";
import { builtFolderOf } from "../../graph/built-folders.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { followsFrom } from "../../graph/observed.js";
import type { EngineContext } from "../attempt/context.js";
import type { Access, AccessLog } from "./access-log.js";
import type { OwnPaths } from "./own-paths.js";

export interface Reads {
  /** Each with what the step found there, unless it is a built folder or the step changed it. */
  readonly inputs: Map<FileNode, Access | undefined>;
  readonly missing: string[];
  readonly installed: [path: string, access: Pick<Access, "area" | "wasRead" | "wasStatted">][];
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
  const reads: Reads = { inputs: new Map(), missing: [], installed: [] };
  const isDownstream = followsFrom(step);
  const isPlanned = plannedBy(step);
  const addFolderOf = (path: string, always: boolean): FileNode | undefined => {
    const folder = builtFolderOf(graph, path);
    if (!folder?.producer?.active || folder.producer === step) return undefined;
    const isNeeded = always || folder.isUnfinished || folder.writer || !folder.contents;
    const isOwnStep = isComplete && [...folder.producer.lineage()].includes(step);
    if (isNeeded && !isOwnStep && !own.isNamedInput(folder.path) && !isDownstream(folder))
      reads.inputs.set(folder, undefined);
    return folder;
  };

  for (const [path, access] of log.paths) {
    const { area, wasRead, wasStatted, wasMissing } = access;
    if (own.isNamedOutput(path) || own.isNamedInput(path) || log.hasChanged(path)) continue;
    if (area !== "data") {
      if (area === "package") addFolderOf(path, true);
      if (area === "tool" || !own.isOutput(path)) reads.installed.push([path, access]);
      continue;
    }
    const known = graph.files.get(path) ?? (wasMissing ? graph.files.get(`${path}/`) : undefined);
    // A plan checks that the files which it names exist. Their content is no concern of its own.
    if (!wasRead && known && (isComplete || !wasMissing) && isPlanned(known)) continue;
    if (own.isOutput(path) && (!wasRead || known?.isOutput)) continue;
    if (known?.folder && own.isNamedInput(known.folder.path) && known.output.kind !== "patched") continue;
    if (known?.producer) {
      if (!isDownstream(known)) reads.inputs.set(known, access);
      else if (wasRead) {
        const text = `read ${path}, which is built from its own output. A change of that file will not run it again.`;
        warnOnce(step, path, text);
      }
      continue;
    }
    const wasThere = wasRead || wasStatted;
    addFolderOf(path, !wasThere);
    if (!wasThere) reads.missing.push(path);
    else if (!own.isAliasOfInput(path)) reads.inputs.set(graph.file(path), access);
  }
  for (const dir of log.listed) addFolderOf(`${dir}.`, true);
  // Installing any package would otherwise run all steps that succeeded.
  for (const dir of isComplete ? [] : log.listedPackages)
    reads.installed.push([dir, { area: "package", wasRead: true, wasStatted: false }]);
  dropAliasesOfOutputs(context, reads.inputs);
  return reads;
}

/** Returns a test of whether a step has declared a file as a source, or as a file of one of its steps. */
function plannedBy(plan: StepNode): (file: FileNode) => boolean {
  const { products } = plan;
  const isBelowPlan = (step: StepNode | undefined): boolean => [...(step?.lineage() ?? [])].includes(plan);
  return (file) =>
    products !== undefined &&
    (products.statics.has(file) ||
      products.globs.some((glob) => glob.files.has(file)) ||
      isBelowPlan(file.producer) ||
      [...file.consumers].some((step) => step !== plan && isBelowPlan(step)));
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
