// TypeScript to JavaScript, with esbuild. The daemon does this for its steps, since it can keep esbuild running.
import type { Message, TransformOptions } from "esbuild";
import { UserError } from "../../base/errors.js";
import { lazyPackage } from "../../base/lazy.js";
import type { Params, Result } from "../../protocol/methods.js";

const esbuild = lazyPackage<typeof import("esbuild")>("esbuild");

export type Compilation = Omit<Params<"plan.compile">, "attempt">;
export type Compiled = Result<"plan.compile">;

/** In the `cjs` format, the name under which the module gets its `import.meta`. */
export const IMPORT_META = "__stepupImportMeta";

/**
 * esbuild renames the function in `const f = wrap(function f() {})`, and a pipeline knows a task by that name.
 * Keeping names adds calls of a helper to the text of functions, so other sources are spared.
 */
const NAMES_MATTER = /["']stepup\/pipeline["']|\bconst (\w+) =[^;]{0,500}?function \1\b/;

function optionsFor({ path, source, format, tsconfig }: Compilation): TransformOptions {
  return {
    loader: /\.[cm]?ts$/.test(path)
      ? "ts"
      : path.endsWith(".tsx")
        ? "tsx"
        : path.endsWith(".jsx")
          ? "jsx"
          : "js",
    format: format === "preserve" ? undefined : format,
    // With this, the `cjs` format marks its exports so that `import` finds their names.
    platform: format === "cjs" ? "node" : undefined,
    tsconfigRaw: tsconfig,
    keepNames: NAMES_MATTER.test(source),
    define: format === "cjs" ? { "import.meta": IMPORT_META } : undefined,
    target: `node${process.versions.node}`,
    sourcemap: "external",
    sourcesContent: false,
    charset: "utf8",
    logLevel: "silent",
  };
}

function explain({ path }: Compilation, failure: unknown): never {
  const [first] = (failure as { errors?: Message[] }).errors ?? [];
  if (!first?.location) throw failure;
  const { line, column, lineText } = first.location;
  // esbuild counts columns in bytes.
  const indent = Buffer.from(lineText).subarray(0, column).toString().replace(/[^\t]/g, " ");
  const excerpt = lineText.trim() && lineText.length < 200 ? `\n    ${lineText}\n    ${indent}^` : "";
  throw new UserError(`${path}:${line}: Syntax error: ${first.text}${excerpt}`);
}

export function compileNow(compilation: Compilation): Compiled {
  try {
    return esbuild().transformSync(compilation.source, optionsFor(compilation));
  } catch (failure) {
    return explain(compilation, failure);
  }
}

/** Sources of this many characters are remembered, the least recently used going first. */
const CACHE_LENGTH = 16 * 2 ** 20;

export class CachingCompiler {
  readonly #cache = new Map<string, Promise<Compiled>>();
  #length = 0;

  compile(compilation: Compilation): Promise<Compiled> {
    const { format, path, tsconfig, source } = compilation;
    const key = `${JSON.stringify([format, path, tsconfig])}${source}`;
    const compiled = this.#cache.get(key) ?? this.#transform(compilation, key);
    if (!this.#cache.delete(key)) this.#length += key.length;
    this.#cache.set(key, compiled);
    for (const oldest of this.#cache.keys()) {
      if (this.#length <= CACHE_LENGTH) break;
      this.#forget(oldest);
    }
    return compiled;
  }

  async #transform(compilation: Compilation, key: string): Promise<Compiled> {
    try {
      const { code, map } = await esbuild().transform(compilation.source, optionsFor(compilation));
      return { code, map };
    } catch (failure) {
      this.#forget(key);
      // If someone killed esbuild's process, this lets the next call start another.
      if (!(failure as { errors?: unknown }).errors) await esbuild().stop();
      return explain(compilation, failure);
    }
  }

  #forget(key: string): void {
    if (this.#cache.delete(key)) this.#length -= key.length;
  }
}
