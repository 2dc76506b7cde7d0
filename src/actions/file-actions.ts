// The actions that are too small to be worth a process.
import { constants } from "node:fs";
import { chmod, chown, copyFile, mkdir, rm, stat, utimes } from "node:fs/promises";
import { absolutePath, isDirectoryPath } from "../base/paths.js";
import { splitWords } from "../base/shell.js";
import { firstWordOf } from "./commands.js";

/** Undefined for any other action, such as the shell command `mkdir -p a b`. `dir` is the absolute workdir. */
export function fileActionOf(action: string, dir: string): (() => Promise<unknown>) | undefined {
  const [word, rest] = firstWordOf(action);
  if (word !== "copy" && word !== "mkdir") return undefined;
  const paths = splitWords(rest).map((path) => absolutePath(dir, path));
  const [first = "", second = ""] = paths;
  if (word === "copy") return paths.length === 2 ? () => copy(first, second) : undefined;
  return paths.length === 1 && isDirectoryPath(first) ? () => mkdir(first, { recursive: true }) : undefined;
}

async function copy(source: string, destination: string): Promise<void> {
  const { mode, atimeMs, mtimeMs, uid, gid } = await stat(source);
  // The copy of a read-only file is read-only, and cannot be written over.
  await rm(destination, { force: true });
  await copyFile(source, destination, constants.COPYFILE_FICLONE);
  // Only root may give a file away.
  await chown(destination, uid, gid).catch(() => {});
  await chmod(destination, mode);
  await utimes(destination, atimeMs / 1000, mtimeMs / 1000);
}
