// What the text of a file shows: whether it is CommonJS, and what it exports.
import { compileFunction } from "node:vm";
import { isInModulePackage } from "./package-json.js";
import { readSource } from "./sources.js";

const USES_COMMONJS = /\b(require\s*\(|module\.exports|exports\.)/;
const COMMONJS_PARAMETERS = ["exports", "require", "module", "__filename", "__dirname"];
const COMMENT = /(?<!:)\/\/.*|(?<!\S)\/\*[\s\S]*?\*\//g;
/** The ways to export that Node is sure to see: `exports.a =` and `module.exports = { a, b }`. */
const VISIBLE_EXPORT =
  /(?<![.\w$])(?:(?:module\.)?exports\.([\w$]+)\s*=(?!=)|module\.exports\s*=\s*\{([\w$,\s]*)\})/g;
/** Any other use of `exports` than reading a name from it, and TypeScript's `export =` and `export *`. */
const HIDDEN_EXPORT = /\bexports\b(?!\.[\w$]+\s*[(.;]|, ["']__esModule)|\bexport\s*[=*]/;

/** A file may be asked about once for each import of it, and again when it is loaded. */
const verdicts = new Map<string, boolean>();

/** Whether a file is CommonJS, as far as that shows without compiling it. */
export function isCommonJsFile(file: string): boolean {
  if (!file.endsWith(".js")) return /\.c[jt]s$/.test(file);
  try {
    const source = readSource(file);
    return parsesAsCommonJs(source) && isMeantAsCommonJs(file, source);
  } catch {
    // Loading the file reports this.
    return false;
  }
}

/** For code that would parse as either kind of module. */
export function isMeantAsCommonJs(file: string, code: string): boolean {
  return USES_COMMONJS.test(code) || !isInModulePackage(file);
}

export function parsesAsCommonJs(code: string): boolean {
  const verdict = verdicts.get(code) ?? compiles(code);
  verdicts.set(code, verdict);
  return verdict;
}

function compiles(code: string): boolean {
  try {
    compileFunction(code.replace(/^#!/, "//"), COMMONJS_PARAMETERS);
    return true;
  } catch {
    return false;
  }
}

/** Names that Node is sure to find in a CommonJS file, and whether the file seems to have no others. */
export function exportsInText(file: string): { names: Set<string>; isComplete: boolean } {
  const code = readSource(file).replace(COMMENT, "");
  const found = [...code.matchAll(VISIBLE_EXPORT)].flatMap(
    ([, one, list = ""]) => one ?? list.match(/[\w$]+/g) ?? [],
  );
  // A `.cts` file may use `export`, which is compiled so that Node finds the names.
  const hasExports = found.length > 0 || /^export\b/m.test(code);
  const isComplete = hasExports && !HIDDEN_EXPORT.test(code.replace(VISIBLE_EXPORT, ""));
  return { names: new Set(["default", ...found]), isComplete };
}
