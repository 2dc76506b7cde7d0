// Lets `import` find every name that a CommonJS file of the project exports, also one that Node cannot see in its text.
//
// An ES module's names are fixed before any module runs, and a CommonJS file's are known only once it has run.
// Running it early would change the order of evaluation. So the importer gets a facade: a generated module that
// imports the file, and exports the names that the importer asks for. Only `export *` does not say which it needs.
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { errorMessage } from "../../base/errors.js";
import { exportsInText, isCommonJsFile } from "./commonjs-files.js";
import { type ImportStatement, importStatementsIn } from "./import-statements.js";
import { isFile, isProjectFile, projectFileAt } from "./sources.js";
import { spellings } from "./spellings.js";

type Namespace = Record<string, unknown>;

interface Facade {
  /** The URL of the CommonJS file. */
  readonly target: string;
  /** The specifier as the importer wrote it, and the names that it asks for. */
  readonly specifier: string;
  readonly names: readonly string[];
  /** For `export *`, which would pass on a facade's own exports too. */
  readonly passesOnAll: boolean;
}

interface Importer {
  readonly code: string;
  /** Those that Node has yet to resolve. Most modules import no CommonJS, and are never scanned. */
  statements?: readonly ImportStatement[];
}

/** A facade's export that stands for the namespace. No identifier is spelled so. */
const NAMESPACE = "*";
/** Ends the URL under which Node itself loads the file. Its own URL is the facade for `import()`. */
const ORIGINAL = "#commonjs";
const HELPERS = "stepup.commonjs-names";
const NAMESPACE_IMPORT = /\*\s*as\b[^;]{1,200}?\bfrom\s*["']([./][^"']*)/g;

const importers = new Map<string, Importer>();
const facades = new Map<string, Facade>();
/** For each file and name, the first facade that exports it. */
const owners = new Map<string, string>();
const namespaces = new WeakMap<Namespace, Namespace>();

/**
 * Notes an ES module of the project, and returns the code to run. A real namespace cannot gain names, so `* as x`
 * of a CommonJS file becomes an import of the object that stands for it.
 */
export function prepareImporter(url: string, code: string): string {
  const folder = dirname(fileURLToPath(url));
  const specifiers = Array.from(code.matchAll(NAMESPACE_IMPORT), ([, specifier = ""]) => specifier).filter(
    (specifier) => {
      const path = resolve(folder, specifier);
      const found = [path, ...spellings(path)].find(isFile);
      const file = found && realpathSync.native(found);
      return file !== undefined && isProjectFile(file) && isCommonJsFile(file);
    },
  );
  let prepared = code;
  const statements = specifiers.length > 0 ? importStatementsIn(code) : [];
  for (const { specifier, namespace } of [...statements].reverse()) {
    if (!namespace || !specifiers.includes(specifier)) continue;
    if (statements.some((other) => other.passesOnAll && other.specifier === specifier)) continue;
    const { start, end, name } = namespace;
    const lineBreaks = code.slice(start, end).replace(/[^\n]/g, "");
    prepared = `${prepared.slice(0, start)}{"${NAMESPACE}" as ${name}}${lineBreaks}${prepared.slice(end)}`;
  }
  importers.set(url, { code: prepared });
  return prepared;
}

/** The URL to import in place of `target`, which a file of the project has resolved. */
export function facadeFor(target: string, specifier: string, parentURL: string): string {
  const file = projectFileAt(target);
  if (file === undefined || facades.has(parentURL) || !isCommonJsFile(file)) return target;
  if (!facades.has(target)) facades.set(target, { target, specifier, names: [], passesOnAll: false });
  const statements = takeStatements(parentURL, specifier);
  if (statements.length === 0) return target;
  const text = exportsInText(file);
  const names = statements.flatMap((one) => one.names).filter((name) => !text.names.has(name));
  const passesOnAll = statements.some((one) => one.passesOnAll || one.namespace);
  // Node 20 gives `import()` the answer that it got for a statement.
  const isEnough =
    names.length === 0 && !passesOnAll && !/\bimport\s*\(/.test(importers.get(parentURL)?.code ?? "");
  if (isEnough) return target + ORIGINAL;
  const url = `${target}#import-${facades.size}`;
  facades.set(url, { target, specifier, names, passesOnAll });
  return url;
}

/** Whether a statement asks for more than the default. */
export function importsNames(specifier: string, parentURL: string): boolean {
  return takeStatements(parentURL, specifier).some(({ names }) => names.some((name) => name !== "default"));
}

/** Node resolves a module's statements before it runs. Any later request is `import()` or `import.meta.resolve`. */
function takeStatements(url: string, specifier: string): ImportStatement[] {
  const importer = importers.get(url);
  if (!importer) return [];
  const statements = importer.statements ?? importStatementsIn(importer.code);
  importer.statements = statements.filter((one) => one.specifier !== specifier);
  return statements.filter((one) => one.specifier === specifier);
}

/** Undefined if the URL is not that of a facade. */
export function facadeSource(url: string): string | undefined {
  const facade = facades.get(url);
  if (!facade) return undefined;
  Object.defineProperty(globalThis, Symbol.for(HELPERS), { value: helpers });
  const { target, specifier, passesOnAll } = facade;
  const quote = JSON.stringify;
  const original = quote(target + ORIGINAL);
  const names = new Set([...facade.names, ...(passesOnAll ? hiddenNamesOf(fileURLToPath(target)) : [])]);
  const lines = [
    `import * as visible from ${original}; export * from ${original}; export { default } from ${original};`,
    `const { namespaceOf, take } = globalThis[Symbol.for(${quote(HELPERS)})];`,
  ];
  for (const [i, name] of [...names].entries()) {
    // Two modules that pass a name on must share its binding, or `export *` of both would find it ambiguous.
    const key = `${target} ${name}`;
    const owner = owners.get(key) ?? url;
    owners.set(key, owner);
    if (owner !== url) lines.push(`export { ${quote(name)} } from ${quote(owner)};`);
    else {
      const value = `take(visible, ${quote(name)}, ${quote(specifier)})`;
      lines.push(`var _${i} = ${value}; export { _${i} as ${quote(name)} };`);
    }
  }
  // `import()` resolves with what a module's `then` gives.
  if (!passesOnAll && !names.has("then"))
    lines.push("export const then = (resolve) => resolve(namespaceOf(visible));");
  return lines.join("\n");
}

/** Runs the file ahead of its turn, unless its text shows that Node sees all its names. */
function hiddenNamesOf(file: string): string[] {
  const text = exportsInText(file);
  if (text.isComplete) return [];
  try {
    return namesOf(createRequire(file)(file)).filter((name) => !text.names.has(name));
  } catch (error) {
    // The file requires an ES module that is still being linked, so it can run only in its turn.
    if (errorMessage(error).includes("not yet fully loaded")) return [];
    throw error;
  }
}

function namesOf(exports: unknown): string[] {
  return Array.isArray(exports) || Object(exports) !== exports ? [] : Object.keys(exports as object);
}

/** `visible` is Node's namespace of the file, which is the answer if it lacks nothing. */
function namespaceOf(visible: Namespace): Namespace {
  const known = namespaces.get(visible);
  if (known) return known;
  const exports = visible.default as Namespace;
  const hidden = namesOf(exports).filter((name) => !(name in visible));
  if (hidden.length === 0) return visible;
  const namespace: Namespace = Object.create(null, { [Symbol.toStringTag]: { value: "Module" } });
  for (const name of [...Object.keys(visible), ...hidden].sort()) {
    const source = name in visible ? visible : exports;
    // A getter may load a module or throw, so it runs only for whoever reads it.
    const isGetter = Object.getOwnPropertyDescriptor(source, name)?.get !== undefined;
    const content = isGetter ? { get: () => source[name] } : { value: source[name] };
    Object.defineProperty(namespace, name, { ...content, enumerable: true });
  }
  namespaces.set(visible, Object.freeze(namespace));
  return namespace;
}

function take(visible: Namespace, name: string, specifier: string): unknown {
  if (name === NAMESPACE) return namespaceOf(visible);
  if (name in visible) return visible[name];
  const exports = visible.default as Namespace;
  // Node's own words, which import-errors.ts knows.
  if (!Object.hasOwn(exports ?? {}, name))
    throw new SyntaxError(`The requested module '${specifier}' does not provide an export named '${name}'`);
  try {
    return exports[name];
  } catch {
    // Node too leaves a name undefined if its getter throws.
    return undefined;
  }
}

const helpers = { namespaceOf, take };
