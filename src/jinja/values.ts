// What Python does with any value: truth, equality, order and iteration.
import { UserError } from "../base/errors.js";
import { asDict, brief, isNumeric } from "../formats/python-values.js";

/** The result of a lookup that found nothing. Only `default` and the tests may touch it. */
export class Missing {
  /** Worded only when needed, since printing the container can be slow. */
  constructor(readonly explain: () => string) {}

  toString(): never {
    throw new UserError(this.explain());
  }
}

export function present<Value>(value: Value | Missing): Value {
  if (value instanceof Missing) throw new UserError(value.explain());
  return value;
}

export function wrongKind(value: unknown, wanted: string): UserError {
  return new UserError(`${brief(value)} is not ${wanted}. Check the value, or convert it with a filter.`);
}

export function isTrue(value: unknown): boolean {
  if (isNumeric(present(value))) return Number(value) !== 0;
  if (typeof value === "string" || Array.isArray(value)) return value.length > 0;
  return value !== null && value !== undefined && asDict(value)?.size !== 0;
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
export function toList(value: unknown): unknown[] {
  if (!isIterable(value)) throw wrongKind(value, "a list, a mapping or text");
  return Array.from(asDict(value)?.keys() ?? (value as Iterable<unknown>));
}

export function isEqual(a: unknown, b: unknown): boolean {
  if (isNumeric(a) && isNumeric(b)) return a >= b && a <= b;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, at) => isEqual(item, b[at]));
  const [left, right] = [asDict(present(a)), asDict(present(b))];
  if (left === undefined || right === undefined) return a === b;
  return left.size === right.size && [...left].every(([key, item]) => isEqual(item, dictValue(right, key)));
}

/** Negative, zero or positive; NaN when a number is. */
export function compare(a: unknown, b: unknown): number {
  if ((isNumeric(a) && isNumeric(b)) || (typeof a === "string" && typeof b === "string")) {
    return a < b ? -1 : a > b ? 1 : isEqual(a, b) ? 0 : Number.NaN;
  }
  if (!Array.isArray(a) || !Array.isArray(b)) throw wrongKind(b, `comparable with ${brief(a)}`);
  const at = a.findIndex((item, index) => index < b.length && !isEqual(item, b[index]));
  return at < 0 ? a.length - b.length : compare(a[at], b[at]);
}

/** A Map finds floats and tuples only by identity, so those keys are searched for. */
export function dictValue(dict: Map<unknown, unknown>, key: unknown): unknown {
  if (typeof key === "string" || dict.has(key)) return dict.get(key);
  return [...dict].find(([candidate]) => isEqual(candidate, key))?.[1];
}

export function contains(container: unknown, item: unknown): boolean {
  if (typeof container !== "string") return toList(container).some((candidate) => isEqual(candidate, item));
  if (typeof item !== "string") throw wrongKind(item, "text");
  return container.includes(item);
}
