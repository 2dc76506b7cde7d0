// The actions that are too small to be worth a process.
import { constants } from "node:fs";
import { chmod, chown, copyFile, mkdir, stat, utimes } from "node:fs/promises";
import { errorCode, UserError } from "../base/errors.js";
import { absolutePath, isDirectoryPath } from "../base/paths.js";
import { quote, splitWords } from "../base/shell.js";
import { firstWordOf } from "./commands.js";
import { removeOldOutput } from "./old-output.js";

export interface FileAction {
  /** As the action spells them. */
  readonly copied?: { readonly from: string; readonly to: string };
  run(): Promise<unknown>;
}

/** Undefined for any other action, such as the shell command `mkdir -p a b`. `dir` is the absolute workdir. */
export function fileActionOf(action: string, dir: string): FileAction | undefined {
  const [word, rest] = firstWordOf(action);
  if (word !== "copy" && word !== "mkdir") return undefined;
  const paths = splitWords(rest);
  const [first = "", second = ""] = paths;
  if (word === "copy") {
    if (paths.length !== 2) throw new UserError("copy takes a source and a destination.");
    return { copied: { from: first, to: second }, run: () => copy(dir, first, second) };
  }
  const isPlainName = rest === quote(first) && !first.startsWith("-");
  return paths.length === 1 && (isDirectoryPath(first) || isPlainName)
    ? { run: () => makeDirectory(dir, first) }
    : undefined;
}

async function copy(dir: string, from: string, to: string): Promise<void> {
  const [source, destination] = [absolutePath(dir, from), absolutePath(dir, to)];
  const stats = await stat(source);
  if (!stats.isFile()) throw new UserError(`copy takes one file, and ${from} is not one.`);
  await removeOldOutput(dir, to, [from]);
  await copyFile(source, destination, constants.COPYFILE_FICLONE);
  // Only root may give a file away.
  await chown(destination, stats.uid, stats.gid).catch(() => {});
  await chmod(destination, stats.mode);
  await utimes(destination, stats.atimeMs / 1000, stats.mtimeMs / 1000);
}

async function makeDirectory(dir: string, path: string): Promise<void> {
  try {
    await mkdir(absolutePath(dir, path), { recursive: true });
  } catch (error) {
    if (errorCode(error) !== "EEXIST" && errorCode(error) !== "ENOTDIR") throw error;
    throw new UserError(`The directory ${path} cannot be made, since a file is in its way.`);
  }
}
