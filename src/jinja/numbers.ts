// The filters `int`, `float` and `round`.
import { scaleAndRound } from "../formats/decimal.js";
import { Float, isFloat, isNumeric, narrowInteger } from "../formats/python-values.js";
import { divide, multiply, power } from "./arithmetic.js";
import { toNumber, wrongKind } from "./values.js";

const PREFIXES: Record<string, number> = { "0b": 2, "0o": 8, "0x": 16 };

/** Without what Python allows around and between digits, and with the digits of other scripts as ours. */
function tidied(text: string): string {
  const digitValue = (digit: string): string => {
    // Unicode keeps the digits of each script in a run of ten.
    const point = digit.codePointAt(0) as number;
    let zero = point;
    while (/\p{Nd}/u.test(String.fromCodePoint(zero - 1))) zero--;
    return String((point - zero) % 10);
  };
  return text
    .trim()
    .toLowerCase()
    .replace(/\p{Nd}/gu, digitValue);
}

/** Undefined if the value is no number and spells none. */
export function toFloat(value: unknown): Float | undefined {
  if (isNumeric(value)) return new Float(Number(value));
  const text = typeof value === "string" ? tidied(value).replace(/(?<=\d)_(?=\d)/g, "") : "";
  if (!/^[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf|infinity|nan)$/.test(text)) return undefined;
  return new Float(Number(text.replace(/inf.*/, "Infinity")));
}

/** Undefined if the value is no finite number and spells none. Only text has a base. */
export function toInt(value: unknown, base: number): number | bigint | undefined {
  if (typeof value === "bigint") return value;
  const exact = typeof value === "string" ? parseInteger(tidied(value), base) : undefined;
  if (exact !== undefined) return narrowInteger(exact);
  const number = Number(toFloat(value));
  return Number.isFinite(number) ? narrowInteger(BigInt(Math.trunc(number))) : undefined;
}

function parseInteger(text: string, givenBase: number): bigint | undefined {
  const [, sign, body = ""] = /^([-+]?)([\da-z]+(?:_[\da-z]+)*)$/.exec(text) ?? [];
  const announced = PREFIXES[body.slice(0, 2)];
  const base = givenBase || announced || 10;
  const digits = [...body.slice(announced === base ? 2 : 0).replaceAll("_", "")].map((digit) =>
    Number.parseInt(digit, base),
  );
  if (digits.length === 0 || digits.some(Number.isNaN)) return undefined;
  return (
    digits.reduce((total, digit) => total * BigInt(base) + BigInt(digit), 0n) * (sign === "-" ? -1n : 1n)
  );
}

export function round(value: unknown, precision: number, method: unknown): unknown {
  const number = toNumber(value);
  // No float has more digits than this on either side of the point.
  const places = Math.min(Math.max(precision, -400), 400);
  if (method === "ceil" || method === "floor") {
    const scale = power(10, places);
    const scaled = multiply(value, scale);
    return divide(isFloat(scaled) ? (toInt(Math[method](Number(scaled)), 10) ?? scaled) : scaled, scale);
  }
  if (method !== "common") throw wrongKind(method, "common, ceil or floor");
  if (!isFloat(value)) {
    if (places >= 0) return toInt(value, 10);
    const digits = scaleAndRound(
      typeof value === "bigint" ? (value < 0n ? -value : value) : Math.abs(number),
      places,
    );
    return narrowInteger(digits * 10n ** BigInt(-places) * BigInt(Math.sign(number)));
  }
  if (!Number.isFinite(number)) return value;
  return new Float(Math.sign(number) * Number(`${scaleAndRound(Math.abs(number), places)}e${-places}`));
}
