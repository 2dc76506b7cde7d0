// The resolve hook. It adds to Node's rules "stepup", TypeScript's spellings of a path, and `paths` of tsconfig.json.
import { realpathSync, statSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { errorCode, errorMessage } from "../../base/errors.js";
import { entryPath } from "../../install.js";
import { stepStartedAt } from "../step-start.js";
import { facadeFor, importsNames } from "./commonjs-names.js";
import type { ResolveContext, Resolved } from "./hook-types.js";
import { noteNotFound } from "./import-errors.js";
import { JSON_WITH_NAMES } from "./load.js";
import { packageJsonOf } from "./package-json.js";
import { amendSources, exemptFromTracking, isFile, isProjectFile, projectFileAt, track } from "./sources.js";
import { spellings, TYPESCRIPT } from "./spellings.js";
import { tsconfigIn } from "./tsconfig.js";

type Next = (specifier: string) => Resolved;

const OUR_MODULES = ["nglob", "script", "call", "client", "inventory", "pipeline", "documents"];
const PATH_SPECIFIER = /^(\.{1,2}(\/|$)|\/|file:)/;

export function resolveHook(specifier: string, context: ResolveContext, nextOfNode: Next): Resolved {
  if (isBuiltin(specifier)) return nextOfNode(specifier);
  const next: Next = (found) => fileWithBackslash(found) ?? nextOfNode(found);
  const isRequire = [...context.conditions].includes("require");
  const own = ownModule(specifier);
  if (own) return next(isRequire ? own : pathToFileURL(own).href);
  const importer = projectFileAt(context.parentURL);
  if (importer !== undefined) {
    const resolved = new ProjectImport(specifier, importer, isRequire, next).resolve();
    if (isRequire) return resolved;
    const { parentURL = "", importAttributes } = context;
    const needsKeys = importAttributes?.type === "json" && importsNames(specifier, parentURL);
    const url = needsKeys ? resolved.url + JSON_WITH_NAMES : facadeFor(resolved.url, specifier, parentURL);
    return { ...resolved, url };
  }
  const resolved = next(specifier);
  if (context.parentURL !== undefined) exemptTemporaryFile(resolved.url);
  return resolved;
}

/** Node refuses to resolve the URL of such a file, and a project's folder may have any name. */
function fileWithBackslash(specifier: string): Resolved | undefined {
  if (!specifier.startsWith("file:") || !specifier.includes("%5C")) return undefined;
  const url = new URL(specifier);
  const file = fileURLToPath(url);
  if (!isFile(file)) return undefined;
  return { url: pathToFileURL(realpathSync.native(file)).href + url.search + url.hash, shortCircuit: true };
}

/** `stepup` is always the running copy, so a project needs no install. */
export function ownModule(specifier: string): string | undefined {
  if (specifier === "stepup") return entryPath("api");
  const name = specifier.startsWith("stepup/") ? specifier.slice("stepup/".length) : "";
  return OUR_MODULES.includes(name) ? entryPath(name) : undefined;
}

/** Bundlers write their configuration to a temporary module and load that, which is no input. */
function exemptTemporaryFile(url: string): void {
  const file = projectFileAt(url);
  if (file && (statSync(file, { throwIfNoEntry: false })?.ctimeMs ?? 0) >= stepStartedAt())
    exemptFromTracking(file);
}

/** The path at which Node looked in vain, for a `#name` or the package's own name. */
function pathSoughtBy(error: unknown): string[] {
  const path = /^Cannot find module '(\/.*?)'( imported from|$)/m.exec(errorMessage(error))?.[1];
  return path === undefined ? [] : [path];
}

/** One `import` or `require` in a file of the project. */
class ProjectImport {
  readonly #specifier: string;
  readonly #importer: string;
  readonly #isRequire: boolean;
  readonly #next: Next;
  /** The query and fragment, with which an `import` gets a second instance of a module. */
  #suffix = "";

  constructor(specifier: string, importer: string, isRequire: boolean, next: Next) {
    this.#specifier = specifier;
    this.#importer = importer;
    this.#isRequire = isRequire;
    this.#next = next;
  }

  resolve(): Resolved {
    const paths = this.#paths();
    // In JavaScript, `require("./x")` prefers what Node finds, such as x.js beside x.ts.
    const isNodeFirst =
      this.#isRequire && !TYPESCRIPT.test(this.#importer) && PATH_SPECIFIER.test(this.#specifier);
    const found = paths.flatMap((path) => (isNodeFirst ? path : [path, ...spellings(path)])).find(isFile);
    try {
      return this.#resolveTo(found);
    } catch (error) {
      if (!/MODULE_NOT_FOUND$|DIR_IMPORT$/.test(errorCode(error) ?? "")) throw error;
      const sought = [...new Set([...paths, ...pathSoughtBy(error)].flatMap(spellings))];
      const candidates = sought.filter(isProjectFile);
      // This throws if a step has yet to build one of them, and makes a file that appears later run the step again.
      if (candidates.length > 0 && !candidates.some(isFile)) amendSources(candidates);
      const late = (this.#isRequire ? candidates : sought).find(isFile);
      if (late !== undefined) return this.#resolveTo(late);
      noteNotFound(error, this.#specifier, this.#importer);
      throw error;
    }
  }

  /** The absolute paths that the specifier may mean, before extensions are tried. */
  #paths(): string[] {
    const specifier = this.#specifier;
    const folder = dirname(this.#importer);
    if (!PATH_SPECIFIER.test(specifier)) {
      const scope = specifier.startsWith("#") ? packageJsonOf(this.#importer) : undefined;
      if (scope !== undefined) track(scope);
      const mapped = /^[a-z]+:/.test(specifier) ? [] : (tsconfigIn(folder)?.pathsFor(specifier) ?? []);
      return mapped.filter((path) => !path.endsWith(".d.ts"));
    }
    if (this.#isRequire) return [resolve(folder, specifier) + (/(^|\/)\.{0,2}$/.test(specifier) ? "/" : "")];
    const url = new URL(specifier, pathToFileURL(this.#importer));
    this.#suffix = url.search + url.hash;
    return [fileURLToPath(url)];
  }

  /** Without a file, Node resolves the specifier as it is written. */
  #resolveTo(file: string | undefined): Resolved {
    const spelled = file && !this.#isRequire ? pathToFileURL(file).href + this.#suffix : file;
    const resolved = this.#next(spelled ?? this.#specifier);
    const real = projectFileAt(resolved.url);
    if (file !== undefined && real !== undefined && real !== file && isProjectFile(file)) {
      // The link is the input, so that pointing it elsewhere counts too. The daemon follows it.
      track(file);
      exemptFromTracking(real);
    }
    return resolved;
  }
}
