// Python's two ways to put values into text: `str.format` and the `%` operator.
import { UserError } from "../base/errors.js";
import { formatValue, parseSpec } from "./format-spec.js";
import { asDict, brief, isFloat, toRepr, toText } from "./python-values.js";

interface Field {
  /** The position or the name of the argument. */
  key: number | string;
  conversion?: string;
  spec: string;
}

/** Splits a format for `str.format` into literal text and fields. */
export function splitFormat(format: string): (string | Field)[] {
  let automatic = 0;
  let isNumbered = false;
  return Array.from(format.matchAll(/\{\{|\}\}|\{([^{}]*)\}|[^{}]+|[{}]/g), ([text, inside]) => {
    if (text === "{" || text === "}") {
      throw new UserError(
        `The format ${brief(format)} has a stray ${text}. Write ${text}${text} for the brace itself.`,
      );
    }
    if (inside === undefined) return text === "{{" || text === "}}" ? text.charAt(0) : text;
    const match = /^([^!:.[]*)(?:!([rs]))?(?::(.*))?$/s.exec(inside);
    if (match === null) {
      throw new UserError(
        `The field ${text} is not supported. Write {}, {0} or {name}, with an optional :format.`,
      );
    }
    const [, name = "", conversion, spec = ""] = match;
    const isIndex = /^\d+$/.test(name);
    const key = name === "" ? automatic++ : isIndex ? Number(name) : name;
    isNumbered ||= isIndex;
    if (isNumbered && automatic > 0) {
      throw new UserError(`The format ${brief(format)} mixes {} and {0}. Number all fields or none.`);
    }
    return { key, conversion, spec };
  });
}

export function formatBraces(
  format: string,
  positional: readonly unknown[],
  named: Record<string, unknown>,
): string {
  const fill = ({ key, conversion, spec }: Field): string => {
    const value =
      typeof key === "number" ? positional[key] : Object.hasOwn(named, key) ? named[key] : undefined;
    if (value === undefined) {
      throw new UserError(
        `The format ${brief(format)} has no value for {${key}}. Give one, or remove the field.`,
      );
    }
    const converted = conversion === undefined ? value : conversion === "r" ? toRepr(value) : toText(value);
    return formatValue(converted, parseSpec(spec));
  };
  return splitFormat(format)
    .map((part) => (typeof part === "string" ? part : fill(part)))
    .join("");
}

const PERCENT_FIELD = /%(?:\(([^()]*)\))?([-+ #0]{0,5})(\d{0,4})(?:\.(\d{0,3}))?(.?)/gs;

/** `format % operand`, where the operand is a tuple, a dict or a single value. */
export function formatPercent(format: string, operand: unknown): string {
  const dict = asDict(operand);
  const values = Array.isArray(operand) && Object.isFrozen(operand) ? [...operand] : [operand];
  const text = format.replace(
    PERCENT_FIELD,
    (
      field,
      name: string | undefined,
      flags: string,
      width: string,
      places: string | undefined,
      type: string,
    ) => {
      if (field === "%%") return "%";
      if (!/[srdifFeEgGxXo]/.test(type)) {
        throw new UserError(
          `${brief(field)} in ${brief(format)} is not a field. Write %% for a percent sign.`,
        );
      }
      const value = name === undefined ? values.shift() : dict?.get(name);
      if (value === undefined) throw new UserError(`${brief(format)} has no value for ${field}. Give one.`);
      const precision = places === undefined ? undefined : Number(places);
      const isLeft = flags.includes("-");
      if (type === "s" || type === "r") {
        const spec = { type: "s", width: Number(width), precision, align: isLeft ? "<" : ">" };
        return formatValue(type === "r" ? toRepr(value) : toText(value), spec);
      }
      const isDecimal = type === "d" || type === "i";
      const spec = {
        type: isDecimal ? "d" : type,
        sign: ["+", " "].find((sign) => flags.includes(sign)),
        alternate: flags.includes("#"),
        zero: flags.includes("0") && !isLeft,
        align: isLeft ? "<" : undefined,
        width: Number(width),
        precision,
      };
      if (precision !== undefined && /[dixXo]/.test(type)) {
        throw new UserError(`${field} is not supported. Write %0${precision}${type} for leading zeros.`);
      }
      return formatValue(isDecimal && isFloat(value) ? Math.trunc(Number(value)) : value, spec);
    },
  );
  if (values.length > 0 && dict === undefined) {
    throw new UserError(
      `${brief(format)} has fewer fields than values. Remove ${brief(values[0])}, or add a field.`,
    );
  }
  return text;
}
