// Runs the syntax tree of a template with Jinja2's scopes. Nunjucks's own compiler has other scopes for macros,
// blocks and captured text, and so would give other results without an error.
import { UserError } from "../base/errors.js";
import { OMITTED, tuple } from "../formats/python-values.js";
import { builtIn, type Callable, checkArguments, Keywords, splitArguments } from "./calls.js";
import { Loop } from "./loop.js";
import type { Node } from "./nunjucks.js";
import { bind, globalNamed, Namespace, runOperation } from "./operations.js";
import { Context, Scope } from "./scope.js";
import { isTrue, Missing, toList } from "./values.js";

export interface Template {
  readonly path: string;
  readonly root: Node;
  readonly blocks: ReadonlyMap<string, Node>;
}

export interface Host {
  /** Says which line is running, and so is to blame for an error. */
  enter(path: string, lineno: number): void;
  /** Gives the template that `name` refers to in the running line. */
  load(name: unknown): Template;
}

/** One rendering of a template, with those that it extends. */
interface Rendering {
  readonly host: Host;
  /** The most derived first. */
  readonly templates: Template[];
  /** What has been imported without context, which happens once for each file. */
  readonly modules: Map<Template, Namespace>;
}

/** What the statements of one body share. */
interface Frame {
  readonly rendering: Rendering;
  readonly template: Template;
  readonly scope: Scope;
  /** True in a macro, a block or a block `set`, whose text is wanted even after an `extends`. */
  readonly alwaysPrints?: boolean;
}

export function interpret(host: Host, template: Template, variables: Record<string, unknown>): string {
  return render({ host, modules: new Map() }, template, new Context(Object.entries(variables)));
}

function render(outer: Omit<Rendering, "templates">, first: Template, context: Context): string {
  const rendering = { ...outer, templates: [first] };
  let text = "";
  // An `extends` adds to the list while we go through it.
  for (const template of rendering.templates)
    text += execute(template.root, { rendering, template, scope: new Scope(context, "top") });
  return text;
}

const inner = (frame: Frame): Frame => ({ ...frame, scope: frame.scope.inner() });
const hasExtended = ({ rendering, template }: Frame): boolean => rendering.templates.at(-1) !== template;
const nameOf = (node: Node): string => String(node.value);

function enter(node: Node, { rendering, template }: Frame): void {
  rendering.host.enter(template.path, node.lineno);
}

function run(node: Node, frame: Frame, operation: string, args: unknown[]): unknown {
  enter(node, frame);
  return runOperation(operation, args);
}

function holds(condition: Node, frame: Frame): boolean {
  const value = evaluate(condition, frame);
  enter(condition, frame);
  return isTrue(value);
}

function assign(scope: Scope, bindings: unknown): void {
  for (const [name, value] of bindings as [string, unknown][]) scope.set(name, value);
}

/** Returns what the statement prints. */
function execute(node: Node, frame: Frame): string {
  switch (node.typename) {
    case "Root":
    case "NodeList":
      return node.children.reduce((text, child) => text + execute(child, frame), "");
    case "Output": {
      if (!node.isStatement && !frame.alwaysPrints && hasExtended(frame)) return "";
      const [child] = node.children as [Node];
      if (child.typename === "TemplateData") return nameOf(child);
      return run(child, frame, "#text", [evaluate(child, frame)]) as string;
    }
    case "If": {
      const branch = holds(node.cond, frame) ? node.body : node.else_;
      return branch ? execute(branch, frame) : "";
    }
    case "For":
      return executeFor(node, frame);
    case "Set": {
      // With a body, this is a `with` statement.
      const target = node.body ? inner(frame) : frame;
      assign(target.scope, evaluate(node.value as Node, frame));
      return node.body ? execute(node.body, target) : "";
    }
    case "Macro":
      frame.scope.set(nameOf(node.name), macroOf(node, frame));
      return "";
    case "Block": {
      if (frame.scope.isTop && hasExtended(frame)) return "";
      const context = node.isScoped ? frame.scope.toContext() : frame.scope.context;
      return renderBlock(nameOf(node.name), frame.rendering, frame.rendering.templates, context);
    }
    case "Include":
      return render(frame.rendering, load(node, frame), frame.scope.toContext());
    case "Extends":
      return executeExtends(node, frame);
    default:
      return executeImport(node, frame);
  }
}

/** A loop that extends its own list in each turn would never end. */
const MAX_GROWTH = 100_000;

function executeFor(node: Node, frame: Frame): string {
  const pattern = evaluate(node.name, frame);
  const turnFor = (item: unknown): Frame => {
    const turn = inner(frame);
    enter(node, frame);
    assign(turn.scope, bind(pattern, item));
    return turn;
  };
  const given = evaluate(node.arr, frame);
  enter(node, frame);
  const items = Array.isArray(given) ? given : toList(given);
  function* wanted(): Iterable<unknown> {
    const limit = items.length + MAX_GROWTH;
    for (const [index, item] of items.entries()) {
      if (index >= limit)
        throw new UserError(
          `a loop has added over ${MAX_GROWTH} items to its own list. Loop over a copy, as in LIST | list.`,
        );
      if (!node.cond || holds(node.cond, turnFor(item))) yield item;
    }
  }
  const loop = new Loop(wanted());
  let text = "";
  for (const item of Loop.turns(loop)) {
    const turn = turnFor(item);
    turn.scope.set("loop", loop);
    text += execute(node.body, turn);
  }
  return loop.index === 0 && node.else_ ? execute(node.else_, inner(frame)) : text;
}

