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
  const dict = asDict(value);
  if (dict === undefined) return String(value);
  return `{${Array.from(dict, ([key, item]) => `${toRepr(key)}: ${toRepr(item)}`).join(", ")}}`;
}

const SHORT_ESCAPES: Record<string, string> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Python's `repr`. */
export function toRepr(value: unknown): string {
  if (typeof value !== "string") return toText(value);
  const escaped = value.replace(
    /[\\\p{Cc}]/gu,
    (character) => SHORT_ESCAPES[character] ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
  return value.includes("'") && !value.includes('"') ? `"${escaped}"` : `'${escaped.replaceAll("'", "\\'")}'`;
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
