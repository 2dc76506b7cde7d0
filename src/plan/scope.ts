// A plan's root, workdir and variables, and how they turn the plan's paths into the graph's.
import { UserError } from "../base/errors.js";
import { fromRootPath, normalize, toRootPath } from "../base/paths.js";
import type { Declaration } from "../protocol/declarations.js";

/** Set for each step by the daemon, so they are part of what the step is and need no tracking. */
const UNTRACKED = new Set(["HERE", "ROOT", "STEPUP_STEP_I", "STEPUP_STEP_INP_DIGEST"]);

const BRACED_VARIABLE = /\$\{([A-Za-z_]\w*)\}/g;

interface ScopeSetup {
  readonly root: string;
  /** The plan's workdir, as the graph spells it. */
  readonly here: string;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Passes a declaration on, adding its place. */
  declare(declaration: Declaration): void;
  /** Tells the daemon that the step looked for a file in vain, so that the step runs again when the file appears. */
  miss(path: string): void;
}

export class Scope {
  readonly root: string;
  readonly here: string;
  readonly #setup: ScopeSetup;
  readonly #tracked = new Set<string>();
  /** `${NAME}` as it stands in the names of real files. */
  readonly #literal = new Set<string>();

  constructor(setup: ScopeSetup) {
    this.#setup = setup;
    this.root = setup.root;
    this.here = setup.here;
  }

  declare(declaration: Declaration): void {
    this.#setup.declare(declaration);
  }

  miss(path: string): void {
    this.#setup.miss(path);
  }

  /** Reads a variable, and makes the running step depend on it. */
  variable(name: string): string | undefined {
    if (!UNTRACKED.has(name) && !this.#tracked.has(name)) {
      this.#tracked.add(name);
      this.declare({ kind: "amend", env: [name] });
    }
    return this.#setup.env[name];
  }

  /** A name that a glob found stays a name, also in the paths that the plan derives from it. */
  keepLiteral(path: string): void {
    if (path.includes("${")) for (const [text] of path.matchAll(BRACED_VARIABLE)) this.#literal.add(text);
  }

  /** Substitutes variables and normalises the result. A relative path stays relative to the same folder. */
  expand(path: string): string {
    if (path.includes("\0"))
      throw new UserError(`A path cannot hold a NUL character: ${JSON.stringify(path)}`);
    return normalize(path.includes("$") ? this.substitute(path) : path);
  }

  /** For a path put together from expanded ones, in which no `$` is a variable any more. */
  derived(path: string): string {
    return path;
  }

  protected substitute(path: string): string {
    if (/\$\{mapping\.\w+\}/.test(path))
      throw new UserError(`JavaScript fills in ${path} only in backticks.`);
    return path.replace(BRACED_VARIABLE, (text, name: string) =>
      this.#literal.has(text) ? text : this.required(name, path),
    );
  }

  protected required(name: string, path: string): string {
    const value = this.variable(name);
    if (value === undefined) throw new UserError(`The variable ${name} in the path ${path} is not set.`);
    return value;
  }

  /** For an expanded path, given in `dir`. */
  toRoot(path: string, dir: string = this.here): string {
    return toRootPath(this.root, dir, path);
  }

  fromRoot(path: string, dir: string = this.here): string {
    return fromRootPath(this.root, dir, path);
  }
}
