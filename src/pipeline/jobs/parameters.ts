// The parameters of jobs: nested lists in which strings are file names, and any other data.
import { inspect } from "node:util";
import { UserError } from "../../base/errors.js";
import { compareText } from "../../base/order.js";
import { toRepr } from "../../formats/python-values.js";
import { isRecord } from "../../plan/arguments.js";

/** The strings at any depth of lists, in order. */
export function namesIn(value: unknown): string[] {
  if (typeof value === "string") return value === "" ? [] : [value];
  return Array.isArray(value) ? value.flatMap(namesIn) : [];
}

export function mapNames(value: unknown, change: (name: string) => unknown): unknown {
  if (typeof value === "string") return change(value);
  return Array.isArray(value) ? value.map((item) => mapNames(item, change)) : value;
}

/** Replaces each leaf for which `expand` has a list with that list's items. A bare leaf gives the list. */
export function splice(value: unknown, expand: (leaf: unknown) => readonly unknown[] | undefined): unknown {
  if (!Array.isArray(value)) return expand(value) ?? value;
  return value.flatMap((item) => (Array.isArray(item) ? [splice(item, expand)] : (expand(item) ?? [item])));
}

export function asList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [value];
}

const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity };

/** Text that is equal exactly for equal data. */
export function serialized(value: unknown): string {
  return inspect(value, IN_FULL);
}

/** For people: strings without quotes. */
export function show(value: unknown): string {
  if (typeof value === "string") return value;
  return Array.isArray(value) ? `[${value.map(show).join(", ")}]` : inspect(value, { breakLength: Infinity });
}

function asPythonText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(asPythonText).join(", ")}]`;
  return typeof value === "string" ? toRepr(value) : show(value);
}

/** Ruffus sorts items by how Python prints them. */
export function sortedAsText<Item>(items: readonly Item[]): Item[] {
  const keyed = items.map((item) => ({ item, text: typeof item === "string" ? item : asPythonText(item) }));
  return keyed.sort((a, b) => compareText(a.text, b.text)).map(({ item }) => item);
}

/** Throws for what would not arrive in another process as it left. */
export function checkData(value: unknown, task: string, seen = new Set<unknown>()): void {
  if (value === null || !["object", "function", "symbol"].includes(typeof value) || seen.has(value)) return;
  seen.add(value);
  if (value instanceof Date || value instanceof RegExp || ArrayBuffer.isView(value)) return;
  const isCollection = Array.isArray(value) || value instanceof Set || value instanceof Map;
  if (!isCollection && !isRecord(value)) {
    throw new UserError(
      `The task ${task} has a parameter that is not plain data: ${inspect(value, { depth: 0 })}. ` +
        "Jobs run in other processes, so let the function use it directly.",
    );
  }
  for (const item of isCollection ? value : Object.values(value)) checkData(item, task, seen);
}
