// What steps read and wrote without declaring it, for `stepup check`.

import { sortedSet } from "../../base/order.js";
import { isDirectoryPath, isOutsideRoot, parentOf } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { pathsOf, type StepNode } from "../../graph/nodes.js";
import { kindOfList } from "../../graph/shared-lists.js";
import type { Undeclared } from "../../protocol/facts.js";
import { standsForItsFiles } from "../observe/folder-inputs.js";

/** Node and git read their own wherever they find them. A hidden file outside the project is a setting of the machine. */
const SETTINGS = /(^|\/)((package|[tj]sconfig)\.json$|\.git\/)|^\/(.*\/)?\./;

export function undeclaredOf(graph: Graph, step: StepNode): Undeclared | undefined {
  const { inputs, sideFiles, reused, gap } = step.observed;
  const listed = listedInFull(step);
  // As an input, the workdir would stand for the whole project.
  const isUsual = (dir: string): boolean =>
    dir === "./" || step.workdir.startsWith(dir) || isOutsideRoot(dir);
  const folders = outermost(listed.filter((dir) => !isUsual(dir) && !SETTINGS.test(dir)));
  const covered = new Set([...declaredFolders(step), ...folders]);
  const read = inputs.filter(
    (file) =>
      (file.stat || file.producer) &&
      !file.volatile &&
      !isWithin(file.path, covered) &&
      !SETTINGS.test(file.path),
  );
  const written = outermost(pathsOf(sideFiles).filter((path) => !isOutsideRoot(path)));
  const isOutput = (path: string): boolean =>
    isDirectoryPath(path) || reused.includes(path) || Boolean(graph.files.get(path)?.consumers.size);
  const searched = listed.filter((dir) => isUsual(dir) && !isOutsideRoot(dir));
  if (read.length + folders.length + written.length + searched.length === 0 && !gap) return undefined;
  return {
    label: step.label,
    at: step.options.at,
    workdir: step.workdir,
    static: sortedSet(read.filter((file) => !graph.isProvided(file)).map(({ path }) => path)),
    inp: sortedSet([...read.map(({ path }) => path), ...folders]),
    out: written.filter(isOutput),
    vol: written.filter((path) => !isOutput(path)),
    listed: searched.length > 0 ? searched : undefined,
    gap,
  };
}

function declaredFolders({ namedInputs }: StepNode): Set<string> {
  return new Set(
    namedInputs.filter((file) => standsForItsFiles(file) || file.isBuiltFolder).map(({ path }) => path),
  );
}

/** The undeclared folders in which any new name makes the step run. */
export function listedInFull(step: StepNode): string[] {
  const declared = declaredFolders(step);
  const listings = step.observed.answers.find((list) => kindOfList(list) === "names")?.items ?? [];
  const dirs = listings.filter(({ only }) => only === undefined).map(({ path }) => path);
  return sortedSet(dirs.filter((dir) => !isWithin(dir, declared) && !/(^|\/)\.git\//.test(dir)));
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
