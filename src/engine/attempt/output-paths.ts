// Makes the folders of outputs and workdirs, and removes former outputs that lie where those must be.
// Clean-up would come too late for that: it follows a complete build.
import { isDirectoryPath, parentOf, withoutSlash } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode } from "../../graph/nodes.js";
import type { World } from "../world.js";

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
    (file): file is FileNode => file?.written !== undefined && !file.producer?.active && !file.writer,
  );
}

/** Needs a fresh stat of the files that `inTheWayOf` gives. */
export function clearWay(graph: Graph, world: World, paths: readonly string[]): void {
  const obstacles = inTheWayOf(graph, paths);
  if (obstacles.length === 0) return;
  const { disk } = world;
  const folders = new Set<string>();
  for (const file of obstacles.sort((a, b) => b.path.length - a.path.length)) {
    if (file.isDirectory) folders.add(file.path);
    else if (file.volatile || file.isDisposable) disk.remove(file.path);
    else if (file.stat && !file.stat.fault) rescue(world, file);
    graph.edges.setContents(file.folder ?? file, undefined);
    graph.setWritten(file, undefined);
    for (let dir = parentOf(file.path); graph.madeFolders.has(dir); dir = parentOf(dir)) folders.add(dir);
  }
  for (const dir of [...folders].sort().reverse()) if (disk.remove(dir)) graph.setFolderMade(dir, false);
}

export function rescue(world: World, { path }: FileNode): void {
  const to = world.disk.rescue(path);
  if (to) world.report({ type: "file.rescued", path, to });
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
