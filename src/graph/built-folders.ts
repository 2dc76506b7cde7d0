// Keeps globs out of the folders that steps fill, where a step would come to feed on its own work.
import { parentOf } from "../base/paths.js";
import type { Graph } from "./graph.js";
import type { FileNode, Glob } from "./nodes.js";
import { baseFolder } from "./pattern-index.js";

/** For each list of inputs, the globs that were asked about. Each file of a folder asks the same. */
const feeders = new WeakMap<readonly FileNode[], WeakMap<Glob, string[]>>();

function matchesAmong(inputs: readonly FileNode[], glob: Glob): string[] {
  const known = feeders.get(inputs) ?? new WeakMap<Glob, string[]>();
  feeders.set(inputs, known);
  const paths =
    known.get(glob) ?? inputs.map(({ path }) => path).filter((path) => glob.matches.mayMatch(path));
  known.set(glob, paths);
  return paths;
}

/** A pattern that names the folder enters it. Others stay out if they have `**`, or feed the folder's step. */
function staysOutOf(glob: Glob, dir: string, inputsOfMaker: readonly FileNode[]): boolean {
  const { patterns, subs } = glob.matches;
  if (glob.built || patterns.some((pattern) => baseFolder(pattern).startsWith(dir))) return false;
  if ([...patterns, ...Object.values(subs)].some((text) => text.includes("**"))) return true;
  return matchesAmong(inputsOfMaker, glob).some((path) => !path.startsWith(dir));
}

export function straysIntoOutput({ files }: Graph, glob: Glob, path: string): boolean {
  if (!files.hasDirectories) return false;
  for (let dir = parentOf(path); dir !== ""; dir = parentOf(dir)) {
    const maker = files.get(dir)?.producer;
    if (maker && !maker.action.startsWith("mkdir ")) return staysOutOf(glob, dir, maker.declared.inputs);
  }
  return false;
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
    if (glob && staysOutOf(glob, output.path, inputs)) return glob;
  }
  return undefined;
}
