// The part of Node's `module.registerHooks` that we use. The types of Node 20 lack it.

export interface ResolveContext {
  /** Undefined for the main module. */
  readonly parentURL?: string;
  /** Has `require` or `import`, whichever asks. */
  readonly conditions: Iterable<string>;
  readonly importAttributes?: Readonly<Record<string, string | undefined>>;
}

export interface Resolved {
  readonly url: string;
  readonly shortCircuit?: boolean;
}

export interface LoadContext {
  readonly conditions?: Iterable<string>;
  readonly format?: string | null;
  readonly importAttributes?: Readonly<Record<string, string | undefined>>;
  /** Ours, and set only for older versions of Node: an ES module cannot be loaded here, so it must become CommonJS. */
  readonly needsCommonJs?: boolean;
}

export interface Loaded {
  readonly format: "module" | "commonjs";
  readonly source: string;
  readonly shortCircuit: true;
}

export type NextLoad<Result> = (url: string, changes?: LoadContext) => Result;

export interface Hooks {
  resolve(specifier: string, context: ResolveContext, next: (specifier: string) => Resolved): Resolved;
  load<Next>(url: string, context: LoadContext, next: NextLoad<Next>): Loaded | Next;
}
