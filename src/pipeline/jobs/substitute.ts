// Makes the names of a job from the name of its item, by suffix, regex or formatter.
import { posix } from "node:path";
import { UserError } from "../../base/errors.js";
import { formatValue, parseSpec } from "../../formats/format-spec.js";
import { toRepr } from "../../formats/python-values.js";
import type { Formatter, Suffix } from "../tasks/indicators.js";
import type { ItemSpec } from "../tasks/job-spec.js";
import { asList, namesIn } from "./parameters.js";

export interface Use {
  readonly isOutput?: boolean;
  /** Is applied to all text that comes from the item. */
  readonly protect?: (text: string) => string;
}

/** Undefined if the template names a field that this item lacks. */
export type Substitute = (template: string, use: Use) => string | undefined;

/** Undefined if the item does not match. */
export function substituteFor(filter: ItemSpec["filter"], item: unknown): Substitute | undefined {
  if (filter.indicates === "formatters") {
    const members = filter.each.map((formatter, i) => fieldsOfItem(formatter, asList(item)[i]));
    return members.includes(undefined) ? undefined : byFields(members);
  }
  if (filter.indicates === "formatter") {
    const files = fieldsOfItem(filter, item);
    return files && byFields(files);
  }
  const [name] = namesIn(item);
  if (name === undefined) return undefined;
  return filter.indicates === "suffix" ? bySuffix(filter, name) : byRegex(filter.pattern, name);
}

function bySuffix({ ending, outputDir }: Suffix, name: string): Substitute | undefined {
  if (!name.endsWith(ending)) return undefined;
  const folder = outputDir?.replace(/[^/]$/s, "$&/");
  const moved = (path: string): string => (folder === undefined ? path : folder + path.replace(/^.*\//s, ""));
  const stem = moved(name.slice(0, name.length - ending.length));
  const groups = new Map([
    ["0", stem + ending],
    ["1", stem],
  ]);
  return (template, { isOutput, protect = String }) =>
    (isOutput && !/\\1|\\g<1>/.test(template) ? protect(stem) : "") + fillGroups(template, groups, protect);
}

function byRegex(pattern: RegExp, name: string): Substitute | undefined {
  const matches = [...name.matchAll(new RegExp(pattern, `${pattern.flags}g`))];
  if (matches.length === 0) return undefined;
  return (template, { protect = String }) => {
    let result = "";
    let end = 0;
    for (const match of matches) {
      result += protect(name.slice(end, match.index)) + fillGroups(template, groupsOf(match), protect);
      end = match.index + match[0].length;
    }
    return result + protect(name.slice(end));
  };
}

const ESCAPE = /\\(?:(0[0-7]{0,2}|[0-3][0-7]{2})|(\d\d?)|g<0*([^>]+)>|([abfnrtv\\]))/g;
const ESCAPED: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

/** Reads a template as Python's `re.sub` does, except that an unknown escape is plain text. */
function fillGroups(
  template: string,
  groups: ReadonlyMap<string, string>,
  protect: (text: string) => string,
): string {
  return template.replace(ESCAPE, (reference, octal, number, name, letter) => {
    if (octal) return String.fromCharCode(Number.parseInt(octal, 8));
    if (letter) return ESCAPED[letter] ?? letter;
    const group = groups.get(number ?? name);
    if (group === undefined) throw new UserError(`The filter has no group for ${reference} in ${template}.`);
    return protect(group);
  });
}

function groupsOf(match: RegExpMatchArray): Map<string, string> {
  const groups = [...match.entries(), ...Object.entries(match.groups ?? {})];
  return new Map(groups.map(([key, text]) => [String(key), text ?? ""]));
}

type Fields = Map<string, string | string[]>;

function fieldsOf(path: string): Fields {
  const { dir, name, ext } = posix.parse(path);
  const subpath = [dir];
  for (let above = dir; above !== "/"; subpath.push(above)) above = posix.dirname(above);
  const subdir = subpath.map((folder) => posix.basename(folder) || "/");
  return new Map(Object.entries({ path: dir, basename: name, ext, subdir, subpath }));
}

/** The fields of each of the item's files, or undefined if it has none or a pattern does not match. */
function fieldsOfItem({ patterns }: Formatter, item: unknown): Fields[] | undefined {
  const paths = namesIn(item).map((name) => posix.resolve(name));
  if (paths.length === 0) return undefined;
  const files = paths.map(fieldsOf);
  for (const [i, pattern] of patterns.entries()) {
    if (!pattern) continue;
    const match = paths[i]?.match(pattern);
    if (!match) return undefined;
    for (const [key, text] of groupsOf(match)) files[i]?.set(key, text);
  }
  return files;
}

const FIELD = /\{\{|\}\}|\{(\p{ID_Continue}+)(?:((?:\[-?\d+\])+)(?:!([rs]))?(?::([^{}]*))?)?\}/gu;

/** `tree` has the fields of each file, or for a tuple such a list for each of its items. */
function byFields(tree: readonly unknown[]): Substitute {
  const lookUp = (field: string, indexes: readonly string[]): unknown =>
    indexes.reduce<unknown>((node, index) => {
      const child = (node as unknown[] | undefined)?.[Number(index)];
      return child instanceof Map ? child.get(field) : child;
    }, tree);
  return (template, { protect = String }) => {
    let isComplete = true;
    const result = template.replace(FIELD, (text, field, indexes = "", conversion, format = "") => {
      if (field === undefined) return text.charAt(0);
      const value = lookUp(field, indexes.match(/-?\d+/g) ?? []);
      if (typeof value === "string")
        return protect(formatValue(conversion === "r" ? toRepr(value) : value, parseSpec(format)));
      isComplete = false;
      return "";
    });
    return isComplete ? result : undefined;
  };
}
