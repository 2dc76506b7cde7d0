// Values on their way to and from Python. Plain JSON would turn 1.0 into 1, round large integers,
// and lose tuples and the types of keys.
import { asDict, Float, floatText, narrowInteger, TypedText, untyped } from "../formats/python-values.js";

/** A list starts with its kind. */
export type Tagged = string | boolean | null | Tagged[];

export function toTagged(value: unknown): Tagged {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (value instanceof Float) return ["float", floatText(value.value)];
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return ["int", String(value)];
  if (typeof value === "number") return ["float", floatText(value)];
  if (value instanceof TypedText) return value.written;
  if (value instanceof Set) return ["set", ...Array.from(value, toTagged)];
  if (Array.isArray(value)) return [Object.isFrozen(value) ? "tuple" : "list", ...value.map(toTagged)];
  const dict = asDict(value);
  return dict ? ["dict", ...[...dict].flat().map(toTagged)] : String(value);
}

export function fromTagged(tagged: Tagged): unknown {
  if (!Array.isArray(tagged)) return tagged;
  const [kind, ...rest] = tagged;
  if (kind === "int") return narrowInteger(BigInt(String(rest[0])));
  if (kind === "float") return new Float(Number(String(rest[0]).replace("inf", "Infinity")));
  if (kind === "path") return new TypedText("path", String(rest[0]));
  const items = rest.map(fromTagged);
  if (kind !== "dict") return kind === "tuple" ? Object.freeze(items) : items;
  return new Map(items.flatMap((key, i) => (i % 2 === 0 ? [[untyped(key), items[i + 1]] as const] : [])));
}
