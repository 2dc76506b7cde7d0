// Loads a script and the project's modules that it imports, as ES modules.
//
// Node 20's loader hooks run in a thread of their own, which nearly doubles the cost of starting a script. So the
// project's modules are linked here, with `vm`; the flags that this needs are in `NODE_FLAGS` of the actions.
import { realpathSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import vm from "node:vm";
import { errorMessage } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import { remarkOnForgottenDriver } from "./forgotten-driver.js";
import { isCommonJs, requireModule } from "./require.js";
import {
  compile,
  errorAt,
  isInPackage,
  locate,
  markTracked,
  notFound,
  ownModule,
  readSource,
} from "./sources.js";

// Whoever words failures gets them from here, which keeps both files in one bundle and so saves each script a load.
export { describeFailure } from "./failure.js";

type Namespace = Record<string, unknown>;

const modules = new Map<string, Promise<vm.Module>>();
/** For each specifier, a file that imports it and the module that it led to. */
const importers = new Map<string, { file: string; module: vm.Module }[]>();
const exportsOf = new Map<vm.Module, string[]>();
let linking: Promise<unknown> = Promise.resolve();
let main: { file: string; exports: Promise<Namespace> } | undefined;

/** Runs a script as the main module. The script itself is an input of the step already. */
export function runMain(path: string): Promise<Namespace> {
  markTracked(path);
  const file = realpathSync(path);
  const exports = Promise.resolve().then(async () => {
    const namespace = (await evaluate(await moduleAt(file))).namespace as Namespace;
    remarkOnForgottenDriver(file, namespace);
    return namespace;
  });
  main = { file, exports };
  return exports;
}

/** The exports of the main module once it has run, whether we started it or Node did. */
export function mainExports(): Promise<Namespace> {
  return main?.exports ?? import(pathToFileURL(process.argv[1] ?? "").href);
}

function cached(key: string, make: () => Promise<vm.Module>): Promise<vm.Module> {
  const module = modules.get(key) ?? make();
  modules.set(key, module);
  return module;
}

function wrap(identifier: string, exports: Namespace): vm.Module {
  const names = Object.keys(exports);
  const module: vm.SyntheticModule = new vm.SyntheticModule(
    names,
    () => {
      for (const name of names) module.setExport(name, exports[name]);
    },
    { identifier },
  );
  exportsOf.set(module, names);
  return module;
}

function external(url: string): Promise<vm.Module> {
  return cached(url, async () =>
    wrap(url, url.endsWith(".json") ? { default: requireModule(fileURLToPath(url)) } : await import(url)),
  );
}

function moduleAt(file: string): Promise<vm.Module> {
  return cached(file, async () => {
    const source = readSource(file);
    if (isCommonJs(file, source)) {
      const exports = requireModule(file, file === main?.file);
      return wrap(file, { ...(Array.isArray(exports) ? {} : exports), default: exports });
    }
    const url = pathToFileURL(file).href;
    return new vm.SourceTextModule(compile(file, source, "esm"), {
      identifier: file,
      initializeImportMeta: (meta) => {
        const resolve = (specifier: string): string => import.meta.resolve(specifier, url);
        Object.assign(meta, {
          url,
          filename: file,
          dirname: dirname(file),
          main: file === main?.file,
          resolve,
        });
      },
      importModuleDynamically: (async (specifier: string) =>
        evaluate(await resolveImport(specifier, file))) as never,
    });
  });
}

async function resolveImport(specifier: string, importer: string): Promise<vm.Module> {
  if (isBuiltin(specifier)) return external(specifier);
  const own = ownModule(specifier);
  if (own) return external(pathToFileURL(own).href);
  const parent = pathToFileURL(importer);
  let url: string;
  try {
    url = /^\.{0,2}\//.test(specifier)
      ? new URL(specifier, parent).href
      : import.meta.resolve(specifier, parent.href);
  } catch {
    throw notFound(specifier, importer);
  }
  if (!url.startsWith("file:")) return external(url);
  const file = locate(fileURLToPath(url));
  if (!file) throw notFound(specifier, importer);
  return isInPackage(file) ? external(pathToFileURL(file).href) : moduleAt(file);
}

async function linker(specifier: string, { identifier: file }: vm.Module): Promise<vm.Module> {
  const module = await resolveImport(specifier, file);
  importers.set(specifier, [...(importers.get(specifier) ?? []), { file, module }]);
  return module;
}

async function evaluate(module: vm.Module): Promise<vm.Module> {
  // Two graphs that share a module cannot be linked at the same time.
  const linked = linking.then(() => (module.status === "unlinked" ? module.link(linker) : undefined));
  linking = linked.catch(() => {});
  await linked.catch((error) => Promise.reject(explainLinkError(error)));
  await module.evaluate();
  return module;
}

/** V8 tells which name is missing, and not who asked for it. */
function explainLinkError(error: unknown): unknown {
  const [, specifier = "", name = ""] =
    /module '(.*)' does not provide an export named '(.*)'/.exec(errorMessage(error)) ?? [];
  const importer = importers
    .get(specifier)
    ?.find(({ file }) => name === "default" || readSource(file).includes(name));
  if (!importer) return error;
  const meant = nearest(name, exportsOf.get(importer.module) ?? []);
  const message = `"${specifier}" has no export "${name}".${meant ? ` Did you mean "${meant}"?` : ""}`;
  return errorAt(importer.file, name === "default" ? specifier : name, message);
}
