// Python's arithmetic operators: integers stay exact, and floats stay floats.
import { UserError } from "../base/errors.js";
import { formatPercent } from "../formats/format-string.js";
import { Float, isFloat, narrowInteger, tuple } from "../formats/python-values.js";
import { toInteger, toNumber, wrongKind } from "./values.js";

/** A slip such as `range(10**10)` should give a message, not exhaust the memory. */
const MAX_ITEMS = 10_000_000;

export function checkSize(count: number): number {
  if (count > MAX_ITEMS)
    throw new UserError(`this would make more than ${MAX_ITEMS} items. Use a smaller number.`);
  return Math.max(count, 0);
}

function numeric(
  a: unknown,
  b: unknown,
  floats: (x: number, y: number) => number,
  integers: (x: bigint, y: bigint) => bigint,
) {
  const [x, y] = [toNumber(a), toNumber(b)];
  if (isFloat(a) || isFloat(b)) return new Float(floats(x, y));
  return narrowInteger(integers(toBigInt(a), toBigInt(b)));
}

function toBigInt(integer: unknown): bigint {
  return typeof integer === "bigint" ? integer : BigInt(Number(integer));
}

function divisor(value: unknown): unknown {
  if (toNumber(value) === 0) throw new UserError("division by zero. Test the divisor first.");
  return value;
}

const isSequence = (value: unknown) => typeof value === "string" || Array.isArray(value);
const like = (model: unknown, items: unknown[]) => (Object.isFrozen(model) ? tuple(...items) : items);
/** As in Python, the result has the sign of the divisor, even if it is zero. */
const floatModulo = (x: number, y: number) =>
  x % y === 0 ? 0 * Math.sign(y) : x < 0 !== y < 0 ? (x % y) + y : x % y;
const integerModulo = (x: bigint, y: bigint) => ((x % y) + y) % y;

export function add(a: unknown, b: unknown): unknown {
  if (Array.isArray(a) && Array.isArray(b)) return like(a, [...a, ...b]);
  if (typeof a !== "string")
    return numeric(
      a,
      b,
      (x, y) => x + y,
      (x, y) => x + y,
    );
  if (typeof b !== "string") throw wrongKind(b, "text");
  return a + b;
}

export function subtract(a: unknown, b: unknown): unknown {
  return numeric(
    a,
    b,
    (x, y) => x - y,
    (x, y) => x - y,
  );
}

export function multiply(a: unknown, b: unknown): unknown {
  if (!isSequence(a))
    return isSequence(b)
      ? multiply(b, a)
      : numeric(
          a,
          b,
          (x, y) => x * y,
          (x, y) => x * y,
        );
  const length = checkSize(a.length * toInteger(b));
  if (typeof a === "string") return "".padEnd(length, a);
  return like(
    a,
    Array.from({ length }, (_, at) => a[at % a.length]),
  );
}

export function divide(a: unknown, b: unknown): unknown {
  const [x, y] = [toNumber(a), toNumber(divisor(b))];
  if (isFloat(a) || isFloat(b) || (typeof a !== "bigint" && typeof b !== "bigint")) return new Float(x / y);
  // Long integers are divided first and rounded after, with far more digits than a float holds.
  const [numerator, denominator] = [toBigInt(a), toBigInt(b)];
  const places = String(denominator).length + 40;
  return new Float(
    x === 0 ? x / y : Number(`${(numerator * 10n ** BigInt(places)) / denominator}e-${places}`),
  );
}

export function floorDivide(a: unknown, b: unknown): unknown {
  return numeric(
    a,
    divisor(b),
    (x, y) => Math.round((x - floatModulo(x, y)) / y) || 0 * (x / y),
    (x, y) => (x - integerModulo(x, y)) / y,
  );
}

export function modulo(a: unknown, b: unknown): unknown {
  return typeof a === "string" ? formatPercent(a, b) : numeric(a, divisor(b), floatModulo, integerModulo);
}

export function power(a: unknown, b: unknown): unknown {
  // Unlike the ** of V8, the parser of number literals gives the nearest float to a power of ten.
  const floats = (x: number, y: number) => (x === 10 && Number.isInteger(y) ? Number(`1e${y}`) : x ** y);
  if (toNumber(a) < 0 && Math.abs(toNumber(b) % 1) > 0)
    throw new UserError("this power of a negative number is complex. Test the sign first.");
  if (toNumber(b) < 0) return new Float(floats(toNumber(divisor(a)), Number(b)));
  return numeric(a, b, floats, (x, y) => x ** BigInt(checkSize(Number(y))));
}
