// Where a running template finds its names.

/** What a template shares with the templates that it extends, and with their blocks. */
export class Context {
  /** The given variables, and what the top levels have assigned. */
  readonly variables: Map<string, unknown>;
  /** The names that an importing template gets. */
  readonly exported = new Set<string>();

  constructor(variables: Iterable<readonly [string, unknown]>) {
    this.variables = new Map(variables);
  }
}

/** The names of a top level, or of one body: a turn of a loop, a call of a macro, a block, and so on. */
export class Scope {
  readonly #names = new Map<string, unknown>();

  constructor(
    readonly context: Context,
    private readonly kind: "top" | "body",
    private readonly outer?: Scope,
  ) {}

  get isTop(): boolean {
    return this.kind === "top";
  }

  inner(): Scope {
    return new Scope(this.context, "body", this);
  }

  get(name: string): unknown {
    if (this.#names.has(name)) return this.#names.get(name);
    return this.outer ? this.outer.get(name) : this.context.variables.get(name);
  }

  set(name: string, value: unknown, isExported = !name.startsWith("_")): void {
    this.#names.set(name, value);
    if (!this.isTop) return;
    this.context.variables.set(name, value);
    this.context.exported[isExported ? "add" : "delete"](name);
  }

  /** A copy of every name that is visible here, for an included template or a scoped block. */
  toContext(): Context {
    const context = this.outer?.toContext() ?? new Context(this.context.variables);
    for (const [name, value] of this.#names) context.variables.set(name, value);
    return context;
  }
}
