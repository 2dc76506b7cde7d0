// Outputs of tasks that an earlier standalone run selected and this one does not.
//
// Their steps are orphans. If a job had such an output as an input, the engine would take it for a source and
// forget the job that made it, which would then run again. So the job's input is a file with its digest.
import { createHash } from "node:crypto";
import { createReadStream, existsSync } from "node:fs";
import { isDirectoryPath } from "../../base/paths.js";
import { session } from "../../plan/session.js";
import { ancestorsOf, definedTasks } from "../tasks/registry.js";
import { fingerprintOf } from "./fingerprint.js";
import type { PipelineFolder, Request } from "./state-folder.js";

/** The tasks that are not among `tasks`, and depend on none of them. */
export function unselectedTasks(tasks: Request["tasks"]): string[] {
  const all = new Map([...definedTasks()].map(([name, { facts }]) => [name, facts]));
  return [...all.values()]
    .filter((facts) => ![facts.name, ...ancestorsOf(all, facts)].some((name) => tasks.has(name)))
    .map(({ name }) => name);
}

/** Relative to the root. */
export function earlierOutputs(folder: PipelineFolder, unselected: readonly string[]): Set<string> {
  const paths = unselected.flatMap((name) => folder.manifest(name).peek()?.files ?? []);
  return new Set(paths.filter((path) => !isDirectoryPath(path) && existsSync(folder.fromRoot(path))));
}

/** Writes a digest file for each path, as an output of the running step. Maps path to file. */
export async function writeDigestFiles(
  folder: PipelineFolder,
  task: string,
  paths: readonly string[],
): Promise<Map<string, string>> {
  if (paths.length === 0) return new Map();
  const known = folder.digests(task).peek();
  const digests = new Map<string, string>();
  const digestFiles = new Map<string, string>();
  for (const path of new Set(paths)) {
    const fingerprint = fingerprintOf(folder.fromRoot(path));
    const digest = known?.get(fingerprint) ?? (await digestOf(folder.fromRoot(path)));
    const digestFile = folder.digestFile(task, path);
    digests.set(fingerprint, digest);
    digestFile.write(digest);
    digestFiles.set(path, digestFile.path);
  }
  folder.digests(task).write(digests);
  session().amend({ out: [...digestFiles.values()] });
  return digestFiles;
}

/** Tells whether a file was written after this task's digest file for it. */
export function changedSinceDigest(folder: PipelineFolder, task: string): (path: string) => boolean {
  const known = folder.digests(task).peek();
  return (path) => !known?.has(fingerprintOf(folder.fromRoot(path)));
}

async function digestOf(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file)) hash.update(chunk);
  return hash.digest("hex");
}
