// Makes the names of a job from the name of its item, by suffix, regex or formatter.
import { posix } from "node:path";
import { UserError } from "../../base/errors.js";
import type { Filter, Formatter, Suffix } from "../tasks/indicators.js";
import { namesIn } from "./parameters.js";

export interface Use {
  readonly isOutput?: boolean;
  /** Is applied to all text that comes from the item. */
  readonly protect?: (text: string) => string;
}

/** Undefined if the template names a field that this item lacks. */
export type Substitute = (template: string, use: Use) => string | undefined;

/** Undefined if the item does not match. */
export function substituteFor(filter: Filter, item: unknown): Substitute | undefined {
  const names = namesIn(item);
  if (filter.indicates === "formatter") return byFormatter(filter, names);
  const [name] = names;
  if (name === undefined) return undefined;
  return filter.indicates === "suffix" ? bySuffix(filter, name) : byRegex(filter.pattern, name);
}

function bySuffix({ ending, outputDir }: Suffix, name: string): Substitute | undefined {
  if (!name.endsWith(ending)) return undefined;
  const stem = name.slice(0, name.length - ending.length);
  const moved = outputDir === undefined ? stem : posix.join(outputDir, "/") + stem.replace(/^.*\//s, "");
  return (template, { isOutput, protect = String }) => {
    const parts = template.split(/\\1|\\g<1>/);
    if (isOutput && parts.length === 1) parts.unshift("");
    return parts.join(protect(isOutput ? moved : stem));
  };
}

function byRegex(pattern: RegExp, name: string): Substitute | undefined {
  const matches = [...name.matchAll(new RegExp(pattern, `${pattern.flags}g`))];
  if (matches.length === 0) return undefined;
  return (template, { protect = String }) => {
    let result = "";
    let end = 0;
    for (const match of matches) {
      const groups = groupsOf(match);
      result += protect(name.slice(end, match.index));
      result += template.replace(/\\(?:(\d\d?)|g<(\w+)>|\\)/g, (reference, digits, word) => {
        if (reference === "\\\\") return "\\";
        const group = groups.get(digits ?? word);
        if (group === undefined)
          throw new UserError(`${pattern} has no group for ${reference} in ${template}.`);
        return protect(group);
      });
      end = match.index + match[0].length;
    }
    return result + protect(name.slice(end));
  };
}

function groupsOf(match: RegExpMatchArray): Map<string, string> {
  const groups = [...match.entries(), ...Object.entries(match.groups ?? {})];
  return new Map(groups.map(([key, text]) => [String(key), text ?? ""]));
}

function fieldsOf(path: string): Map<string, string | string[]> {
  const { dir, name, ext } = posix.parse(path);
  const subpath = [dir];
  for (let above = dir; above !== "/"; subpath.push(above)) above = posix.dirname(above);
  const subdir = subpath.map((folder) => posix.basename(folder) || "/");
  return new Map(Object.entries({ path: dir, basename: name, ext, subdir, subpath }));
}

const FIELD = /\{\{|\}\}|\{(\w+)(?:\[(\d+)\])?(?:\[(\d+)\])?\}/g;

function byFormatter({ patterns }: Formatter, names: readonly string[]): Substitute | undefined {
  const paths = names.map((name) => posix.resolve(name));
  const files = paths.map(fieldsOf);
  for (const [i, pattern] of patterns.entries()) {
    if (!pattern) continue;
    const match = paths[i]?.match(pattern);
    if (!match) return undefined;
    for (const [key, text] of groupsOf(match)) files[i]?.set(key, text);
  }
  return (template, { protect = String }) => {
    let isComplete = true;
    const result = template.replace(FIELD, (text, field?: string, file?: string, level?: string) => {
      if (field === undefined) return text.charAt(0);
      const whole = files[Number(file)]?.get(field);
      const value = level === undefined ? whole : whole?.[Number(level)];
      if (typeof value === "string") return protect(value);
      isComplete = false;
      return "";
    });
    return isComplete ? result : undefined;
  };
}
