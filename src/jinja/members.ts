// Attributes, items and slices, with the methods of Python's text, lists and dicts.
import { UserError } from "../base/errors.js";
import { formatValue } from "../formats/format-spec.js";
import { formatBraces } from "../formats/format-string.js";
import { asDict, brief, isNumeric, isPlainObject, toText, tuple, untyped } from "../formats/python-values.js";
import { checkSize } from "./arithmetic.js";
import { builtIn, type Callable, isBuiltIn, splitArguments, takes } from "./calls.js";
import {
  dictValue,
  equalKey,
  isEqual,
  Missing,
  present,
  toDict,
  toInteger,
  toList,
  wrongKind,
} from "./values.js";

type Methods<Self> = Record<string, (self: Self) => Callable>;

// biome-ignore lint/suspicious/noControlCharactersInRegex: Python ends a line at each of them.
const LINE_END = /\r\n|[\n-\r\x1c-\x1e\x85\u2028\u2029]/;

export function splitLines(text: string): string[] {
  const lines = text.split(LINE_END);
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

/** In title case, a letter such as ß becomes a capital and a small one. */
const capitalize = (text: string) =>
  text.replace(/^(.)(.*)$/su, (_, first, rest) => {
    const [capital, ...more] = first.toUpperCase();
    return capital + (more.join("") + rest).toLowerCase();
  });

function strip(text: string, characters: unknown, sides: "left" | "right" | "both"): string {
  const letters = [...text];
  const isKept = (letter: string) =>
    characters == null ? /\S/.test(letter) : !toText(characters).includes(letter);
  const start = sides === "right" ? 0 : letters.findIndex(isKept);
  const end = sides === "left" ? letters.length : letters.findLastIndex(isKept) + 1;
  return start < 0 ? "" : letters.slice(start, end).join("");
}

function justify(text: string, align: string): Callable {
  return takes("width fillchar", (width, fill = " ") =>
    formatValue(text, { type: "s", align, fill: toText(fill), width: checkSize(toInteger(width)) }),
  );
}

function split(text: string, separator: unknown, limit: number): string[] {
  const source = separator == null ? text.trimStart() : text;
  const parts = separator == null ? (source.match(/\S+\s*/g) ?? []) : source.split(toText(separator));
  const glue = separator == null ? "" : toText(separator);
  const count = limit < 0 ? parts.length : limit;
  const head = parts.slice(0, count).map((part) => (separator == null ? part.trimEnd() : part));
  return count < parts.length ? [...head, parts.slice(count).join(glue)] : head;
}

const affixes = (value: unknown) => (Array.isArray(value) ? value : [value]).map(toText);

export const TEXT_METHODS = {
  capitalize: (text) => takes("", () => capitalize(text)),
  center: (text) =>
    takes("width fillchar", (width = 80, fill = " ") => {
      const room = checkSize(toInteger(width) - [...text].length);
      const before = Math.floor(room / 2) + (room & Number(width) & 1);
      return toText(fill).repeat(before) + text + toText(fill).repeat(room - before);
    }),
  count: (text) =>
    takes("sub", (sub) => (sub === "" ? [...text].length + 1 : text.split(toText(sub)).length - 1)),
  endswith: (text) => takes("suffix", (suffix) => affixes(suffix).some((end) => text.endsWith(end))),
  find: (text) =>
    takes("sub", (sub) => {
      const at = text.indexOf(toText(sub));
      return at < 0 ? at : [...text.slice(0, at)].length;
    }),
  format:
    (text) =>
    (...args) =>
      formatBraces(text, ...splitArguments(args)),
  isdigit: (text) => takes("", () => /^[\p{Nd}²³¹⁰⁴-⁹₀-₉]+$/u.test(text)),
  join: (text) => takes("items", (items) => toList(items).map(toText).join(text)),
  ljust: (text) => justify(text, "<"),
  lower: (text) => takes("", () => text.toLowerCase()),
  lstrip: (text) => takes("chars", (chars) => strip(text, chars, "left")),
  replace: (text) =>
    takes("old new count", (old, fresh, count) => {
      let left = count == null || toInteger(count) < 0 ? Infinity : Number(count);
      return text.replaceAll(old === "" ? /(?:)/gu : toText(old), (found) =>
        left-- > 0 ? toText(fresh) : found,
      );
    }),
  rjust: (text) => justify(text, ">"),
  rstrip: (text) => takes("chars", (chars) => strip(text, chars, "right")),
  split: (text) => takes("sep maxsplit", (separator, limit = -1) => split(text, separator, toInteger(limit))),
  splitlines: (text) => takes("", () => splitLines(text)),
  startswith: (text) => takes("prefix", (prefix) => affixes(prefix).some((start) => text.startsWith(start))),
  strip: (text) => takes("chars", (chars) => strip(text, chars, "both")),
  title: (text) => takes("", () => text.replace(/\p{Cased}+/gu, capitalize)),
  upper: (text) => takes("", () => text.toUpperCase()),
  zfill: (text) =>
    takes("width", (width) =>
      text.replace(/^[-+]?/, (sign) => sign + "0".repeat(checkSize(toInteger(width) - [...text].length))),
    ),
} satisfies Methods<string>;

/** For a method that changes its object and, as in Python, returns None. */
function changes(parameters: string, change: Callable): Callable {
  return takes(parameters, (...args) => {
    change(...args.map(present));
    return null;
  });
}

const LIST_METHODS: Methods<unknown[]> = {
  append: (list) => changes("item", (item) => list.push(item)),
  count: (list) => takes("item", (item) => list.filter((other) => isEqual(other, item)).length),
  extend: (list) => changes("items", (items) => list.push(...toList(items))),
  index: (list) =>
    takes("item", (item) => {
      const at = list.findIndex((other) => isEqual(other, item));
      if (at < 0) throw new UserError(`${brief(item)} is not in ${brief(list)}. Test with "in" first.`);
      return at;
    }),
  pop: (list) =>
    takes("index", (index = -1) => {
      present(item(list, index));
      return list.splice(toInteger(index), 1)[0];
    }),
};

const DICT_METHODS: Methods<unknown> = {
  get: (dict) =>
    takes("key default", (key, fallback = null) => {
      const value = dictValue(toDict(dict), key);
      return value === undefined ? fallback : value;
    }),
  items: (dict) => takes("", () => Array.from(toDict(dict), (entry) => tuple(...entry))),
  keys: (dict) => takes("", () => [...toDict(dict).keys()]),
  update:
    (dict) =>
    (...args) => {
      for (const [key, value] of makeDict(...args)) setItem(dict, key, value);
      return null;
    },
  values: (dict) => takes("", () => [...toDict(dict).values()]),
};

/** Python's `dict`. */
export function makeDict(...args: unknown[]): Map<unknown, unknown> {
  const [[source = []], keywords] = splitArguments(args);
  const entries = asDict(source) ?? toList(source).map((pair) => toList(pair) as [unknown, unknown]);
  const dict = new Map<unknown, unknown>();
  for (const [key, value] of [...entries, ...Object.entries(keywords)]) setItem(dict, key, value);
  return dict;
}

function setItem(target: unknown, given: unknown, value: unknown): void {
  const key = untyped(present(given));
  if (isPlainObject(target)) target[toText(key)] = value;
  else toDict(target).set(typeof key === "number" ? key : equalKey(toDict(target), key), value);
}

function method(target: unknown, name: unknown): Callable | undefined {
  const from = <Self>(methods: Methods<Self>, self: Self) =>
    typeof name === "string" && Object.hasOwn(methods, name) ? methods[name]?.(self) : undefined;
  if (typeof target === "string") return from(TEXT_METHODS, target);
  if (Array.isArray(target)) return from(LIST_METHODS, target);
  return target instanceof Map || isPlainObject(target) ? from(DICT_METHODS, target) : undefined;
}

function element(target: unknown, key: unknown): unknown {
  if (target instanceof Map) return dictValue(target, key);
  if (typeof target === "string" || Array.isArray(target)) {
    if (isNumeric(key)) return (typeof target === "string" ? [...target] : target).at(toInteger(key));
    // The tuples of groupby have named fields.
    return key !== "length" && Object.hasOwn(Object(target), toText(key))
      ? Reflect.get(Object(target), toText(key))
      : undefined;
  }
  if (typeof target !== "object" || target === null || isNumeric(target)) return undefined;
  const name = toText(key);
  if (name in Object.prototype && !Object.hasOwn(target, name)) return undefined;
  const value: unknown = Reflect.get(target, name);
  return typeof value === "function" && !isBuiltIn(value) ? value.bind(target) : value;
}

/** `target[key]`, which falls back on a method. */
export function item(target: unknown, key: unknown): unknown {
  const value = element(untyped(present(target)), key);
  if (value !== undefined) return value;
  const found = method(target, key);
  return found
    ? builtIn(found)
    : new Missing(
        () => `${brief(target)} has no ${brief(key)}. Check the spelling, or use the default filter.`,
      );
}

/** `target.name`, where a method comes before a key of the same name. */
export function attribute(target: unknown, name: unknown): unknown {
  const found = method(target, name);
  return found ? builtIn(found) : item(target, name);
}

export function slice(target: unknown, start: unknown, stop: unknown, stride: unknown = null): unknown {
  if (asDict(target)) throw wrongKind(target, "a list or text");
  const items = toList(target);
  const step = toInteger(stride ?? 1);
  if (step === 0) throw new UserError("the step of a slice is zero. Use another number.");
  const [lowest, highest] = step > 0 ? [0, items.length] : [-1, items.length - 1];
  const clamp = (bound: number) =>
    Math.min(Math.max(bound < 0 ? bound + items.length : bound, lowest), highest);
  const [first, last] = step > 0 ? [lowest, highest] : [highest, lowest];
  const from = start === null ? first : clamp(toInteger(start));
  const picked = range(from, stop === null ? last : clamp(toInteger(stop)), step).map((at) => items[at]);
  return typeof target === "string" ? picked.join("") : Object.isFrozen(target) ? tuple(...picked) : picked;
}

export function range(start: number, stop: number, step: number): number[] {
  return Array.from({ length: checkSize(Math.ceil((stop - start) / step)) }, (_, at) => start + at * step);
}
