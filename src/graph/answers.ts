// An answer is what a step learnt from the file system by one question. A step is up to date while each of its
// questions would get the same answer. engine/observe/present.ts asks them again.
import { compareText } from "../base/order.js";

export interface Answer {
  /**
   * | Kind | Question | Value |
   * |---|---|---|
   * | `entry` | What is at this path? | Empty for nothing, `link` and its text, or else the mode in octal |
   * | `content` | What does this file hold? | Its content key |
   * | `names` | Which names does this folder have? | Each after the letter of its kind, joined by slashes |
   * | `package`, `tool` | Which version of this file is installed? | Its size and time, or empty if it is absent |
   */
  readonly kind: "entry" | "content" | "names" | "package" | "tool";
  /** Only that of `names` ends in a slash. */
  readonly path: string;
  readonly value: string;
  /** For `names`: the step looked only for the names that this regular expression matches, in any case. */
  readonly only?: string | undefined;
}

/** The names in a folder, each with `d` for a folder, `l` for a link or `f` for anything else. */
export type Names = ReadonlyMap<string, string>;

/** Stands for a value, or the kind of a name, that changed while the step ran. No question gets it. */
export const CHANGED_MEANWHILE = "?";

const LINK_PREFIX = "link ";

export function entryValue(entry: { mode: number; link?: string | undefined } | undefined): string {
  if (!entry) return "";
  return entry.link === undefined ? entry.mode.toString(8) : linkValue(entry.link);
}

/** Stands for a symbolic link with this text, as an entry and as the content of a version in the history. */
export function linkValue(text: string): string {
  return LINK_PREFIX + text;
}

export function isLinkValue(value: string): boolean {
  return value.startsWith(LINK_PREFIX);
}

export function namesValue(names: Iterable<readonly [name: string, kind: string]>): string {
  return [...names]
    .sort(([a], [b]) => compareText(a, b))
    .map(([name, kind]) => kind + name)
    .join("/");
}

export function parseNames(value: string): Names {
  const entries = value.split("/").filter((entry) => entry !== "");
  return new Map(entries.map((entry) => [entry.slice(1), entry[0] as string]));
}

/** Returns a test of whether a name is among those looked for. The pattern meets a folder's name with a slash. */
export function lookedFor(only: string | undefined): (name: string, kind: string | undefined) => boolean {
  if (only === undefined) return () => true;
  const pattern = new RegExp(only, "is");
  return (name, kind) => pattern.test(kind === "d" ? `${name}/` : name);
}
