// Jinja2's filters. Nunjucks has some by these names, but they round, sort and print as JavaScript does.
import { UserError } from "../base/errors.js";
import { formatPercent } from "../formats/format-string.js";
import { dumpJson } from "../formats/python-json.js";
import { asDict, Float, isNumeric, toText, tuple, untyped } from "../formats/python-values.js";
import { add, checkSize, multiply } from "./arithmetic.js";
import { type Callable, splitArguments, takes } from "./calls.js";
import { item, range, splitLines, TEXT_METHODS } from "./members.js";
import { round, toFloat, toInt } from "./numbers.js";
import { testNamed } from "./predicates.js";
import { escaped, isMarkup, markup, refuseMarkup } from "./typed-text.js";
import {
  compare,
  isEqual,
  isTrue,
  isUndefined,
  Missing,
  present,
  toDict,
  toInteger,
  toList,
  toNumber,
  wrongKind,
} from "./values.js";
import { wrapParagraph } from "./wordwrap.js";

/** Follows a dotted path such as `author.name`; no path gives the value itself. */
function pick(value: unknown, path: unknown): unknown {
  if (path == null) return value;
  if (typeof path !== "string") return item(value, path);
  return path.split(".").reduce((found, key) => item(found, /^\d+$/.test(key) ? Number(key) : key), value);
}

function sortKey(value: unknown, path: unknown, isCaseSensitive: unknown): unknown {
  if (typeof path === "string" && path.includes(","))
    return path.split(",").map((part) => sortKey(value, part, isCaseSensitive));
  const key = untyped(present(pick(value, path)));
  return typeof key === "string" && !isTrue(isCaseSensitive) ? key.toLowerCase() : key;
}

function sort(items: unknown, isReversed: unknown, isCaseSensitive: unknown, path: unknown): unknown[] {
  const direction = isTrue(isReversed) ? -1 : 1;
  return toList(items).sort(
    (a, b) => direction * compare(sortKey(a, path, isCaseSensitive), sortKey(b, path, isCaseSensitive)),
  );
}

function firstOf(items: unknown[]): unknown {
  return items.length > 0
    ? items[0]
    : new Missing(() => "the list is empty. Test it first, or use the default filter.");
}

function selecting(wanted: boolean, byAttribute: boolean): Callable {
  return (items, ...args) => {
    const path = byAttribute ? args.shift() : undefined;
    const test = args.length > 0 ? testNamed(toText(args[0])) : isTrue;
    return toList(items).filter((value) => test(pick(value, path), args[1]) === wanted);
  };
}

function map(items: unknown, ...args: unknown[]): unknown[] {
  const [positional, keywords] = splitArguments(args);
  if (positional.length > 0)
    return toList(items).map((value) => applyFilter(toText(args[0]), [value, ...args.slice(1)]));
  if (keywords.attribute === undefined)
    throw new UserError("map needs a filter's name or attribute=. Give one.");
  return toList(items).map((value) => {
    const found = pick(value, keywords.attribute);
    return found instanceof Missing ? (keywords.default ?? found) : found;
  });
}

function groupBy(items: unknown, path: unknown, isCaseSensitive: unknown): unknown[] {
  const groups: { key: unknown; list: unknown[] }[] = [];
  for (const value of sort(items, false, isCaseSensitive, path)) {
    const key = sortKey(value, path, isCaseSensitive);
    if (!isEqual(groups.at(-1)?.key, key)) groups.push({ key, list: [] });
    groups.at(-1)?.list.push(value);
  }
  return groups.map(({ list }) => {
    const grouper = pick(list[0], path);
    return Object.freeze(Object.assign([grouper, list], { grouper, list }));
  });
}

function sortedForJson(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sortedForJson);
  const dict = asDict(present(value));
  if (dict === undefined) return untyped(value);
  const keyText = (key: unknown): string =>
    key === null || isNumeric(key) ? dumpJson(key, { isLenient: true }) : toText(key);
  return new Map([...dict.keys()].sort(compare).map((key) => [keyText(key), sortedForJson(dict.get(key))]));
}

const asMethod =
  (name: keyof typeof TEXT_METHODS): Callable =>
  (value, ...args) =>
    TEXT_METHODS[name](toText(value))(...args);
const length = takes("value", (value) => toList(value).length);
const escapeHtml = takes("value", (value) => markup(escaped(isMarkup(value) ? value : toText(value))));
const string = takes("value", toText);
const fallBack = takes("value default_value boolean", (value, fallback = "", ifFalse = false) =>
  isUndefined(value) || (isTrue(ifFalse) && !isTrue(value)) ? fallback : value,
);

