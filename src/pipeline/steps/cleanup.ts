// Files that are to be removed when a run has succeeded.
import { appendFileSync, existsSync, readFileSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { errorCode, errorMessage, UserError } from "../../base/errors.js";
import { absolutePath } from "../../base/paths.js";
import { aString } from "../../plan/arguments.js";
import { oneLine } from "../../wording/text.js";
import type { PipelineFolder } from "./state-folder.js";

const registered = new Set<string>();

/**
 * Has a file removed after the next successful run. Call it in the script or in a job. In a plan, a file that a
 * job names as its input or output stays, since removing it would start the build again. The second
 * argument is what Ruffus takes there, and is ignored.
 */
export function registerCleanup(file: string, _operation?: unknown): void {
  aString(file, "The file of registerCleanup");
  registered.add(resolve(file));
}

/** Hands over what has been registered in this process since the last call. */
export function takeRegistered(): string[] {
  const files = [...registered];
  registered.clear();
  return files;
}

/** Keeps what a job registered for the process that ends the run. */
export function saveRegistered(folder: PipelineFolder): void {
  if (registered.size > 0) appendFileSync(folder.cleanupList, `${takeRegistered().join("\0")}\0`);
}

/** Removes `files` and those that jobs registered, and returns the ones that stay because they are `inUse`. */
export function removeRegistered(
  folder: PipelineFolder,
  files: readonly string[],
  inUse: () => ReadonlySet<string> = () => new Set(),
): string[] {
  const listed = existsSync(folder.cleanupList) ? readFileSync(folder.cleanupList, "utf8").split("\0") : [];
  const paths = [...new Set([...files, ...listed.slice(0, -1)])].map((file) => folder.toRoot(file));
  if (paths.length === 0) return [];
  const kept = inUse();
  rmSync(folder.cleanupList, { force: true });
  const errors: string[] = [];
  for (const path of paths.filter((path) => !kept.has(path))) {
    try {
      rmSync(absolutePath(folder.root, path), { force: true });
    } catch (error) {
      const cause =
        errorCode(error) === "ERR_FS_EISDIR" ? "it is a folder. Register its files" : errorMessage(error);
      errors.push(`registerCleanup cannot remove ${oneLine(path)}: ${cause}.`);
    }
  }
  if (errors.length > 0) throw new UserError(errors.join("\n"));
  return paths.filter((path) => kept.has(path));
}
