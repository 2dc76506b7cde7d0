// The load hook. It makes a module of the project an input, tells its format, and compiles it if Node cannot run it.
import { realpathSync } from "node:fs";
import { dirname, extname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { errorMessage, UserError } from "../../base/errors.js";
import { RpcError } from "../../protocol/errors.js";
import { session } from "../session.js";
import { isMeantAsCommonJs, parsesAsCommonJs } from "./commonjs-files.js";
import { facadeSource, prepareImporter } from "./commonjs-names.js";
import { type Compilation, type Compiled, compileNow, IMPORT_META } from "./compile.js";
import type { LoadContext, Loaded, NextLoad } from "./hook-types.js";
import { registerSourceMap } from "./places.js";
import { hasOutlivedStep, projectFileAt, readSource, SourceError, shown, track } from "./sources.js";
import { tsconfigIn } from "./tsconfig.js";

const MODULE_EXTENSION = /\.([cm]?[jt]s|[jt]sx)$/;
const NEVER_PLAIN = /\.([cm]?ts|[jt]sx)$/;
/** Signs of `using`, decorators and import assertions, each of which some version of Node cannot parse. */
const UNEVEN_SYNTAX = /\busing\s+[\w$]+\s*=|^\s*@[\w$]|["']\s*assert\s*\{/m;

/** Ends the URL of a JSON file whose keys are imported by name, which Node's own JSON modules do not allow. */
export const JSON_WITH_NAMES = "#names";

/** Each module of the project that was loaded, with its source. */
const sources = new Map<string, string>();
let mainFile: string | undefined;
let variableFile: string | undefined;

export function loadHook<Next>(url: string, context: LoadContext, next: NextLoad<Next>): Loaded | Next {
  const file = projectFileAt(url);
  if (file !== undefined) track(file);
  if (needsJsonModule(url, context)) return jsonAsModule(fileURLToPath(url));
  if (file === undefined) return next(url);
  const facade = isImport(context) ? facadeSource(url) : undefined;
  if (facade !== undefined) return { format: "module", source: facade, shortCircuit: true };
  if (file.endsWith(".json")) return next(url);
  if (!MODULE_EXTENSION.test(file) && file !== mainFile) return next(url);
  const source = readSource(file);
  sources.set(file, source);
  const loaded = translate(file, source, context.needsCommonJs || file === variableFile);
  // Node 22 gives imported CommonJS a `require` without `cache` and `extensions` if a hook supplies the source.
  if (loaded.format === "commonjs" && loaded.source === source && isImport(context))
    return next(url, { format: "commonjs" });
  const code = loaded.format === "module" ? prepareImporter(url, loaded.source) : loaded.source;
  return { format: loaded.format, source: code, shortCircuit: true };
}

function needsJsonModule(url: string, context: LoadContext): boolean {
  if (!/^file:[^?#]*\.json($|[?#])/.test(url) || !isImport(context)) return false;
  return !context.importAttributes?.type || url.endsWith(JSON_WITH_NAMES);
}

function isImport({ conditions = [] }: LoadContext): boolean {
  return ![...conditions].includes("require");
}

/** The step's script is a module whatever its extension. */
export function setMainFile(file: string): void {
  mainFile = file;
}

/** While `load` runs, the file is compiled to CommonJS. */
export function withCommonJsFormat<Result>(file: string, load: () => Result): Result {
  const outer = variableFile;
  variableFile = realpathSync(file);
  try {
    return load();
  } finally {
    variableFile = outer;
  }
}

export function loadedModules(): ReadonlyMap<string, string> {
  return sources;
}

function translate(file: string, source: string, needsCommonJs: boolean): Omit<Loaded, "shortCircuit"> {
  const isPlain = !NEVER_PLAIN.test(file) && !UNEVEN_SYNTAX.test(source);
  const extension = extname(file);
  const code = isPlain ? source : compile(file, source, "preserve");
  if (/^\.m[jt]s$/.test(extension) && !needsCommonJs) return { format: "module", source: code };
  const mustBeCommonJs = needsCommonJs || /^\.c[jt]s$/.test(extension);
  if (parsesAsCommonJs(code)) {
    const isCommonJs = mustBeCommonJs || isMeantAsCommonJs(file, code);
    return { format: isCommonJs ? "commonjs" : "module", source: code };
  }
  // Whatever package.json says, since a plan must run in any project.
  if (!mustBeCommonJs) return { format: "module", source: code };
  return { format: "commonjs", source: withImportMeta(file, compile(file, source, "cjs")) };
}

/** The definition adds no line, so the source map holds. */
function withImportMeta(file: string, code: string): string {
  if (!code.includes(IMPORT_META)) return code;
  const meta = JSON.stringify({ url: pathToFileURL(file).href, filename: file, dirname: dirname(file) });
  return code.replace(/^(#!.*\n)?("use strict";)?/, (start) => `${start}const ${IMPORT_META} = ${meta};`);
}

/** TypeScript allows `import` of JSON without `with { type: "json" }`, and of its keys by name. */
function jsonAsModule(file: string): Loaded {
  const text = readSource(file);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new SourceError(`${shown(file)}: ${errorMessage(error)}`);
  }
  const keys = typeof value === "object" && value !== null && !Array.isArray(value) ? Object.keys(value) : [];
  const named = keys
    .filter((key) => key !== "default")
    .map(
      (key, i) => `const _${i} = data[${JSON.stringify(key)}]; export { _${i} as ${JSON.stringify(key)} };`,
    );
  const source = [`const data = JSON.parse(${JSON.stringify(text)});`, "export default data;", ...named].join(
    "\n",
  );
  return { format: "module", source, shortCircuit: true };
}

/** Throws a `SourceError` for a syntax error. */
export function compile(file: string, source: string, format: Compilation["format"]): string {
  const compilerOptions = NEVER_PLAIN.test(file) ? tsconfigIn(dirname(file))?.optionsFor(file) : undefined;
  const tsconfig = compilerOptions && JSON.stringify({ compilerOptions });
  const compilation = { path: shown(file), source, format, tsconfig };
  try {
    const { code, map } = compileInDaemon(compilation) ?? compileNow(compilation);
    registerSourceMap(file, map);
    return code;
  } catch (error) {
    const isSyntax = error instanceof UserError && !(error instanceof RpcError && error.data);
    throw isSyntax ? new SourceError(error.message) : error;
  }
}

/** The daemon keeps esbuild running, and remembers the results. */
function compileInDaemon(compilation: Compilation): Compiled | undefined {
  const current = session();
  try {
    return current.kind === "step" ? current.ask("plan.compile", compilation) : undefined;
  } catch (error) {
    if (hasOutlivedStep(error)) return undefined;
    throw error;
  }
}
