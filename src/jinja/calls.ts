// Calls with Python's keyword arguments.
import { errorMessage, UserError } from "../base/errors.js";
import { brief, toPlain } from "../formats/python-values.js";
import { present, wrongKind } from "./values.js";

export type Callable = (...args: unknown[]) => unknown;

/** The keyword arguments of a call, which come after the others. */
export class Keywords extends Map<string, unknown> {}

type Named = Record<string, unknown>;

export function splitArguments(args: unknown[]): [positional: unknown[], keywords: Named] {
  const last = args.at(-1);
  return last instanceof Keywords ? [args.slice(0, -1), Object.fromEntries(last)] : [args, {}];
}

/** Lets `run` be called by position or keyword. `parameters` names them all, separated by spaces. */
export function takes(parameters: string, run: Callable): Callable {
  const names = parameters.split(" ").filter(Boolean);
  return (...args) => {
    const [positional, keywords] = splitArguments(args);
    checkArguments(names, positional, keywords);
    return run(...names.map((name, at) => (at < positional.length ? positional[at] : keywords[name])));
  };
}

export function checkArguments(names: string[], positional: unknown[], keywords: Named): void {
  const stray = Object.keys(keywords).find((name) => names.indexOf(name) < positional.length);
  if (stray === undefined && positional.length <= names.length) return;
  const cause =
    stray === undefined
      ? `the argument ${brief(positional.at(-1))} is one too many`
      : `the argument ${stray} is unknown or given twice`;
  throw new UserError(`${cause}. The parameters are (${names.join(", ")}).`);
}

const ours = new WeakSet<object>();

export function isBuiltIn(callable: object): boolean {
  return ours.has(callable);
}

/** Marks a function that templates may hold and call as one that understands our values. */
export function builtIn(callable: Callable): Callable {
  ours.add(callable);
  return callable;
}

/** A function from a variable file gets plain values, and its keyword arguments as one last object. */
export function call(callee: unknown, ...args: unknown[]): unknown {
  if (typeof callee !== "function") throw wrongKind(callee, "a function");
  if (isBuiltIn(callee)) return callee(...args);
  const plain = args.map((arg) => toPlain(present(arg)));
  let result: unknown;
  try {
    result = callee(...plain);
  } catch (error) {
    throw new UserError(`the function failed: ${errorMessage(error)}. Check it and its arguments.`);
  }
  if (result instanceof Promise) {
    throw new UserError(`the function is asynchronous. Make it return its result directly.`);
  }
  return result ?? null;
}
