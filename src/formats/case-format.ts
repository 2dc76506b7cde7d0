// Turns the arguments of a script's case into one word for its command line, and back.

import { isDeepStrictEqual } from "node:util";
import { UserError } from "../base/errors.js";
import { escapeRegExp } from "../base/regexp.js";
import { type FormatSpec, fillOf, numberAlignOf, parseSpec, RADIX } from "./format-spec.js";
import { formatBraces, splitFormat } from "./format-string.js";
import { narrowInteger } from "./python-values.js";

/** Python's `format.format(*positional, **named)`. */
export function formatCase(format: string, positional: unknown[], named: Record<string, unknown>): string {
  return formatBraces(format, positional, named);
}

/** The reverse of `formatCase`. Fields with a numeric type give numbers, and all others strings. */
export function parseCase(
  format: string,
  text: string,
): { positional: unknown[]; named: Record<string, unknown> } {
  const parts = splitFormat(format).map((part) =>
    typeof part === "string" ? part : { key: part.key, spec: parseSpec(part.spec) },
  );
  const fields = parts.filter((part) => typeof part !== "string");
  const match = (isExact: boolean) => {
    const patterns = parts.map((part) => {
      if (typeof part === "string") return escapeRegExp(part);
      const twin = fields.findIndex(
        ({ key, spec }) => key === part.key && isDeepStrictEqual(spec, part.spec),
      );
      return padded(fields[twin] === part ? valuePattern(part.spec, isExact) : `\\${twin + 1}`, part.spec);
    });
    return new RegExp(`^${patterns.join("")}$`, "su").exec(text);
  };
  // Exact widths tell adjacent numbers apart; the second try lets a person type 5 for 005.
  const groups = match(true) ?? match(false);
  if (groups === null) {
    throw new UserError(
      `The case ${JSON.stringify(text)} does not fit the format ${JSON.stringify(format)}. ` +
        'Run the script with the argument "cases" to list those that do.',
    );
  }
  const positional: unknown[] = [];
  const named = new Map<string, unknown>();
  fields.forEach(({ key, spec }, index) => {
    const value = readValue(groups[index + 1] ?? "", spec);
    if (typeof key === "number") positional[key] ??= value;
    else if (!named.has(key)) named.set(key, value);
  });
  return { positional, named: Object.fromEntries(named) };
}

function isText({ type }: FormatSpec): boolean {
  return type === "" || type === "s";
}

/** Captures the value as one group, without the fill around it. */
function padded(pattern: string, spec: FormatSpec): string {
  const align = isText(spec) ? spec.align : numberAlignOf(spec);
  const fill = `${escapeRegExp(fillOf(spec))}{0,${Math.max(spec.width - 1, 0)}}`;
  return `${align === ">" || align === "^" ? fill : ""}(${pattern})${align === "<" || align === "^" ? fill : ""}`;
}

function valuePattern(spec: FormatSpec, isExact: boolean): string {
  if (isText(spec)) return isExact && spec.align === undefined ? `.{${Math.max(spec.width, 1)},}?` : ".+?";
  const isFilledInside = numberAlignOf(spec) === "=";
  const fill = isFilledInside && fillOf(spec) !== "0" ? `${escapeRegExp(fillOf(spec))}*` : "";
  const start = `[-+ ]?${fill}`;
  const radix = RADIX[spec.type];
  const digit = `[${radix === 16 ? "0-9a-fA-F" : `0-${(radix ?? 10) - 1}`}${spec.grouping ?? ""}]`;
  if (radix !== undefined) {
    if (isExact && isFilledInside && fill === "" && !spec.alternate) {
      return `[-+ ]${digit}{${Math.max(spec.width - 1, 1)},}?|${digit}{${Math.max(spec.width, 1)},}?`;
    }
    return `[-+ ]?${spec.alternate && radix !== 10 ? `(?:0${spec.type})?` : ""}${fill}${digit}+`;
  }
  const places = spec.precision ?? 6;
  const finite =
    isExact && /[fF%]/.test(spec.type)
      ? `${digit}+${places > 0 ? `\\.\\d{${places}}` : ""}`
      : `(?:${digit}+(?:\\.\\d*)?|\\.\\d+)(?:[eE][-+]?\\d+)?`;
  return `${start}(?:${finite}|0*(?:nan|NAN|inf|INF))${spec.type === "%" ? "%" : ""}`;
}

function readValue(text: string, spec: FormatSpec): unknown {
  if (isText(spec)) return text;
  const isNegative = text.startsWith("-");
  const radix = RADIX[spec.type];
  const innerFill = spec.align === "=" && /\D/.test(fillOf(spec)) ? `${escapeRegExp(fillOf(spec))}*` : "";
  const digits = text.replace(new RegExp(`^[-+ ]?${innerFill}|[,_%]`, "gu"), "").toLowerCase();
  if (radix !== undefined) {
    const prefix = radix === 10 ? "" : `0${spec.type.toLowerCase()}`;
    const bare = spec.alternate ? digits.replace(prefix, "") : digits;
    const magnitude = BigInt(`${prefix}0${bare.replace(/[^\da-f]/g, "")}`);
    return narrowInteger(isNegative ? -magnitude : magnitude);
  }
  // Dividing by 100 would turn 0.7% into 0.006999999999999999.
  const [mantissa, exponent = 0] = digits.split("e");
  const shift = Number(exponent) - (spec.type === "%" ? 2 : 0);
  const magnitude = digits.endsWith("inf") ? Infinity : Number(`${mantissa}e${shift}`);
  return isNegative ? -magnitude : magnitude;
}
