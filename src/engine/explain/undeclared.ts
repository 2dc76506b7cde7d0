// What steps read and wrote without declaring it, for `stepup check`.
import { sortedSet } from "../../base/order.js";
import { isDirectoryPath, isOutsideRoot, parentOf } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { pathsOf, type StepNode } from "../../graph/nodes.js";
import type { Undeclared } from "../../protocol/facts.js";
import { standsForItsFiles } from "../observe/folder-inputs.js";

/** Node reads these wherever it finds them. A hidden file outside the project is a setting of the machine. */
const SETTINGS = /(^|\/)(package|[tj]sconfig)\.json$|^\/(.*\/)?\./;

export function undeclaredOf(graph: Graph, step: StepNode): Undeclared | undefined {
  const { inputs, listings, sideFiles, gap } = step.observed;
  const declared = step.namedInputs.filter((file) => standsForItsFiles(file) || file.isBuiltFolder);
  const listed = listings.filter(({ extensions }) => !extensions).map(({ dir }) => dir);
  const folders = outermost(
    listed.filter((dir) => !isWithin(dir, new Set(declared.map(({ path }) => path)))),
  );
  const covered = new Set([...declared.map(({ path }) => path), ...folders]);
  const read = inputs.filter(
    (file) =>
      (file.stat || file.producer) &&
      !file.volatile &&
      !isWithin(file.path, covered) &&
      !SETTINGS.test(file.path),
  );
  const written = outermost(pathsOf(sideFiles).filter((path) => !isOutsideRoot(path)));
  const isOutput = (path: string): boolean =>
    isDirectoryPath(path) || Boolean(graph.files.get(path)?.consumers.size);
  if (read.length + folders.length + written.length === 0 && !gap) return undefined;
  return {
    label: step.label,
    at: step.options.at,
    workdir: step.workdir,
    static: sortedSet(read.filter((file) => !graph.isProvided(file)).map(({ path }) => path)),
    inp: sortedSet([...read.map(({ path }) => path), ...folders]),
    out: written.filter(isOutput),
    vol: written.filter((path) => !isOutput(path)),
    gap,
  };
}

/** The path is one of the folders, or lies below one. */
function isWithin(path: string, folders: ReadonlySet<string>): boolean {
  for (let dir = path; dir !== ""; dir = parentOf(dir)) if (folders.has(dir)) return true;
  return folders.has("./") && !isOutsideRoot(path);
}

/** Leaves out the paths that lie in a folder among them. */
function outermost(paths: readonly string[]): string[] {
  const folders = new Set(paths.filter(isDirectoryPath));
  return sortedSet(paths.filter((path) => path === "./" || !isWithin(parentOf(path), folders)));
}
