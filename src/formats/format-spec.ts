// Python's format specification, the part after the colon in `{:+08.2f}`.
import { UserError } from "../base/errors.js";
import { fixed, scientific } from "./decimal.js";
import { brief, floatText, isFloat, isNumeric, type Numeric, toText } from "./python-values.js";

export interface FormatSpec {
  fill?: string;
  align?: string;
  sign?: string;
  alternate?: boolean;
  zero?: boolean;
  width: number;
  grouping?: string;
  precision?: number;
  type: string;
}

const SPEC = /^(?:(.)?([<>=^]))?([-+ ])?(#)?(0)?(\d{0,4})([,_])?(?:\.(\d{1,3}))?([sdfFeEgGxXob%]?)$/su;

export const RADIX: Record<string, number> = { d: 10, x: 16, X: 16, o: 8, b: 2 };

export function parseSpec(text: string): FormatSpec {
  const match = SPEC.exec(text);
  if (match === null) {
    throw new UserError(
      `${brief(text)} is not a format specification. Write one like 03d, .2f or >8s; the types are s d f e g x o b %.`,
    );
  }
  const [, fill, align, sign, alternate, zero, width, grouping, precision, type = ""] = match;
  return {
    fill,
    align,
    sign,
    alternate: alternate !== undefined,
    zero: zero !== undefined,
    width: Number(width),
    grouping,
    precision: precision === undefined ? undefined : Number(precision),
    type,
  };
}

/** Python's `format`. A whole number may be formatted as an integer or as a float. */
export function formatValue(value: unknown, spec: FormatSpec): string {
  const isBareBoolean = typeof value === "boolean" && spec.type === "" && spec.width === 0;
  if (isNumeric(value) && spec.type !== "s" && !isBareBoolean) return formatNumber(value, spec);
  if (!["", "s"].includes(spec.type) || spec.sign || spec.grouping || spec.align === "=") {
    throw new UserError(`${brief(value)} is not a number, but its format asks for one. Change either.`);
  }
  const text = [...toText(value)].slice(0, spec.precision).join("");
  return pad("", text, spec.width, fillOf(spec), spec.align ?? "<");
}

export function fillOf(spec: FormatSpec): string {
  return spec.fill ?? (spec.zero ? "0" : " ");
}

export function numberAlignOf(spec: FormatSpec): string {
  return spec.align ?? (spec.zero ? "=" : ">");
}

function formatNumber(value: Numeric, spec: FormatSpec): string {
  const number = Number(value);
  const radix = RADIX[spec.type];
  const isNegative =
    number < 0 || (Object.is(number, -0) && radix === undefined && (spec.type !== "" || isFloat(value)));
  let prefix = isNegative ? "-" : (spec.sign ?? "").replace("-", "");
  let body: string;
  if (radix !== undefined || (spec.type === "" && spec.precision === undefined && !isFloat(value))) {
    if (typeof value !== "bigint" && !Number.isInteger(number)) {
      throw new UserError(
        `${brief(value)} is not a whole number, as type ${spec.type} needs. Use f, e or g.`,
      );
    }
    body = (typeof value === "bigint" ? value : BigInt(number)).toString(radix).replace("-", "");
    if (spec.alternate && radix !== undefined && radix !== 10) prefix += `0${spec.type}`;
  } else {
    body = floatDigits(Math.abs(number), spec);
  }
  if (/[XFEG]/.test(spec.type)) body = body.toUpperCase();
  const [fill, align] = [fillOf(spec), numberAlignOf(spec)];
  if (spec.grouping !== undefined && !/inf|nan/i.test(body)) {
    const zeroedWidth = fill === "0" && align === "=" ? spec.width - prefix.length : 0;
    body = group(body, spec.grouping, radix ?? 10, zeroedWidth);
  }
  return pad(prefix, body, spec.width, fill, align);
}

function floatDigits(magnitude: number, { type, precision, alternate }: FormatSpec): string {
  const kind = type.toLowerCase();
  if (kind === "%") return `${floatDigits(magnitude * 100, { type: "f", width: 0, precision, alternate })}%`;
  if (!Number.isFinite(magnitude)) return floatText(magnitude);
  if (kind === "" && precision === undefined)
    return floatText(magnitude).replace(/^(\d)e/, alternate ? "$1.e" : "$&");
  const places = precision ?? 6;
  const withPoint = (digits: string) => (alternate && !digits.includes(".") ? `${digits}.` : digits);
  if (kind === "f") return withPoint(fixed(magnitude, places));
  const decimals = kind === "e" ? places : Math.max(places - 1, 0);
  const { mantissa, exponent } = scientific(magnitude, decimals);
  const power = `e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
  if (kind === "e") return withPoint(mantissa) + power;
  const tidy = (digits: string) =>
    alternate || !digits.includes(".") ? withPoint(digits) : digits.replace(/\.?0*$/, "");
  // Without a type, a fixed number keeps one decimal, so the exponent takes over one digit sooner.
  if (exponent < -4 || exponent > decimals - (kind === "" ? 1 : 0)) return tidy(mantissa) + power;
  const digits = tidy(fixed(magnitude, decimals - exponent));
  return kind === "" && !digits.includes(".") ? `${digits}.0` : digits;
}

function group(body: string, separator: string, radix: number, zeroedWidth: number): string {
  const size = radix === 10 ? 3 : 4;
  const end = radix === 10 ? body.search(/\D|$/) : body.length;
  const [whole, rest] = [body.slice(0, end), body.slice(end)];
  let count = whole.length;
  while (count + Math.floor((count - 1) / size) + rest.length < zeroedWidth) count += 1;
  const digits = [...whole.padStart(count, "0")];
  return (
    digits.map((digit, at) => (at > 0 && (count - at) % size === 0 ? separator : "") + digit).join("") + rest
  );
}

function pad(prefix: string, body: string, width: number, fill: string, align: string): string {
  const room = Math.max(width - prefix.length - [...body].length, 0);
  if (align === "=") return prefix + fill.repeat(room) + body;
  const before = align === ">" ? room : align === "^" ? Math.floor(room / 2) : 0;
  return fill.repeat(before) + prefix + body + fill.repeat(room - before);
}
