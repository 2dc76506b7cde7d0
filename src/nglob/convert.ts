// Spells a named glob as a regular expression or as an ordinary glob.
import { escapeRegExp } from "../base/regexp.js";
import { badPattern, parse, type Subs, type Token, withoutNames } from "./syntax.js";

/**
 * The source of an anchored regular expression for a pattern; compile it with the flag `u`.
 * Each name is a named group, with `$` in front if it starts with a digit.
 *
 * @param subs What each name must match; `*` by default.
 * @param allowNames With `false`, a named wildcard is an error.
 */
export function convertNglobToRegex(pattern: string, subs: Subs = {}, allowNames = true): string {
  const tokens = parse(pattern, subs);
  if (!allowNames && tokens.some(({ kind }) => kind === "open")) {
    throw badPattern(pattern, "named wildcards are not allowed here");
  }
  return regexSource(tokens);
}

/**
 * An ordinary glob that matches at least what the pattern matches: a repeated name need not agree in it.
 *
 * @param subs What each name must match; `*` by default.
 */
export function convertNglobToGlob(pattern: string, subs: Subs = {}): string {
  let glob = "";
  for (const { kind, source } of withoutNames(parse(pattern, subs))) {
    // Two stars in a row would read as `**`.
    if (kind !== "star" || !glob.endsWith("*")) glob += source;
  }
  return glob;
}

export function regexSource(tokens: readonly Token[]): string {
  return `^${tokens.map(tokenSource).join("")}$`;
}

function tokenSource(token: Token): string {
  switch (token.kind) {
    case "text":
      return escapeRegExp(token.text);
    case "character":
      return token.regex;
    case "star":
      return token.mayBeEmpty ? "[^/]*" : "[^/]+";
    case "folders":
      return token.mayBeEmpty ? "(?:[^/]+/)*" : "(?:[^/]+/)+";
    case "open":
      return `(?<${groupName(token.name)}>`;
    case "close":
      return ")";
    case "repeat":
      return `\\k<${groupName(token.name)}>`;
    case "optional-slash":
      return "/?";
  }
}

function groupName(name: string): string {
  return name.replace(/^\d/, "$$$&");
}
