// One complete match of a named glob.
import { UserError } from "../base/errors.js";

type Files = readonly (string | readonly string[])[];

/** The only one of these paths. */
export function onlyPath(paths: readonly string[], owner: string): string {
  const [first] = paths;
  if (first !== undefined && paths.length === 1) return first;
  const sample =
    paths.length > 0 ? `: ${paths.slice(0, 3).join(", ")}${paths.length > 3 ? ", ..." : ""}` : ".";
  throw new UserError(`Expected a single path, but ${owner} has ${paths.length}${sample}`);
}

class Match<Names extends string> {
  /** The same as `files[index]`. */
  readonly [index: number]: string | readonly string[];
  /** The text that each name matched. */
  readonly mapping: Readonly<Record<Names, string>>;
  /** For each pattern its path, or a sorted list of paths if the pattern has anonymous wildcards. */
  readonly files: Files;

  constructor(mapping: Readonly<Record<Names, string>>, files: Files) {
    this.mapping = mapping;
    this.files = files;
    const shortcuts = this as Record<string, unknown>;
    for (let i = 0; i < files.length; i++) shortcuts[i] = files[i];
    for (const name in mapping) if (!(name in shortcuts)) shortcuts[name] = mapping[name];
  }

  /** The path of this match. Throws if it has several. */
  get single(): string {
    const [first] = this.files;
    if (typeof first === "string" && this.files.length === 1) return first;
    return onlyPath(this.files.flat(), `the match ${JSON.stringify(this.mapping)}`);
  }

  /** Yields `files`, so that `const [source, header] = match` works. */
  [Symbol.iterator](): Iterator<string | readonly string[]> {
    return this.files.values();
  }
}

/**
 * Paths, one entry for each pattern, that agree on the text of every name.
 * A name is also a property, `match.n`, unless it is `single`, `files` or `mapping`.
 */
export type NGlobMatch<Names extends string = string> = Match<Names> &
  (string extends Names ? unknown : { readonly [Name in Exclude<Names, keyof Match<Names>>]: string });

export const NGlobMatch = Match as new <Names extends string = string>(
  mapping: Readonly<Record<Names, string>>,
  files: Files,
) => NGlobMatch<Names>;
