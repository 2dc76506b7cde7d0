// `module.registerHooks`, also for the versions of Node before 22.15, which lack it.
//
// Those versions offer `module.register`, whose hooks run in a second thread. That doubles the time to start a
// script, and it does not see `require`. So this file wraps the default steps of Node's own two loaders. It can rely
// on their internals because no further release will be made of any version that needs it.
import Module, { createRequire, isBuiltin } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Hooks, LoadContext, Loaded, Resolved } from "./hook-types.js";

type Attributes = LoadContext["importAttributes"];
type Load = (url: string, context: LoadContext) => unknown;

interface CommonJsModule {
  readonly filename?: string | null;
  _compile(source: string, file: string, format: string): void;
}

interface CommonJsLoader {
  _resolveFilename(specifier: string, parent: CommonJsModule | null | undefined, ...rest: unknown[]): string;
  _extensions: Record<string, (module: CommonJsModule, file: string) => void>;
}

interface EsLoader {
  defaultResolve(specifier: string, parentURL: string | undefined, attributes: Attributes): Resolved;
  resolveSync: EsLoader["defaultResolve"];
  load: Load;
}

/** The flags that this Node needs for the hooks to see `import`. */
export function hookFlags(): string[] {
  return "registerHooks" in Module ? [] : ["--expose-internals"];
}

/** Undefined unless Node was started with `--expose-internals`. */
function internal(name: string): unknown {
  try {
    return createRequire(process.execPath)(`internal/modules/esm/${name}`);
  } catch {
    return undefined;
  }
}

function isOurs(result: unknown): result is Loaded {
  return (result as Partial<Loaded> | undefined)?.shortCircuit === true;
}

/** Calls the load hook for `import`. `commonJs` is the format that leaves such a module to the real `require`. */
function hooked(hooks: Hooks, original: Load, commonJs: string): Load {
  return (url, context) => {
    const next = (_: string, changes?: LoadContext): unknown => original(url, { ...context, ...changes });
    const result = hooks.load(url, context, next);
    if (!isOurs(result)) return result;
    return {
      format: result.format === "commonjs" ? commonJs : "module",
      source: result.source,
      responseURL: url,
    };
  };
}

/** Tells whether it could. */
function hookImport(hooks: Hooks): boolean {
  // `resolve` and `load` import each other, and work only if they are loaded in this order.
  if (!internal("resolve")) return false;
  const steps = internal("load") as { defaultLoad: Load; defaultLoadSync: Load };
  const loader = (
    internal("loader") as { getOrInitializeCascadedLoader(): EsLoader }
  ).getOrInitializeCascadedLoader();
  const resolve = loader.defaultResolve.bind(loader);
  loader.defaultResolve = (specifier, parentURL, importAttributes) =>
    hooks.resolve(specifier, { parentURL, conditions: ["import"], importAttributes }, (found) =>
      resolve(found, parentURL, importAttributes),
    );
  // `import.meta.resolve` would get the answer that Node has cached for an `import`, which may be a facade.
  loader.resolveSync = (specifier, parentURL, importAttributes = {}) =>
    loader.defaultResolve(`${specifier}`, parentURL, importAttributes);
  loader.load = hooked(hooks, loader.load.bind(loader), "commonjs-sync");
  const { defaultLoad, defaultLoadSync } = steps;
  // The default takes four turns of the thread pool for each file. CommonJS without a source goes to `require`.
  steps.defaultLoad = (url, context) => {
    if (!url.startsWith("file:") || context.format === "commonjs") return defaultLoad(url, context);
    const loaded = defaultLoadSync(url, { ...context }) as LoadContext;
    return loaded.format === "commonjs" ? { ...loaded, source: null } : loaded;
  };
  // This one loads the imports of an ES module that is required.
  steps.defaultLoadSync = hooked(hooks, defaultLoadSync, "commonjs");
  return true;
}

function hookRequire(hooks: Hooks, needsCommonJs: boolean): void {
  const loader = Module as unknown as CommonJsLoader;
  const resolve = loader._resolveFilename.bind(loader);
  loader._resolveFilename = (specifier, parent, ...rest) => {
    if (isBuiltin(specifier)) return resolve(specifier, parent, ...rest);
    const parentURL = parent?.filename ? pathToFileURL(parent.filename).href : undefined;
    const { url } = hooks.resolve(specifier, { parentURL, conditions: ["require"] }, (found) => ({
      url: pathToFileURL(resolve(found, parent, ...rest)).href,
    }));
    return fileURLToPath(url);
  };
  // The handler of `.js` also gets the extensions that have none.
  for (const extension of [".js", ".json"]) {
    const load = loader._extensions[extension];
    loader._extensions[extension] = (module, file) => {
      const result = hooks.load(pathToFileURL(file).href, { conditions: ["require"], needsCommonJs }, () =>
        load?.(module, file),
      );
      if (result) module._compile(result.source, file, result.format);
    };
  }
}

export function registerHooks(hooks: Hooks): void {
  const { registerHooks: native } = Module as { registerHooks?: (hooks: Hooks) => void };
  if (native) native(hooks);
  else hookRequire(hooks, !(hookImport(hooks) && process.features.require_module));
}
