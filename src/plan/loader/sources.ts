// Finds, tracks and compiles the project's own modules. Packages and Node's modules are left to Node.
import { realpathSync, statSync } from "node:fs";
import { relative } from "node:path";
import { UserError } from "../../base/errors.js";
import { readTextFile } from "../../base/text-file.js";
import { entryPath } from "../../install.js";
import { RpcError } from "../../protocol/errors.js";
import { session } from "../session.js";
import { type Compilation, compileNow } from "./compile.js";
import { registerSourceMap } from "./places.js";

/** A fault whose message begins with its own FILE:LINE. */
export class SourceError extends UserError {}

const OUR_MODULES = ["nglob", "script", "call", "client", "inventory", "pipeline"];

/** `stepup` is always the running copy, so a project needs no install. */
export function ownModule(specifier: string): string | undefined {
  if (specifier === "stepup") return entryPath("api");
  const name = specifier.startsWith("stepup/") ? specifier.slice("stepup/".length) : "";
  return OUR_MODULES.includes(name) ? entryPath(name) : undefined;
}

export function isInPackage(file: string): boolean {
  return shown(file).split("/").includes("node_modules");
}

export function shown(file: string): string {
  return relative(session().scope.root, file);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** TypeScript lets an import say `.js` for a `.ts` file, or leave the extension out. */
function spellings(path: string): string[] {
  if (/\.[cm]?jsx?$/.test(path)) return [path, path.replace(/js(x?)$/, "ts$1")];
  if (/\.([cm]?ts|tsx|json)$/.test(path)) return [path];
  return [".ts", ".js", ".mts", ".mjs", "/index.ts", "/index.js"].map((ending) => path + ending);
}

const tracked = new Set<string>();

/** The project's files that this process has loaded as modules. */
export function loadedSources(): string[] {
  return [...tracked];
}

export function markTracked(file: string): void {
  tracked.add(file);
}

/** Makes the module at an absolute path an input of the step, and returns its real path if it exists. */
export function locate(path: string): string | undefined {
  const candidates = spellings(path);
  const file = candidates.find(isFile);
  const { scope } = session();
  const news = (file ? [file] : candidates).filter((one) => !tracked.has(one) && !isInPackage(one));
  if (news.length > 0) session().useSources(news.map((one) => scope.toRoot(one)));
  if (file) tracked.add(file);
  return file && realpathSync(file);
}

export function readSource(file: string): string {
  try {
    return readTextFile(file, shown(file));
  } catch (error) {
    throw error instanceof UserError ? new SourceError(error.message) : error;
  }
}

export function compile(file: string, source: string, format: Compilation["format"]): string {
  const compilation = { path: shown(file), source, format };
  const current = session();
  try {
    const { code, map } =
      (current.kind === "step" && current.ask("plan.compile", compilation)) || compileNow(compilation);
    registerSourceMap(file, map);
    return code;
  } catch (error) {
    const isSyntax = error instanceof UserError && !(error instanceof RpcError && error.data);
    throw isSyntax ? new SourceError(error.message) : error;
  }
}

/** An error at the first line of a file that has some text in it. */
export function errorAt(file: string, text: string, message: string): SourceError {
  const index = readSource(file)
    .split("\n")
    .findIndex((line) => line.includes(text));
  return new SourceError(`${shown(file)}:${Math.max(index, 0) + 1}: ${message}`);
}

export function notFound(specifier: string, importer: string): SourceError {
  const remedy = /^[./]/.test(specifier)
    ? "There is no such file."
    : "Install that package, or start a path with ./";
  return errorAt(importer, specifier, `Cannot import "${specifier}". ${remedy}`);
}