/** The body sees the scope in which the macro stands. `node` may also be the body of a `call`. */
function macroOf(node: Node, frame: Frame): Callable {
  const parameters = node.args.children.flatMap((arg): [string, Node?][] =>
    arg.typename === "KeywordArgs"
      ? arg.children.map((pair) => [nameOf(pair.key), pair.value as Node])
      : [[nameOf(arg)]],
  );
  const names = parameters.map(([name]) => name);
  return builtIn((...args) => {
    const [[...positional], { caller, ...keywords }] = splitArguments(args);
    const body = { ...inner(frame), alwaysPrints: true };
    if (node.mentions?.has("varargs")) body.scope.set("varargs", tuple(...positional.splice(names.length)));
    if (node.mentions?.has("kwargs")) {
      const others = Object.entries(keywords).filter(([name]) => !names.includes(name));
      for (const [name] of others) delete keywords[name];
      body.scope.set("kwargs", new Map(others));
    }
    checkArguments(names, positional, keywords);
    const absent = (name: string) =>
      new Missing(() => `${name} was not given to the macro. Pass it, or test for it.`);
    if (caller !== undefined || node.typename === "Macro")
      body.scope.set("caller", caller ?? absent("caller"));
    const given = new Map([
      ...positional.map((value, at) => [names[at], value] as const),
      ...Object.entries(keywords),
    ]);
    for (const name of names) body.scope.set(name, given.has(name) ? given.get(name) : absent(name));
    for (const [name, fallback] of parameters)
      if (fallback && !given.has(name)) body.scope.set(name, evaluate(fallback, body));
    return execute(node.body, body);
  });
}

/** Renders the block as the first of `candidates` has it. */
function renderBlock(
  name: string,
  rendering: Rendering,
  candidates: readonly Template[],
  context: Context,
): string {
  const at = candidates.findIndex(({ blocks }) => blocks.has(name));
  const template = candidates[at] as Template;
  const bases = candidates.slice(at + 1);
  const scope = new Scope(context, "body");
  scope.set(
    "super",
    bases.some(({ blocks }) => blocks.has(name))
      ? builtIn(() => renderBlock(name, rendering, bases, context))
      : new Missing(() => `no template that this one extends has a block ${name}. Remove super().`),
  );
  return execute((template.blocks.get(name) as Node).body, {
    rendering,
    template,
    scope,
    alwaysPrints: true,
  });
}

/** The variable `self`, with a function for each block. */
function blocksOf({ rendering, scope }: Frame): Namespace {
  const { templates } = rendering;
  const names = templates.flatMap(({ blocks }) => [...blocks.keys()]);
  const entries = names.map((name) => [
    name,
    builtIn(() => renderBlock(name, rendering, templates, scope.context)),
  ]);
  return Object.assign(new Namespace(), Object.fromEntries(entries));
}

function load(node: Node, frame: Frame): Template {
  const name = evaluate(node.template, frame);
  enter(node, frame);
  return frame.rendering.host.load(name);
}

function executeExtends(node: Node, frame: Frame): string {
  const { templates } = frame.rendering;
  const base = load(node, frame);
  if (!frame.scope.isTop || hasExtended(frame))
    throw new UserError("a template extends one other, at its top level. Move or remove this extends.");
  if (templates.includes(base)) throw new UserError("this nests too deeply: the template extends itself.");
  templates.push(base);
  return "";
}

function executeImport(node: Node, frame: Frame): string {
  const { rendering, scope } = frame;
  const template = load(node, frame);
  let module = node.withContext ? undefined : rendering.modules.get(template);
  if (!module) {
    const context = node.withContext ? scope.toContext() : new Context([]);
    module = new Namespace(render(rendering, template, context));
    for (const name of context.exported) Reflect.set(module, name, context.variables.get(name));
    if (!node.withContext) rendering.modules.set(template, module);
  }
  enter(node, frame);
  if (node.typename === "Import") scope.set(nameOf(node.target), module, false);
  for (const entry of node.names?.children ?? []) {
    const [name, alias] = entry.typename === "Pair" ? [entry.key, entry.value as Node] : [entry, entry];
    if (!Object.hasOwn(module, nameOf(name)))
      throw new UserError(`cannot import '${nameOf(name)}'. Check that ${template.path} defines it.`);
    scope.set(nameOf(alias), Reflect.get(module, nameOf(name)), false);
  }
  return "";
}

function evaluate(node: Node, frame: Frame): unknown {
  const all = ({ children }: Node): unknown[] => children.map((child) => evaluate(child, frame));
  switch (node.typename) {
    case "Literal":
      return node.value;
    case "Symbol": {
      const value = frame.scope.get(nameOf(node));
      if (value !== undefined) return value;
      return node.value === "self" ? blocksOf(frame) : globalNamed(nameOf(node));
    }
    case "Array":
      return all(node);
    case "KeywordArgs":
      return new Keywords(
        node.children.map(({ key, value }) => [nameOf(key), evaluate(value as Node, frame)]),
      );
    case "Filter":
      return run(node, frame, nameOf(node.name), all(node.args));
    case "FunCall":
      return run(node, frame, "#call", [evaluate(node.name, frame), ...all(node.args)]);
    case "And":
    case "Or": {
      const left = evaluate(node.left, frame);
      enter(node, frame);
      return isTrue(left) === (node.typename === "And") ? evaluate(node.right, frame) : left;
    }
    case "InlineIf": {
      const branch = holds(node.cond, frame) ? node.body : node.else_;
      return branch ? evaluate(branch, frame) : OMITTED;
    }
    case "Caller":
      return macroOf(node, frame);
    default:
      // The body of a block `set` or of a `filter`.
      return execute(node.body, { ...inner(frame), alwaysPrints: frame.alwaysPrints || node.isAssigned });
  }
}
