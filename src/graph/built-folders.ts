// Folders that a step builds: which one a path lies in, and which globs look into it.
import { parentOf } from "../base/paths.js";
import type { Graph } from "./graph.js";
import type { FileNode, Glob } from "./nodes.js";
import { baseFolder } from "./pattern-index.js";

/** The nearest folder above a path that a step builds and fills. */
export function builtFolderOf({ files }: Graph, path: string): FileNode | undefined {
  if (!files.hasDirectories) return undefined;
  for (let dir = parentOf(path); dir !== ""; dir = parentOf(dir)) {
    const folder = files.get(dir);
    if (folder?.isBuiltFolder) return folder;
  }
  return undefined;
}

/** For each list of inputs, its paths that a glob may match. Every file of a folder asks the same question. */
const knownMatches = new WeakMap<readonly FileNode[], WeakMap<Glob, string[]>>();

function matchesAmong(inputs: readonly FileNode[], glob: Glob): string[] {
  const known = knownMatches.get(inputs) ?? new WeakMap<Glob, string[]>();
  knownMatches.set(inputs, known);
  const paths =
    known.get(glob) ?? inputs.map(({ path }) => path).filter((path) => glob.matches.mayMatch(path));
  known.set(glob, paths);
  return paths;
}

/**
 * A step must not get its own outputs as inputs. So a glob skips a built folder if it has `**`, or if the
 * folder's step reads its matches, unless the pattern names the folder.
 */
function skipsFolder(glob: Glob, dir: string, inputsOfStep: readonly FileNode[]): boolean {
  const { patterns, subs } = glob.matches;
  if (glob.built || patterns.some((pattern) => baseFolder(pattern).startsWith(dir))) return false;
  if ([...patterns, ...Object.values(subs)].some((text) => text.includes("**"))) return true;
  return matchesAmong(inputsOfStep, glob).some((path) => !path.startsWith(dir));
}

/** Whether a path lies in a built folder that the glob skips, or is new in one whose step has not ended. */
export function isHiddenInFolder(graph: Graph, glob: Glob, path: string): boolean {
  const folder = builtFolderOf(graph, path);
  if (!folder?.producer) return false;
  const { output } = folder;
  const isNew =
    output.kind === "unfinished" && output.others?.has(path) === false && !graph.files.get(path)?.folder;
  return isNew || skipsFolder(glob, folder.path, folder.producer.declared.inputs);
}

/** An active glob that would lose a source if a step with these inputs built this path. */
export function globLosingSource(
  graph: Graph,
  output: FileNode,
  inputs: readonly FileNode[],
): Glob | undefined {
  const finder = graph.globOf(output);
  if (finder || !output.isDirectory) return finder;
  for (const file of graph.files.below(output.path)) {
    const glob = graph.globOf(file);
    if (glob && skipsFolder(glob, output.path, inputs)) return glob;
  }
  return undefined;
}
