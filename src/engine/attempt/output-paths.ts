// Makes the folders of outputs and workdirs, and removes former outputs that lie where those must be.
// Clean-up would come too late for that: it follows a complete build.
import { isDirectoryPath, parentOf, withoutSlash } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode } from "../../graph/nodes.js";
import { Remover } from "../keep/take-away.js";
import type { Occasion, World } from "../world.js";

/** Outdated outputs where these paths need a folder, or in a folder where they need a file. */
export function inTheWayOf({ files }: Graph, paths: readonly string[]): FileNode[] {
  const found = new Set<FileNode | undefined>();
  for (const path of paths) {
    const isDirectory = isDirectoryPath(path);
    for (let dir = isDirectory ? path : parentOf(path); dir !== ""; dir = parentOf(dir)) {
      found.add(files.get(withoutSlash(dir)));
    }
    if (isDirectory || !files.knowsFolder(`${path}/`)) continue;
    for (const file of [files.get(`${path}/`), ...files.below(`${path}/`)]) found.add(file);
  }
  return [...found].filter(
    (file): file is FileNode =>
      file !== undefined && file.output.kind !== "none" && !file.producer?.active && !file.writer,
  );
}

/** Needs a fresh stat of the files that `inTheWayOf` gives. */
export function clearWay(
  graph: Graph,
  world: World,
  occasion: () => Occasion,
  paths: readonly string[],
): void {
  const obstacles = inTheWayOf(graph, paths);
  if (obstacles.length === 0) return;
  const remover = new Remover(graph, world, occasion(), "rerun");
  const folders = new Set<string>();
  for (const file of obstacles.sort((a, b) => b.path.length - a.path.length)) {
    remover.take(file, true);
    if (file.isDirectory) folders.add(file.path);
    graph.edges.setContents(file.folder ?? file, undefined);
    graph.outputs.forget(file);
    for (let dir = parentOf(file.path); graph.madeFolders.has(dir); dir = parentOf(dir)) folders.add(dir);
  }
  for (const dir of [...folders].sort().reverse())
    if (world.disk.removeFolder(dir)) graph.setFolderMade(dir, false);
  remover.report();
}

export function makeFolders(graph: Graph, world: World, dir: string): void {
  if (dir === "" || dir === "./") return;
  for (const made of world.disk.makeFolders(dir)) {
    graph.setFolderMade(made, true);
    // A step may be waiting for it.
    const node = graph.files.get(made);
    if (node) graph.journal.toStat.add(node);
  }
}
