// Node's errors about loading name no line of the user's. A script that catches one gets it unchanged. If it ends
// the script, the line is found here.
import { createRequire } from "node:module";
import { errorMessage } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import { parsesAsCommonJs } from "./commonjs-files.js";
import { compile, loadedModules } from "./load.js";
import { readSource, SourceError, shown } from "./sources.js";

const MISSING_EXPORT = [
  /^The requested module '(?<specifier>.*)' does not provide an export named '(?<name>.*)'/,
  /^Named export '(?<name>.*?)' not found\. The requested module '(?<specifier>.*?)' is a (?<commonJs>CommonJS)/,
];

const notFound = new WeakMap<object, { specifier: string; importer: string }>();

export function noteNotFound(error: unknown, specifier: string, importer: string): void {
  notFound.set(error as object, { specifier, importer });
}

/** The error with its FILE:LINE, if it is about loading a module. */
export function explainImportError(error: Error): SourceError | undefined {
  const missing = notFound.get(error);
  if (missing) return explainNotFound(missing.specifier, missing.importer);
  if (!(error instanceof SyntaxError)) return undefined;
  const groups = MISSING_EXPORT.map((pattern) => pattern.exec(errorMessage(error))?.groups).find(Boolean);
  return groups ? explainMissingExport(groups) : findSyntaxError();
}

/** An error at the first line of a file that has some text in it. */
function errorAt(file: string, text: string, message: string): SourceError {
  const index = (loadedModules().get(file) ?? readSource(file))
    .split("\n")
    .findIndex((line) => line.includes(text));
  return new SourceError(`${shown(file)}:${Math.max(index, 0) + 1}: ${message}`);
}

function explainNotFound(specifier: string, importer: string): SourceError | undefined {
  // `createRequire` takes any path, also one at which there is no file.
  if (!loadedModules().has(importer)) return undefined;
  const remedy = /^[./]/.test(specifier)
    ? "There is no such file."
    : "Install that package, or start a path with ./";
  return errorAt(importer, specifier, `Cannot import "${specifier}". ${remedy}`);
}

function explainMissingExport({
  specifier = "",
  name = "",
  commonJs,
}: Record<string, string>): SourceError | undefined {
  const mentions = (source: string): boolean =>
    [`"${specifier}"`, `'${specifier}'`].some((quoted) => source.includes(quoted)) &&
    (name === "default" || source.includes(name));
  const [importer] = [...loadedModules()].find(([, source]) => mentions(source)) ?? [];
  if (importer === undefined) return undefined;
  const remedy = remedyFor(name, specifier, importer, commonJs !== undefined);
  return errorAt(
    importer,
    name === "default" ? specifier : name,
    `"${specifier}" has no export "${name}".${remedy}`,
  );
}

function remedyFor(name: string, specifier: string, importer: string, isCommonJs: boolean): string {
  const useDefault = " It is CommonJS: import its default, and take the name from that.";
  const require = createRequire(importer);
  try {
    // A module of the project must not be run only to word an error.
    const file = require.resolve(specifier);
    const source = loadedModules().get(file);
    if (source !== undefined && !require.cache[file]?.loaded)
      return source.includes("exports") && parsesAsCommonJs(source) ? useDefault : "";
    const meant = nearest(name, Object.keys(require(specifier)));
    if (meant && meant !== name) return ` Did you mean "${meant}"?`;
  } catch {
    // The error is clear enough without a suggestion.
  }
  return isCommonJs ? useDefault : "";
}

/** Plain JavaScript goes to Node uncompiled, and Node keeps the place of a syntax error to itself. */
function findSyntaxError(): SourceError | undefined {
  for (const [file, source] of loadedModules()) {
    try {
      compile(file, source, "preserve");
    } catch (error) {
      return error instanceof SourceError ? error : undefined;
    }
  }
  return undefined;
}
