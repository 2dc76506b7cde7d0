// Writes JSON byte for byte as Python's json.dumps does, because step labels hold it and
// plans in both languages must give the same labels.
import { UserError } from "../base/errors.js";
import { Float, floatText, isNumeric, isPlainObject, numberText } from "./python-values.js";

interface DumpOptions {
  /** Spaces per level. Without it the text is one line. */
  indent?: number;
  /** What messages call the value, such as `args`. */
  name?: string;
  /** Also write Maps with text keys, bigints, NaN and Infinity, as a template needs. */
  isLenient?: boolean;
}

// Python's own reader gives up near this depth.
const MAX_DEPTH = 500;

/** Whole numbers are written as integers, and properties that are `undefined` are left out. */
export function dumpJson(value: unknown, { indent, name = "value", isLenient }: DumpOptions = {}): string {
  const ancestors = new Map<object, string>();

  function dump(item: unknown, place: string): string {
    if (item === null || typeof item === "boolean") return String(item);
    if (typeof item === "string") return dumpString(item);
    if (typeof item === "number" && Number.isFinite(item)) return numberText(item);
    if (item instanceof Float && Number.isFinite(item.value)) return floatText(item.value);
    if (isLenient && isNumeric(item)) return String(item instanceof Float ? item.value : item);
    if (!Array.isArray(item) && !isPlainObject(item) && !(isLenient && item instanceof Map)) {
      throw new UserError(
        `${place} is ${describe(item)}, which JSON cannot hold. ` +
          "Use only strings, finite numbers, booleans, null, arrays and plain objects.",
      );
    }
    if (ancestors.has(item)) {
      throw new UserError(
        `${place} refers back to ${ancestors.get(item)}, and JSON cannot hold a cycle. Remove that reference.`,
      );
    }
    if (ancestors.size >= MAX_DEPTH) {
      throw new UserError(`${name} is nested more than ${MAX_DEPTH} levels deep. Flatten it.`);
    }
    ancestors.set(item, place);
    // Array.from, unlike map, visits the holes of a sparse array.
    const members = Array.isArray(item)
      ? Array.from(item, (member, index) => dump(member, `${place}[${index}]`))
      : (item instanceof Map ? [...item] : Object.entries(item))
          .filter(([, member]) => member !== undefined)
          .map(([key, member]) => `${dumpString(key)}: ${dump(member, place + accessor(key))}`);
    ancestors.delete(item);
    return Array.isArray(item) ? `[${layOut(members)}]` : `{${layOut(members)}}`;
  }

  function layOut(members: string[]): string {
    if (indent === undefined || members.length === 0) return members.join(", ");
    const outer = `\n${" ".repeat(indent * ancestors.size)}`;
    const inner = outer + " ".repeat(indent);
    return inner + members.join(`,${inner}`) + outer;
  }

  return dump(value, name);
}

function dumpString(text: string): string {
  return JSON.stringify(text).replace(
    /[\x7f-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function accessor(key: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}

function describe(value: unknown): string {
  if (value === undefined || typeof value === "number" || value instanceof Float) return String(value);
  if (typeof value !== "object") return `a ${typeof value}`;
  return `an instance of ${value?.constructor?.name || "a class"}`;
}
