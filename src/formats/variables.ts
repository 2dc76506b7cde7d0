// Reads variable files: JSON, TOML and YAML here, and programs through the caller.
import { extname } from "node:path";
import { UserError } from "../base/errors.js";
import { readTextFile } from "../base/text-file.js";
import { toPlain, toText } from "./python-values.js";
import { readJson } from "./read-json.js";
import { readToml } from "./read-toml.js";
import { readYaml } from "./read-yaml.js";

type Variables = Record<string, unknown>;

/** Readers give a Map for each mapping and a Float for each float. */
const READERS: Record<string, (text: string, shownAs: string) => unknown> = {
  ".json": readJson,
  ".toml": readToml,
  ".yaml": readYaml,
  ".yml": readYaml,
};

const PROGRAMS = [".ts", ".mts", ".js", ".mjs", ".cjs", ".py"];

/** The variables as plain JavaScript values. Later files override earlier ones, name by name. */
export function loadVariables(paths: string[], loadOther: (path: string) => Variables): Variables {
  return merge(paths, loadOther, toPlain);
}

/** As `loadVariables`, for `renderTemplate`: floats stay floats, and mappings keep their keys' types and order. */
export function loadTemplateVariables(paths: string[], loadOther: (path: string) => Variables): Variables {
  return merge(paths, loadOther, (value) => value);
}

/** Variables for `renderTemplate` from a JSON object, in which Python's `NaN` and `Infinity` may occur. */
export function parseTemplateJson(text: string, shownAs = "--json"): Variables {
  return Object.fromEntries(refuseDeep(shownAs, () => topLevel(readJson(text, shownAs), shownAs)));
}

function merge(
  paths: string[],
  loadOther: (path: string) => Variables,
  convert: (value: unknown) => unknown,
): Variables {
  const entriesOf = (path: string): [string, unknown][] => {
    const extension = extname(path).toLowerCase();
    if (PROGRAMS.includes(extension)) return Object.entries(loadOther(path));
    const read = READERS[extension];
    if (read === undefined) {
      const known = [...Object.keys(READERS), ...PROGRAMS].join(" ");
      throw new UserError(
        `${path}: this is no known kind of variable file. Its name must end in one of ${known}.`,
      );
    }
    return refuseDeep(path, () =>
      topLevel(read(readTextFile(path), path), path).map(([name, value]) => [name, convert(value)]),
    );
  };
  return Object.fromEntries(paths.flatMap(entriesOf));
}

function topLevel(content: unknown, shownAs: string): [string, unknown][] {
  if (content instanceof Map) return Array.from(content, ([name, value]) => [toText(name), value]);
  const found = Array.isArray(content) ? "a list" : "a single value";
  throw new UserError(`${shownAs}:1: the top level is ${found}. Make it a mapping from names to values.`);
}

function refuseDeep<Result>(shownAs: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new UserError(`${shownAs}: a value contains itself or is nested too deeply. Flatten it.`);
  }
}