const FILTERS: Record<string, Callable> = {
  abs: takes("value", (value) => multiply(value, 1 / toNumber(value) < 0 || toNumber(value) < 0 ? -1 : 1)),
  batch: takes("value linecount fill_with", (value, count, fill) => {
    const [items, size] = [toList(value), toInteger(count)];
    if (size < 1) throw wrongKind(count, "a positive number");
    while (fill != null && checkSize(items.length) % size !== 0) items.push(fill);
    return range(0, items.length, size).map((start) => items.slice(start, start + size));
  }),
  capitalize: asMethod("capitalize"),
  center: asMethod("center"),
  count: length,
  d: fallBack,
  default: fallBack,
  dictsort: takes("value case_sensitive by reverse", (value, isCaseSensitive, by, isReversed) =>
    sort(applyFilter("items", [value]), isReversed, isCaseSensitive, by === "value" ? 1 : 0),
  ),
  e: escapeHtml,
  escape: escapeHtml,
  first: takes("value", (value) => firstOf(toList(value))),
  float: takes("value default", (value, fallback = new Float(0)) => toFloat(value) ?? fallback),
  format: (format, ...args) => {
    const [positional, keywords] = splitArguments(args);
    return formatPercent(toText(format), positional === args ? tuple(...args) : keywords);
  },
  groupby: takes("value attribute case_sensitive", groupBy),
  indent: takes("value width first blank", (value, width = 4, first = false, blank = false) => {
    const margin = typeof width === "string" ? width : toText(multiply(" ", width));
    const indented = splitLines(`${toText(value)}\n`)
      .map((line, at) => (at > 0 && (line !== "" || isTrue(blank)) ? margin + line : line))
      .join("\n");
    return isTrue(first) ? margin + indented : indented;
  }),
  int: takes(
    "value default base",
    (value, fallback = 0, base = 10) => toInt(value, toInteger(base)) ?? fallback,
  ),
  items: takes("value", (value) => Array.from(toDict(value), (entry) => tuple(...entry))),
  join: takes("value d attribute", (value, separator = "", path = null) =>
    toList(value)
      .map((each) => toText(pick(each, path)))
      .join(toText(separator)),
  ),
  last: takes("value", (value) => firstOf(toList(value).slice(-1))),
  length,
  list: takes("value", toList),
  lower: asMethod("lower"),
  map,
  max: takes("value case_sensitive attribute", (value, ...key) => firstOf(sort(value, true, key[0], key[1]))),
  min: takes("value case_sensitive attribute", (value, ...key) =>
    firstOf(sort(value, false, key[0], key[1])),
  ),
  reject: selecting(false, false),
  rejectattr: selecting(false, true),
  replace: asMethod("replace"),
  reverse: takes("value", (value) =>
    typeof value === "string" ? [...value].reverse().join("") : toList(value).reverse(),
  ),
  round: takes("value precision method", (value, precision = 0, method = "common") =>
    round(value, toInteger(precision), method),
  ),
  safe: takes("value", markup),
  select: selecting(true, false),
  selectattr: selecting(true, true),
  sort: takes("value reverse case_sensitive attribute", sort),
  string,
  sum: takes("value attribute start", (value, path, start = 0) =>
    toList(value).reduce((total, each) => add(total, pick(each, path)), start),
  ),
  title: takes("value", (value) =>
    toText(value).replace(
      /([^-\s({[<])([^-\s({[<]*)/gu,
      (_, first, rest) => first.toUpperCase() + rest.toLowerCase(),
    ),
  ),
  tojson: takes("value indent", (value, indent) =>
    dumpJson(sortedForJson(value), {
      isLenient: true,
      indent: indent == null ? undefined : toInteger(indent),
    }).replace(/[<>&']/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`),
  ),
  trim: asMethod("strip"),
  truncate: takes(
    "value length killwords end leeway",
    (value, limit = 255, killsWords = false, end = "...", leeway = 5) => {
      if (Array.isArray(value) || asDict(value)) throw wrongKind(value, "text");
      const letters = [...toText(value)];
      if (letters.length <= toInteger(limit) + toInteger(leeway)) return value;
      const start = letters.slice(0, Math.max(Number(limit) - [...toText(end)].length, 0)).join("");
      return (isTrue(killsWords) ? start : start.replace(/ [^ ]*$/, "")) + toText(end);
    },
  ),
  unique: takes("value case_sensitive attribute", (value, isCaseSensitive, path) => {
    const items = toList(value);
    const keys = items.map((each) => sortKey(each, path, isCaseSensitive));
    return items.filter((_, at) => keys.findIndex((key) => isEqual(key, keys[at])) === at);
  }),
  upper: asMethod("upper"),
  wordcount: takes("value", (value) => toText(value).match(/[\p{L}\p{N}_]+/gu)?.length ?? 0),
  wordwrap: takes(
    "value width break_long_words wrapstring break_on_hyphens",
    (value, width = 79, breaksLongWords = true, newline = null, breaksOnHyphens = true) => {
      if (toInteger(width) < 1) throw wrongKind(width, "a positive number");
      const options = {
        width: Number(width),
        breaksLongWords: isTrue(breaksLongWords),
        breaksOnHyphens: isTrue(breaksOnHyphens),
      };
      const glue = toText(newline ?? "\n");
      return splitLines(toText(value))
        .map((line) => wrapParagraph(line, options).join(glue))
        .join(glue);
    },
  ),
};

/** The filters whose result is markup if their subject is. */
const KEEP_MARKUP = "capitalize center indent lower reverse string trim truncate upper".split(" ");

export function applyFilter(name: string, args: unknown[]): unknown {
  const filter = Object.hasOwn(FILTERS, name) ? FILTERS[name] : undefined;
  if (filter === undefined)
    throw new UserError(`there is no filter ${name}. See man stepup-jinja for the list.`);
  if (filter === fallBack) return filter(...args);
  [...args, ...Object.values(splitArguments(args)[1])].forEach(present);
  if (filter === escapeHtml) return filter(...args);
  const [subject, ...rest] = args;
  const result = filter(name === "format" ? refuseMarkup(subject, name) : untyped(subject), ...rest);
  return name === "tojson" || (isMarkup(subject) && KEEP_MARKUP.includes(name)) ? markup(result) : result;
}
