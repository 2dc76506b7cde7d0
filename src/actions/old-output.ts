// Clears the place of a file that one of our actions is about to write.
import { lstat, realpath, stat, unlink } from "node:fs/promises";
import { UserError } from "../base/errors.js";
import { absolutePath, isDirectoryPath } from "../base/paths.js";

/** An old output may be read-only, like its source, so it is removed and not written over. Paths start at `dir`. */
export async function removeOldOutput(dir: string, output: string, inputs: readonly string[]): Promise<void> {
  const path = absolutePath(dir, output);
  const old = await lstat(path).catch(() => undefined);
  if (old?.isDirectory() || isDirectoryPath(output))
    throw new UserError(`${output} is a directory. Give the path of the file to write in it.`);
  if (!old) return;
  for (const input of inputs) {
    const inputPath = absolutePath(dir, input);
    const entries = await Promise.all([stat(inputPath), lstat(inputPath)]);
    const sharesFile = entries.some(({ dev, ino }) => dev === old.dev && ino === old.ino);
    // A hard link to an input can go.
    if (sharesFile && (await realpath(inputPath)) === (await realpath(path)))
      throw new UserError(`The output ${output} is the same file as the input ${input}. Choose another.`);
  }
  await unlink(path);
}
