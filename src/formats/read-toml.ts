// Reads TOML as Python does. The library alone would cut times to milliseconds, and move keys that look like
// numbers to the front.
import { createRequire } from "node:module";
import type * as Toml from "smol-toml";
import { UserError } from "../base/errors.js";
import { dateTimeText } from "./date-time.js";
import { Float, isPlainObject, narrowInteger } from "./python-values.js";

// In order: a comment, the four kinds of string, a date with a time, a word, any other character.
const TOKEN =
  /#.*|"""(?:\\[\s\S]|[^\\])*?"{3,5}|'''[\s\S]*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|\d{4}-\d\d-\d\d[Tt ]\d\d:[\w:.+-]+|\d\d:[\d:.]+|[\w-]+|[\s\S]/g;

/** Tables become Maps, floats become Floats, and dates and times become text. */
export function readToml(text: string, shownAs: string): unknown {
  const toml: typeof Toml = createRequire(import.meta.url)("smol-toml");
  const options = { integersAsBigInt: true };
  try {
    // Only the text as it was written gives the right columns.
    toml.parse(text, options);
  } catch (error) {
    if (!(error instanceof toml.TomlError)) throw error;
    const cause = error.message.replace(/^Invalid TOML document: |\n.*/gs, "");
    throw new UserError(`${shownAs}:${error.line}: ${cause}. Correct the TOML at column ${error.column}.`);
  }
  return convert(toml.parse(protect(text), options));
}

/** Puts a letter before each key of a valid document, and turns its times into strings. */
function protect(text: string): string {
  const open: string[] = [];
  let isKey = true;
  return text.replace(TOKEN, (token) => {
    if (token === "=") isKey = false;
    else if (token === "{" || (token === "[" && !isKey)) {
      open.push(token);
      isKey = token === "{";
    } else if (token === "}" || (token === "]" && !isKey)) {
      open.pop();
      isKey = false;
    } else if (token === ",") isKey = open.at(-1) === "{";
    else if (token === "\n") isKey ||= open.length === 0;
    else if (isKey) return token.replace(/^["']|^(?=[\w-])/, "$&k");
    else if (/^\d[^:]*:/.test(token)) return `"${dateTimeText(token)}"`;
    return token;
  });
}

function convert(value: unknown): unknown {
  if (typeof value === "number") return new Float(value);
  if (typeof value === "bigint") return narrowInteger(value);
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) return value.map(convert);
  if (!isPlainObject(value)) return value;
  return new Map(Object.entries(value).map(([key, item]) => [key.slice(1), convert(item)]));
}
