// Files that a task outside the present standalone run made in an earlier one.
//
// Its steps are orphans now. If a job named such a file as an input, the engine would take it for a source and
// forget the job that made it, which would then run again. So the job gets a stand-in that holds the file's digest.
import { createHash } from "node:crypto";
import { createReadStream, existsSync } from "node:fs";
import { isDirectoryPath } from "../../base/paths.js";
import { session } from "../../plan/session.js";
import { ancestorsOf, definedTasks } from "../tasks/registry.js";
import { versionOf } from "./fingerprint.js";
import type { PipelineFolder, Request } from "./state-folder.js";

/** The tasks that are not among these, and depend on none of them. */
export function bystandersOf(tasks: Request["tasks"]): string[] {
  const all = new Map([...definedTasks()].map(([name, { facts }]) => [name, facts]));
  return [...all.values()]
    .filter((facts) => ![facts.name, ...ancestorsOf(all, facts)].some((name) => tasks.has(name)))
    .map(({ name }) => name);
}

/** As the graph spells them. */
export function filesOfBystanders(folder: PipelineFolder, bystanders: readonly string[]): Set<string> {
  const paths = bystanders.flatMap((name) => folder.manifest(name).peek()?.files ?? []);
  return new Set(paths.filter((path) => !isDirectoryPath(path) && existsSync(folder.fromRoot(path))));
}

/** Writes a stand-in for each path, as an output of the running step, and tells where. */
export async function writeStandIns(
  folder: PipelineFolder,
  task: string,
  paths: readonly string[],
): Promise<Map<string, string>> {
  if (paths.length === 0) return new Map();
  const known = folder.digests(task).peek();
  const digests = new Map<string, string>();
  const standIns = new Map<string, string>();
  for (const path of new Set(paths)) {
    const version = versionOf(folder.fromRoot(path));
    const digest = known?.get(version) ?? (await digestOf(folder.fromRoot(path)));
    const standIn = folder.standIn(task, path);
    digests.set(version, digest);
    standIn.write(digest);
    standIns.set(path, standIn.path);
  }
  folder.digests(task).write(digests);
  session().amend({ out: [...standIns.values()] });
  return standIns;
}

/** Tells whether a file was written since this task's stand-in for it was. */
export function outdatedStandIns(folder: PipelineFolder, task: string): (path: string) => boolean {
  const known = folder.digests(task).peek();
  return (path) => !known?.has(versionOf(folder.fromRoot(path)));
}

async function digestOf(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file)) hash.update(chunk);
  return hash.digest("hex");
}
