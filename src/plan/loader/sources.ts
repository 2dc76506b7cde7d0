// The project's own modules: which files those are, and how they become inputs of the running step.
import { statSync } from "node:fs";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { UserError } from "../../base/errors.js";
import { readTextFile } from "../../base/text-file.js";
import { ERRORS, RpcError } from "../../protocol/errors.js";
import { session } from "../session.js";
import { isUsersFile } from "./places.js";

/** An error whose message begins with its own FILE:LINE. */
export class SourceError extends UserError {}

/** An absolute path as messages show it. */
export function shown(file: string): string {
  return relative(session().scope.root, file);
}

export function isInPackage(file: string): boolean {
  return file.includes("/node_modules/") && shown(file).split("/").includes("node_modules");
}

/** Neither a package's file nor one of ours. */
export function isProjectFile(file: string): boolean {
  return isUsersFile(file) && !isInPackage(file);
}

/** The path in a URL, if that is a file of the project. */
export function projectFileAt(url: string | undefined): string | undefined {
  const file = url?.startsWith("file:") ? fileURLToPath(url) : undefined;
  return file !== undefined && isProjectFile(file) ? file : undefined;
}

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    return false;
  }
}

export function readSource(file: string): string {
  try {
    return readTextFile(file, shown(file));
  } catch (error) {
    throw error instanceof UserError ? new SourceError(error.message) : error;
  }
}

const inputs = new Set<string>();
const exempt = new Set<string>();

/** The project's files that this process has read in order to load its modules. */
export function loadedSources(): string[] {
  return [...inputs];
}

/** For the step's script, which is an input already. */
export function markTracked(file: string): void {
  inputs.add(file);
}

/** Keeps `track` from making a file an input. */
export function exemptFromTracking(file: string): void {
  exempt.add(file);
}

/** Makes a file an input of the step. Call it before reading the file: it throws if a step has yet to build it. */
export function track(file: string): void {
  if (inputs.has(file) || exempt.has(file)) return;
  (amendSources([file]) ? inputs : exempt).add(file);
}

/** Makes files inputs whether they exist or not, and tells whether it could. */
export function amendSources(files: readonly string[]): boolean {
  const current = session();
  const paths = files.map((file) => current.scope.toRoot(file));
  try {
    current.useSources(paths);
    return true;
  } catch (error) {
    if (hasOutlivedStep(error)) return false;
    if (!(error instanceof RpcError) || error.code !== ERRORS.refused.code) throw error;
    // A step may load a module that it writes itself.
    const { out = [], vol = [] } = current.ask("plan.info", {}) ?? {};
    if (paths.some((path) => out.includes(path) || vol.includes(path))) return false;
    throw error;
  }
}

/** A process that a step left running, such as a forked server, must still be able to load modules. */
export function hasOutlivedStep(error: unknown): boolean {
  return error instanceof RpcError && error.code === ERRORS.attemptEnded.code;
}
