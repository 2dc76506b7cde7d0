// Everything that a compiled template asks of us: operators, names and bindings, then tests and filters.
import { UserError } from "../base/errors.js";
import { brief, Float, isNumeric, narrowInteger, toText, tuple } from "../formats/python-values.js";
import { add, divide, floorDivide, modulo, multiply, power, subtract } from "./arithmetic.js";
import { builtIn, type Callable, call, checkArguments, splitArguments, takes } from "./calls.js";
import { applyFilter } from "./filters.js";
import { attribute, item, makeDict, range, slice } from "./members.js";
import { COMPARISONS, testNamed } from "./predicates.js";
import { isTrue, Missing, present, toInteger, toList, wrongKind } from "./values.js";

/** One scope of a running template, as Nunjucks keeps it. */
interface Scope {
  variables: Record<string, unknown>;
  parent?: Scope;
}

/** Unlike a dict it has no methods, so an attribute may be called `items` or `values`. */
class Namespace {}

const GLOBALS = new Map<string, Callable>([
  ["dict", makeDict],
  ["namespace", (...args) => Object.assign(new Namespace(), Object.fromEntries(makeDict(...args)))],
  [
    "joiner",
    takes("sep", (separator = ", ") => {
      let calls = 0;
      return builtIn(() => (calls++ === 0 ? "" : separator));
    }),
  ],
  [
    "range",
    takes("start stop step", (start, stop, step = 1) => {
      if (toInteger(step) === 0) throw new UserError("the step of a range is zero. Use another number.");
      return stop === undefined
        ? range(0, toInteger(start), 1)
        : range(toInteger(start), toInteger(stop), Number(step));
    }),
  ],
]);

function lookUp(name: string, innermost: Scope, variables: Record<string, unknown>): unknown {
  let scope: Scope | undefined = innermost;
  while (scope !== undefined && !(name in scope.variables)) scope = scope.parent;
  const holder = scope?.variables ?? variables;
  if (Object.hasOwn(holder, name) && holder[name] !== undefined) return holder[name];
  const global = GLOBALS.get(name);
  if (global !== undefined) return builtIn(global);
  return new Missing(() => `${name} is undefined. Define it, or write ${name} | default(...).`);
}

/** The names in `pattern`, each with its part of `value`. */
function bind(pattern: unknown, value: unknown): unknown[][] {
  if (!Array.isArray(pattern)) return [[pattern, value]];
  const parts = toList(value);
  if (parts.length !== pattern.length) {
    throw new UserError(
      `${brief(value)} cannot be unpacked into ${pattern.length} names. For a mapping, loop over its .items().`,
    );
  }
  return pattern.flatMap((inner, at) => bind(inner, parts[at]));
}

function describeLoop(items: unknown[], index: number): object {
  return {
    index: index + 1,
    index0: index,
    revindex: items.length - index,
    revindex0: items.length - index - 1,
    first: index === 0,
    last: index === items.length - 1,
    length: items.length,
    previtem: items[index - 1],
    nextitem: items[index + 1],
    cycle: builtIn((...values) => values[index % values.length]),
  };
}

/** Nunjucks's macros drop arguments that they do not know, and return text in a wrapper. */
function strictMacro(macro: Callable, parameters: string[]): Callable {
  return builtIn((...args) => {
    const [positional, { caller: _, ...keywords }] = splitArguments(args);
    checkArguments(parameters, positional, keywords);
    return String(macro(...args));
  });
}

/** These may be handed an undefined value, which fails only once it is used. */
const TOLERANT: Record<string, Callable> = {
  bind,
  call,
  list: (...items) => items,
  tuple,
  name: lookUp as Callable,
};

const STRICT: Record<string, Callable> = {
  ...COMPARISONS,
  "+": add,
  "-": subtract,
  "*": multiply,
  "/": divide,
  "//": floorDivide,
  "%": modulo,
  "**": power,
  "~": (a, b) => toText(a) + toText(b),
  not: (value) => !isTrue(value),
  truth: isTrue,
  int: (digits) => narrowInteger(BigInt(String(digits))),
  float: (digits) => new Float(Number(digits)),
  number: (value) => {
    if (!isNumeric(value)) throw wrongKind(value, "a number");
    return value;
  },
  dict: (...pairs) => makeDict(pairs),
  attribute,
  item,
  slice,
  assign: (target, name, value) => {
    if (!(target instanceof Namespace))
      throw new UserError(`cannot set .${name} on ${brief(target)}. Make it a namespace().`);
    Reflect.set(target, String(name), value);
    return "";
  },
  loop: describeLoop as Callable,
  macro: strictMacro as Callable,
};

/** The parser names an operation `#NAME`, a test `is NAME`, and a filter by its name alone. */
export function runOperation(name: string, args: unknown[]): unknown {
  if (name.startsWith("is ")) return testNamed(name.slice(3))(args[0], args[1]);
  if (!name.startsWith("#")) return applyFilter(name, args);
  const key = name.slice(1);
  return Object.hasOwn(TOLERANT, key) ? TOLERANT[key]?.(...args) : STRICT[key]?.(...args.map(present));
}
