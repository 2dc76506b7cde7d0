// What the expressions of a template do: operators, global functions and bindings, then tests and filters.
import { UserError } from "../base/errors.js";
import { brief, Float, isNumeric, narrowInteger, toText, tuple, untyped } from "../formats/python-values.js";
import { add, divide, floorDivide, modulo, multiply, power, subtract } from "./arithmetic.js";
import { builtIn, type Callable, call, takes } from "./calls.js";
import { applyFilter } from "./filters.js";
import { attribute, item, makeDict, range, slice } from "./members.js";
import { COMPARISONS, testNamed } from "./predicates.js";
import { escaped, isMarkup, joinPaths, keepMarkup, markup, refuseMarkup } from "./typed-text.js";
import { isTrue, Missing, present, toInteger, toList, wrongKind } from "./values.js";

/** A `namespace()` or an imported template. Unlike a dict it has no methods, so an attribute may be called `items`. */
export class Namespace {
  readonly #text: string | undefined;

  /** An imported template prints as its text. */
  constructor(text?: string) {
    this.#text = text;
  }

  toString(): string {
    return this.#text ?? `<Namespace ${toText({ ...this })}>`;
  }
}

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
      const [first, end] = stop === undefined ? [0, start] : [start, stop];
      const offsets = range(0, toInteger(subtract(end, first)), Number(step));
      return first === 0 ? offsets : offsets.map((offset) => add(first, offset));
    }),
  ],
]);

/** For a name that no variable has. */
export function globalNamed(name: string): unknown {
  const global = GLOBALS.get(name);
  if (global !== undefined) return builtIn(global);
  return new Missing(() => `${name} is undefined. Define it, or write ${name} | default(...).`);
}

/** The names in `pattern`, each with its part of `value`. */
export function bind(pattern: unknown, value: unknown): unknown[][] {
  if (!Array.isArray(pattern)) return [[pattern, value]];
  const parts = toList(value);
  if (parts.length !== pattern.length) {
    throw new UserError(
      `${brief(value)} cannot be unpacked into ${pattern.length} names. For a mapping, loop over its .items().`,
    );
  }
  return pattern.flatMap((inner, at) => bind(inner, parts[at]));
}

/** These may be handed an undefined value, which fails only once it is used. */
const TOLERANT: Record<string, Callable> = {
  bind,
  call,
  list: (...items) => items,
  tuple,
  dict: (...pairs) => makeDict(pairs),
  assign: (target, name, value) => {
    if (!(present(target) instanceof Namespace))
      throw new UserError(`cannot set .${name} on ${brief(target)}. Make it a namespace().`);
    Reflect.set(target as Namespace, String(name), value);
    return "";
  },
};

/** These need to know whether text is markup or a path. */
const TYPED: Record<string, Callable> = {
  "+": (a, b) =>
    isMarkup(a) || isMarkup(b) ? markup(add(escaped(a), escaped(b))) : add(untyped(a), untyped(b)),
  "/": (a, b) => (typeof untyped(a) === "string" ? joinPaths(a, b) : divide(a, b)),
  "%": (a, b) => modulo(refuseMarkup(a, "%"), b),
  "*": (a, b) => keepMarkup(isMarkup(a) ? a : b, multiply(untyped(a), untyped(b))),
  attribute: (target, name) => {
    if (["format", "join", "replace"].includes(String(name))) refuseMarkup(target, `.${name}`);
    return keepMarkup(target, attribute(untyped(target), name));
  },
  item: (target, key) => keepMarkup(target, item(target, untyped(key))),
  slice: (target, start, stop, step) => keepMarkup(target, slice(untyped(target), start, stop, step)),
};

const STRICT: Record<string, Callable> = {
  ...COMPARISONS,
  "-": subtract,
  "//": floorDivide,
  "**": power,
  "~": (a, b) => toText(a) + toText(b),
  not: (value) => !isTrue(value),
  text: toText,
  int: (digits) => narrowInteger(BigInt(String(digits))),
  float: (digits) => new Float(Number(digits)),
  number: (value) => {
    if (!isNumeric(value)) throw wrongKind(value, "a number");
    return value;
  },
};

/** The parser names an operation `#NAME`, a test `is NAME`, and a filter by its name alone. */
export function runOperation(name: string, args: unknown[]): unknown {
  if (name.startsWith("is ")) return testNamed(name.slice(3))(args[0], args[1]);
  if (!name.startsWith("#")) return applyFilter(name, args);
  const key = name.slice(1);
  if (Object.hasOwn(TOLERANT, key)) return TOLERANT[key]?.(...args);
  args.forEach(present);
  return Object.hasOwn(TYPED, key) ? TYPED[key]?.(...args) : STRICT[key]?.(...args.map(untyped));
}
