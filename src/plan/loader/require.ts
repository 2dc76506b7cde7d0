// Loads a module of the project synchronously, as CommonJS: for variable files, which `loadns` cannot wait for,
// and for JSON and modules that are written that way.
import { createRequire, isBuiltin } from "node:module";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { compileFunction } from "node:vm";
import { errorMessage } from "../../base/errors.js";
import { IMPORT_META } from "./compile.js";
import {
  compile,
  isInPackage,
  locate,
  notFound,
  ownModule,
  readSource,
  SourceError,
  shown,
} from "./sources.js";

interface CommonModule {
  exports: Record<string, unknown>;
}

const loaded = new Map<string, CommonModule>();

/** Node would take this source for CommonJS. */
export function isCommonJs(file: string, source: string): boolean {
  if (/\.(c[jt]s|json)$/.test(file)) return true;
  if (!file.endsWith(".js") || !/\b(require\s*\(|module\.exports|exports\.)/.test(source)) return false;
  try {
    compileFunction(source.replace(/^#!/, "//"));
    return true;
  } catch {
    return false;
  }
}

export function requireModule(file: string, isMain = false): Record<string, unknown> {
  const known = loaded.get(file);
  if (known) return known.exports;
  const module: CommonModule = { exports: {} };
  loaded.set(file, module);
  const source = readSource(file);
  if (file.endsWith(".json")) {
    try {
      module.exports = JSON.parse(source);
    } catch (error) {
      throw new SourceError(`${shown(file)}: ${errorMessage(error)}`);
    }
    return module.exports;
  }
  const native = createRequire(file);
  const require = (specifier: string): unknown => {
    if (isBuiltin(specifier) || !/^[./]/.test(specifier)) return native(ownModule(specifier) ?? specifier);
    const found = locate(resolve(dirname(file), specifier));
    if (!found) throw notFound(specifier, file);
    return isInPackage(found) ? native(found) : requireModule(found);
  };
  Object.assign(require, { resolve: native.resolve, main: isMain ? module : undefined });
  const meta = { url: pathToFileURL(file).href, filename: file, dirname: dirname(file) };
  const names = ["exports", "require", "module", "__filename", "__dirname", IMPORT_META];
  const body = compileFunction(compile(file, source, "cjs").replace(/^#!/, "//"), names, { filename: file });
  body.call(module.exports, module.exports, require, module, file, dirname(file), meta);
  return module.exports;
}
