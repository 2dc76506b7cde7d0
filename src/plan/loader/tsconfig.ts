// What the nearest tsconfig.json says about a module: how to compile it, and where its bare imports lead.
import { dirname, join } from "node:path";
import { errorMessage } from "../../base/errors.js";
import { lazyPackage } from "../../base/lazy.js";
import { isFile, isProjectFile, shown, track } from "./sources.js";

export const loadTsconfigLibrary = lazyPackage<typeof import("get-tsconfig")>("get-tsconfig");

type CompilerOptions = Record<string, unknown>;

export interface Tsconfig {
  /** Undefined for a file that `files`, `include` and `exclude` leave out. */
  optionsFor(file: string): CompilerOptions | undefined;
  /** The absolute paths that `paths` and `baseUrl` give for a bare specifier. */
  pathsFor(specifier: string): string[];
}

const byFolder = new Map<string, Tsconfig | undefined>();

export function tsconfigIn(folder: string): Tsconfig | undefined {
  if (!byFolder.has(folder)) {
    const path = join(folder, "tsconfig.json");
    byFolder.set(
      folder,
      isFile(path) ? read(path) : folder === "/" ? undefined : tsconfigIn(dirname(folder)),
    );
  }
  return byFolder.get(folder);
}

/** The cache of get-tsconfig is the only place where it tells which files `extends` led to. */
function filesRead(cache: Map<string, string>): string[] {
  return [...cache.keys()].flatMap((key) => /^readFileSync:(.*):utf8$/s.exec(key)?.[1] ?? []);
}

function read(path: string): Tsconfig | undefined {
  track(path);
  const { parseTsconfig, createFilesMatcher, createPathsMatcher } = loadTsconfigLibrary();
  const cache = new Map<string, string>();
  try {
    const parsed = { path, config: parseTsconfig(path, cache) };
    const matchFile = createFilesMatcher(parsed, true);
    const matchPaths = createPathsMatcher(parsed);
    return {
      optionsFor: (file) => matchFile(file)?.compilerOptions as CompilerOptions | undefined,
      pathsFor: (specifier) => matchPaths?.(specifier) ?? [],
    };
  } catch (error) {
    // No failure: the plan may hold the very step that installs the package which `extends` names.
    process.stderr.write(`Warning: ${shown(path)} is ignored: ${errorMessage(error)}\n`);
    return undefined;
  } finally {
    for (const file of filesRead(cache)) if (isProjectFile(file)) track(file);
  }
}
