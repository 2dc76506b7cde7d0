// What Python does with any value: truth, equality, order and iteration.
import { UserError } from "../base/errors.js";
import { compareText } from "../base/order.js";
import { asDict, brief, isNumeric, OMITTED, untyped } from "../formats/python-values.js";

/** The result of a lookup that found nothing. Only `default` and the tests may touch it. */
export class Missing {
  /** Worded only when needed, since printing the container can be slow. */
  constructor(readonly explain: () => string) {}

  toString(): never {
    throw new UserError(this.explain());
  }
}

export function isUndefined(value: unknown): boolean {
  return value instanceof Missing || value === OMITTED;
}

export function present<Value>(value: Value | Missing): Value {
  if (value instanceof Missing) throw new UserError(value.explain());
  return value;
}

export function wrongKind(value: unknown, wanted: string): UserError {
  return new UserError(`${brief(value)} is not ${wanted}. Check the value, or convert it with a filter.`);
}

export function isTrue(given: unknown): boolean {
  const value = untyped(given);
  if (value instanceof Set) return value.size > 0;
  if (isNumeric(present(value))) return Number(value) !== 0;
  if (typeof value === "string" || Array.isArray(value)) return value.length > 0;
  return value !== null && value !== undefined && value !== OMITTED && asDict(value)?.size !== 0;
}

export function toNumber(value: unknown): number {
  if (!isNumeric(value)) throw wrongKind(value, "a number");
  return Number(value);
}

export function toInteger(value: unknown): number {
  if (!Number.isInteger(toNumber(value))) throw wrongKind(value, "a whole number");
  return Number(value);
}

export function toDict(value: unknown): Map<unknown, unknown> {
  const dict = asDict(value);
  if (dict === undefined) throw wrongKind(value, "a mapping");
  return dict;
}

export function isIterable(value: unknown): boolean {
  return Symbol.iterator in Object(value) || asDict(value) !== undefined;
}

/** A new array of what a loop would visit. */
export function toList(given: unknown): unknown[] {
  const value = untyped(present(given));
  if (!isIterable(value)) throw wrongKind(value, "a list, a mapping or text");
  return Array.from(asDict(value)?.keys() ?? (value as Iterable<unknown>));
}

export function isEqual(a: unknown, b: unknown): boolean {
  if (isNumeric(a) && isNumeric(b)) return a >= b && a <= b;
  if (Array.isArray(a) && Array.isArray(b))
    return (
      Object.isFrozen(a) === Object.isFrozen(b) &&
      a.length === b.length &&
      a.every((item, at) => isEqual(item, b[at]))
    );
  if (a instanceof Set && b instanceof Set)
    return a.size === b.size && [...a].every((item) => contains(b, item));
  const [left, right] = [asDict(present(a)), asDict(present(b))];
  if (left === undefined || right === undefined) return untyped(a) === untyped(b);
  return left.size === right.size && [...left].every(([key, item]) => isEqual(item, dictValue(right, key)));
}

/** Negative, zero or positive; NaN when a number is. */
export function compare(left: unknown, right: unknown): number {
  const [a, b] = [untyped(left), untyped(right)];
  if (typeof a === "string" && typeof b === "string") return compareText(a, b);
  if (isNumeric(a) && isNumeric(b)) return a < b ? -1 : a > b ? 1 : isEqual(a, b) ? 0 : Number.NaN;
  if (!Array.isArray(a) || !Array.isArray(b)) throw wrongKind(b, `comparable with ${brief(a)}`);
  const at = a.findIndex((item, index) => index < b.length && !isEqual(item, b[index]));
  return at < 0 ? a.length - b.length : compare(a[at], b[at]);
}

/** A Map finds floats and tuples only by identity, so those keys are searched for. */
export function equalKey(dict: Map<unknown, unknown>, key: unknown): unknown {
  if (typeof key === "string" || dict.has(key)) return key;
  return [...dict.keys()].find((candidate) => isEqual(candidate, key)) ?? key;
}

export function dictValue(dict: Map<unknown, unknown>, key: unknown): unknown {
  return dict.get(equalKey(dict, key));
}

export function contains(container: unknown, item: unknown): boolean {
  if (typeof container !== "string") return toList(container).some((candidate) => isEqual(candidate, item));
  if (typeof item !== "string") throw wrongKind(item, "text");
  return container.includes(item);
}
