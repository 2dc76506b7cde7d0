// Paths as the graph spells them: normalised, relative to the root unless outside it, and with a
// trailing slash for a directory. The root itself is `./`. Nothing here reads the disk.
import { posix } from "node:path";

export const STATE_DIR = ".stepup/";
/** Steps may write to two parts of it. This one holds what pipelines pass from task to task. */
export const PIPELINE_DIR = `${STATE_DIR}pipeline/`;
/** This one holds the side files of documents, such as LaTeX's. */
export const DOCUMENTS_DIR = `${STATE_DIR}documents/`;

/** The history has the versions whose fate is open in the first of these, and the originals in the second. */
export const ASIDE_DIR = `${STATE_DIR}aside/`;
export const RESCUED_DIR = `${STATE_DIR}rescued/`;
/** Holds the part of the history that lies on another file system than the state folder. */
export const ASIDE_FOLDER = ".stepup-aside";

const UNTIDY = /^$|\/\/|(^|\/)\.\.?(\/|$)/;

export function normalize(path: string): string {
  return UNTIDY.test(path) ? posix.normalize(path) : path;
}

export function isDirectoryPath(path: string): boolean {
  return path.endsWith("/");
}

export function asDirectory(path: string): string {
  return isDirectoryPath(path) ? path : `${path}/`;
}

export function withoutSlash(path: string): string {
  return path.length > 1 && isDirectoryPath(path) ? path.slice(0, -1) : path;
}

/** The folder that holds a path, ending in a slash; empty for an entry of the root. */
export function parentOf(path: string): string {
  return path.length < 2 ? "" : path.slice(0, path.lastIndexOf("/", path.length - 2) + 1);
}

/** Like `parentOf`, with the root as `./`. */
export function folderOf(path: string): string {
  return parentOf(path) || "./";
}

export function pathIn(dir: string, name: string): string {
  return dir === "./" ? name : dir + name;
}

/** The path as a folder, and the folders above it. */
export function foldersOf(path: string): string[] {
  const dirs: string[] = [];
  for (let dir = isDirectoryPath(path) ? path : `${path}/`; dir !== ""; dir = parentOf(dir)) dirs.push(dir);
  return dirs;
}

export function isOutsideRoot(path: string): boolean {
  return path.startsWith("/") || path.startsWith("../");
}

/** Puts a relative path below a folder. An absolute path is kept. */
export function within(dir: string, path: string): string {
  return normalize(dir === "./" || path.startsWith("/") ? path : dir + path);
}

/** The graph's name for a path given in `dir`. Every way to spell a file of the project gives the same name. */
export function toRootPath(root: string, dir: string, path: string): string {
  const joined = within(dir, path);
  if (!isOutsideRoot(joined)) return joined;
  const absolute = asDirectory(posix.resolve(root, joined));
  const base = asDirectory(root);
  if (!absolute.startsWith(base)) return joined;
  const inside = absolute.slice(base.length) || "./";
  return isDirectoryPath(joined) ? inside : withoutSlash(inside);
}

/** How a graph path reads from `dir`. An absolute path is kept. */
export function fromRootPath(root: string, dir: string, path: string): string {
  if (dir === "./" || path.startsWith("/")) return path;
  if (path.startsWith(dir)) return path.slice(dir.length) || "./";
  const relative = posix.relative(posix.resolve(root, dir), posix.resolve(root, path)) || ".";
  return isDirectoryPath(path) ? `${relative}/` : relative;
}

export function absolutePath(root: string, path: string): string {
  return path.startsWith("/") ? path : `${root}/${path}`;
}
