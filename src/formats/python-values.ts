// How JavaScript values stand for Python's, and how Python prints them.

/** A number that is a float even when whole, so that `1.0` in a variable file prints as `1.0`. */
export class Float {
  constructor(
    readonly value: number,
    private readonly spelling?: string,
  ) {}

  valueOf(): number {
    return this.value;
  }

  toString(): string {
    return this.spelling ?? floatText(this.value);
  }
}

/** Text for which Python has a type of its own. To all but a few operations it is just its text. */
export class TypedText {
  constructor(
    /** `markup` is escaped already, and `path` comes from pathlib. */
    readonly type: "markup" | "path" | "datetime",
    readonly text: string,
    /** What code outside templates gets. */
    readonly written = text,
  ) {}

  toString(): string {
    return this.text;
  }
}

class Omitted {
  *[Symbol.iterator](): Iterator<never> {}

  toString(): string {
    return "";
  }
}

/** In a template, a false inline `if` without `else`. It is undefined, yet may be used as what is empty. */
export const OMITTED = new Omitted();

export function untyped(value: unknown): unknown {
  return value instanceof TypedText ? value.text : value;
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  // Not compared with Object.prototype, of which each vm context has its own.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export type Numeric = number | bigint | boolean | Float;

export function isNumeric(value: unknown): value is Numeric {
  return ["number", "bigint", "boolean"].includes(typeof value) || value instanceof Float;
}

export function isFloat(value: unknown): boolean {
  return value instanceof Float || (typeof value === "number" && !isInteger(value));
}

/** A bigint only where a number would lose digits. */
export function narrowInteger(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** Frozen arrays stand for tuples. */
export function tuple(...items: unknown[]): readonly unknown[] {
  return Object.freeze(items);
}

/** The content of a Map or a plain object, both of which stand for a dict. */
export function asDict(value: unknown): Map<unknown, unknown> | undefined {
  if (value instanceof Map) return value;
  return isPlainObject(value) ? new Map(Object.entries(value)) : undefined;
}

/** With numbers for Floats and objects for Maps, as JavaScript code expects. */
export function toPlain(value: unknown): unknown {
  if (value instanceof Float) return value.value;
  if (value instanceof TypedText) return value.written;
  if (value === OMITTED) return undefined;
  if (value instanceof Set) return new Set(Array.from(value, toPlain));
  if (Array.isArray(value)) return value.map(toPlain);
  if (!(value instanceof Map)) return value;
  return Object.fromEntries(Array.from(value, ([key, item]) => [toText(key), toPlain(item)]));
}

/** Python's `str`. */
export function toText(value: unknown): string {
  if (value === null || value === undefined) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "number") return numberText(value);
  if (typeof value === "function") return "<function>";
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) {
    const items = value.map(toRepr).join(", ");
    return Object.isFrozen(value) ? `(${items}${value.length === 1 ? "," : ""})` : `[${items}]`;
  }
  if (value instanceof Set) return value.size === 0 ? "set()" : `{${Array.from(value, toRepr).join(", ")}}`;
  if (value instanceof Uint8Array) return `b${quoted(Buffer.from(value).toString("latin1"), /[^ -[\]-~]/g)}`;
  const dict = asDict(value);
  if (dict === undefined) return String(value);
  return `{${Array.from(dict, ([key, item]) => `${toRepr(key)}: ${toRepr(item)}`).join(", ")}}`;
}

const SHORT_ESCAPES: Record<string, string> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Python's `repr`. */
export function toRepr(value: unknown): string {
  if (value instanceof TypedText && value.type !== "datetime")
    return `${value.type === "path" ? "PosixPath" : "Markup"}(${toRepr(value.text)})`;
  if (value === OMITTED) return "Undefined";
  const text = untyped(value);
  return typeof text === "string" ? quoted(text, /(?! )[\\\p{C}\p{Z}]/gu) : toText(value);
}

function quoted(text: string, unprintable: RegExp): string {
  const escaped = text.replace(unprintable, (character) => {
    const hex = (character.codePointAt(0) as number).toString(16);
    const [letter, size] = hex.length <= 2 ? ["x", 2] : hex.length <= 4 ? ["u", 4] : ["U", 8];
    return SHORT_ESCAPES[character] ?? `\\${letter}${hex.padStart(size, "0")}`;
  });
  return text.includes("'") && !text.includes('"') ? `"${escaped}"` : `'${escaped.replaceAll("'", "\\'")}'`;
}

/** A value as a message shows it. */
export function brief(value: unknown): string {
  const text = toRepr(value);
  return text.length > 50 ? `${text.slice(0, 47)}...` : text;
}

/** Whole numbers count as integers, up to where JavaScript itself switches to an exponent. */
function isInteger(value: number): boolean {
  return Number.isInteger(value) && Math.abs(value) < 1e21;
}

export function numberText(value: number): string {
  return isInteger(value) ? String(value) : floatText(value);
}

/** Python's `repr` of a float. */
export function floatText(value: number): string {
  if (Number.isNaN(value)) return "nan";
  if (value < 0 || Object.is(value, -0)) return `-${floatText(-value)}`;
  if (value === Infinity) return "inf";
  if (value !== 0 && (value < 1e-4 || value >= 1e16)) {
    return value.toExponential().replace(/e([+-])(\d)$/, "e$10$2");
  }
  return Number.isInteger(value) ? `${value}.0` : String(value);
}
