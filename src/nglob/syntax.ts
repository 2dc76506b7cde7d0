// Reads a pattern into tokens. Everything else in this folder works on those, never on the text.
import { UserError } from "../base/errors.js";

/** For each name, the anonymous pattern that it must match. A name without one stands for `*`. */
export type Subs = Readonly<Record<string, string>>;

/** A token without names. `source` is how an ordinary glob spells it. */
export type PlainToken = { source: string } & (
  | { kind: "text"; text: string }
  | { kind: "character"; regex: string }
  | { kind: "star" | "folders"; mayBeEmpty: boolean }
);

export type Token =
  | PlainToken
  | { kind: "open" | "close"; name: string }
  | { kind: "repeat"; name: string; like: readonly PlainToken[] }
  | { kind: "optional-slash" };

type NameToken = { kind: "name"; name: string; edges: Edges };

/** Whether a stretch of a pattern touches the start and the end of a path segment. */
interface Edges {
  start: boolean;
  end: boolean;
}

const WHOLE: Edges = { start: true, end: true };
/** Linux refuses longer paths. */
const MAX_LENGTH = 4096;
const WILDCARD = /\$\{\*\w*\}?|\*+|\?|\[(?:![^/]|[^!/])[^\]/]*\]/gu;
const ESCAPE = /^\[[*?[]\]$/;

export function badPattern(pattern: string, fault: string): UserError {
  const shown = pattern.length > 200 ? `${pattern.slice(0, 200)}...` : pattern;
  return new UserError(`Bad pattern ${JSON.stringify(shown)}: ${fault}.`);
}

/** The tokens of a pattern, with each name's sub-pattern between its `open` and `close`. */
export function parse(pattern: string, subs: Subs): Token[] {
  if (typeof pattern !== "string") throw new UserError(`A pattern must be a string, not ${typeof pattern}.`);
  if (pattern === "") throw badPattern(pattern, "it is empty");
  const tokens: Token[] = [];
  const seen = new Map<string, PlainToken[]>();
  let length = pattern.length;
  for (const token of lex(pattern)) {
    if (token.kind !== "name") {
      tokens.push(token);
      continue;
    }
    const { name } = token;
    const earlier = seen.get(name);
    const like = earlier ?? parseSub(pattern, token, Object.hasOwn(subs, name) ? subs[name] : undefined);
    seen.set(name, like);
    for (const { source } of like) length += source.length;
    if (length > MAX_LENGTH) throw tooLong(pattern);
    if (earlier) tokens.push({ kind: "repeat", name, like });
    else tokens.push({ kind: "open", name }, ...like, { kind: "close", name });
  }
  if (admitsFolders(tokens)) tokens.push({ kind: "optional-slash" });
  return tokens;
}

function tooLong(pattern: string): UserError {
  return badPattern(pattern, `with its subs it is longer than the limit of ${MAX_LENGTH} characters`);
}

/** `data` and `data/*` may be folders, but `*.txt` asks for files. */
function admitsFolders(tokens: readonly Token[]): boolean {
  const last = tokens.at(-1);
  if (last?.kind === "text") return tokens.length === 1 && !last.text.endsWith("/");
  return last?.kind === "star" || last?.kind === "close" || last?.kind === "repeat";
}

function parseSub(pattern: string, { name, edges }: NameToken, sub: unknown = "*"): PlainToken[] {
  if (typeof sub !== "string" || sub === "") {
    throw badPattern(pattern, `subs.${name} must be a pattern such as "[0-9]*"`);
  }
  const tokens = lex(sub, edges).map((token) => {
    if (token.kind === "name") throw badPattern(pattern, `subs.${name} cannot hold a named wildcard itself`);
    return token;
  });
  const last = tokens.at(-1);
  const mayBeEmpty = (token: PlainToken) => "mayBeEmpty" in token && token.mayBeEmpty;
  if (last && "mayBeEmpty" in last && (last.source === "" || tokens.every(mayBeEmpty)))
    last.mayBeEmpty = false;
  return tokens;
}

function lex(pattern: string, outer: Edges = WHOLE): (PlainToken | NameToken)[] {
  if (pattern.length > MAX_LENGTH) throw tooLong(pattern);
  const tokens: (PlainToken | NameToken)[] = [];
  const addText = (text: string, source: string): void => {
    const last = tokens.at(-1);
    if (last?.kind === "text") Object.assign(last, { text: last.text + text, source: last.source + source });
    else if (text !== "") tokens.push({ kind: "text", text, source });
  };
  let done = 0;
  for (const { 0: source, index } of pattern.matchAll(WILDCARD)) {
    addText(pattern.slice(done, index), pattern.slice(done, index));
    done = index + source.length;
    const start = index === 0 ? outer.start : pattern[index - 1] === "/";
    const end = done === pattern.length ? outer.end : pattern[done] === "/";
    if (source === "**" && start && end) {
      const isLast = done++ === pattern.length;
      if (tokens.at(-1)?.kind === "folders") tokens.pop();
      tokens.push({ kind: "folders", mayBeEmpty: true, source: isLast ? "**" : "**/" });
      // At the end, `**` is any folders and then perhaps a name.
      if (isLast) tokens.push({ kind: "star", mayBeEmpty: true, source: "" });
    } else if (source.startsWith("*"))
      tokens.push({ kind: "star", mayBeEmpty: !(start && end), source: "*" });
    else if (source.startsWith("$"))
      tokens.push({ kind: "name", name: nameIn(pattern, source), edges: { start, end } });
    else if (ESCAPE.test(source)) addText(source.charAt(1), source);
    else tokens.push({ kind: "character", regex: characterRegex(pattern, source), source });
  }
  addText(pattern.slice(done), pattern.slice(done));
  return tokens;
}

function nameIn(pattern: string, source: string): string {
  if (source.length > 4 && source.endsWith("}")) return source.slice(3, -1);
  throw badPattern(pattern, "write a named wildcard as ${*name}, with letters, digits and _ in the name");
}

function characterRegex(pattern: string, source: string): string {
  if (source === "?") return "[^/]";
  const negated = source[1] === "!";
  const escaped = (character: string) => character.replace(/[\\\][^-]/, "\\$&");
  const members = source.slice(negated ? 2 : 1, -1).replace(/(.)(?:-(.))?/gsu, (range, low, high) => {
    if (high === undefined) return escaped(low);
    if (low.codePointAt(0) > high.codePointAt(0))
      throw badPattern(pattern, `the range ${range} runs backwards`);
    return `${escaped(low)}-${escaped(high)}`;
  });
  const regex = negated ? `[^${members}]` : `[${members}]`;
  return new RegExp(regex, "u").test("/") ? `(?!/)${regex}` : regex;
}

/** The same tokens with names forgotten: they match at least what the pattern matches. */
export function withoutNames(tokens: readonly Token[]): PlainToken[] {
  return tokens.flatMap((token) => (token.kind === "repeat" ? token.like : "source" in token ? [token] : []));
}

/** Whether a pattern is anything but a plain path. An escape such as `[*]` counts too. */
export function hasWildcards(pattern: string): boolean {
  return pattern.search(WILDCARD) >= 0;
}

/** Whether a pattern has `?`, `*`, `**` or `[...]`, so that several paths can match with the same names. */
export function hasAnonymousWildcards(pattern: string): boolean {
  return lex(pattern).some(({ kind }) => kind !== "text" && kind !== "name");
}

/** The name of each `${*name}` in a pattern, from left to right, repeats included. */
export function* iterWildcardNames(pattern: string): IterableIterator<string> {
  for (const token of lex(pattern)) if (token.kind === "name") yield token.name;
}

/** A pattern that matches exactly this text. */
export function escapeGlob(text: string): string {
  return text.replace(/[*?[]/g, "[$&]");
}

/** The text before the first wildcard, with escapes undone: every match starts with it. */
export function literalPrefix(pattern: string): string {
  const [first] = lex(pattern);
  return first?.kind === "text" ? first.text : "";
}
