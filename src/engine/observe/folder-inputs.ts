// A folder in `inp` that no step builds stands for all files below it. The step counts as having listed each
// folder there and read each file, with or without the tracer.
import { pathIn, withoutSlash } from "../../base/paths.js";
import type { Names } from "../../graph/answers.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { MAX_OBSERVED_ACCESSES } from "../../protocol/limits.js";
import type { Disk } from "../world.js";
import { ownWorkOf } from "./present.js";

export interface FolderInputs {
  /** The names in each folder. */
  readonly listings: Map<string, Names>;
  readonly files: Set<FileNode>;
  isComplete: boolean;
}

export function standsForItsFiles(file: FileNode): boolean {
  const isLink = "link" in file.output && file.output.link !== undefined;
  return file.isDirectory && (!file.producer?.active || file.folder !== undefined || isLink);
}

/** Adds what lies below those of `inputs` that are such folders, and the outputs that steps will build there. */
export function expandFolders(
  graph: Graph,
  disk: Disk,
  step: StepNode,
  inputs: readonly FileNode[],
  found: FolderInputs,
): void {
  const tops = inputs.filter((file) => standsForItsFiles(file) && !found.listings.has(file.path));
  if (tops.length === 0) return;
  const isOwnWork = ownWorkOf(graph, step);
  const dirs = tops.map(({ path }) => path);
  for (const dir of dirs) {
    if (found.listings.has(dir)) continue;
    const names = disk.namesIn(dir);
    found.listings.set(dir, names);
    for (const [name, kind] of names) {
      const path = pathIn(dir, name);
      if (found.files.size + found.listings.size >= MAX_OBSERVED_ACCESSES) found.isComplete = false;
      if (!found.isComplete) return;
      if (disk.ignored(path) || isOwnWork(path) || graph.files.get(path)?.volatile) continue;
      if (kind === "d") dirs.push(`${path}/`);
      // A link to a folder is not followed, since it may lead back up.
      else if (kind === "f" || disk.tree.kind(path) !== "directory") found.files.add(graph.file(path));
    }
  }
  for (const { path: dir } of tops) {
    for (const file of graph.files.below(dir === "./" ? "" : dir)) {
      const isAbove = dir === "./" && /^(\/|\.\.\/|\.stepup\/)/.test(file.path);
      if (file.producer?.needed && !file.volatile && !isAbove && !isOwnWork(withoutSlash(file.path)))
        found.files.add(file);
    }
  }
}
