// Compiles a pattern that is given as text, which has the meaning that Python's `re` gives it.
// Each construct whose meaning differs in JavaScript is rewritten, so the only flags needed are `u` and `i`.

const UNICODE_CLASSES = { w: "\\p{L}\\p{N}_", d: "\\p{Nd}", s: "\\p{White_Space}\\x1c-\\x1f" };
const ASCII_CLASSES = { w: "A-Za-z0-9_", d: "0-9", s: "\\t-\\r " };

type Classes = typeof UNICODE_CLASSES;

const LEADING_FLAGS = /^(?:\(\?[aimsux]+\))*/;
const OCTAL = "0[0-7]{0,2}|[0-3][0-7]{2}";
const HEXADECIMAL = String.raw`x\p{AHex}{2}|u\p{AHex}{4}|U\p{AHex}{8}`;
const ESCAPE = String.raw`\\(?:${OCTAL}|${HEXADECIMAL}|\d\d?|k<[^>]*>|[pP]\{[^}]*\}|.)`;
const SET = String.raw`\[\^?(?:\\.|[^\\])(?:\\.|[^\\\]])*\]`;
const GROUP = String.raw`\(\?(?:#[^)]*\)|P=[^)]*\)|P?<(?![=!])[^>]*>|<?[:=!]|.)`;
const TOKEN = new RegExp(String.raw`${ESCAPE}|${SET}|${GROUP}|\{(?:\d+|\d*,\d*)\}|.`, "suy");
const SET_MEMBER = new RegExp(`(${ESCAPE}|.)(?:-(${ESCAPE}|.))?`, "gsu");

/** Throws a SyntaxError for a malformed pattern, and for a construct that JavaScript lacks. */
export function compilePythonRegex(pattern: string): RegExp {
  const [prefix = ""] = LEADING_FLAGS.exec(pattern) ?? [];
  const has = (flag: string): boolean => prefix.includes(flag);
  const classes = has("a") ? ASCII_CLASSES : UNICODE_CLASSES;
  const word = `[${classes.w}]`;
  const rewritten = new Map([
    [".", has("s") ? "[^]" : "[^\\n]"],
    ["^", has("m") ? "(?<![^\\n])" : "^"],
    ["$", has("m") ? "(?![^\\n])" : "(?=\\n?$)"],
    ["\\A", "^"],
    ["\\Z", "$"],
    ["\\b", `(?:(?<=${word})(?!${word})|(?<!${word})(?=${word}))`],
    ["\\B", `(?:(?<=${word})(?=${word})|(?<!${word})(?!${word}))`],
  ]);
  let source = "";
  for (let offset = prefix.length; offset < pattern.length; ) {
    TOKEN.lastIndex = offset;
    const [token = ""] = TOKEN.exec(pattern) ?? [];
    offset += token.length;
    if (has("x") && token === "#") offset = `${pattern}\n`.indexOf("\n", offset);
    else if (!has("x") || !/^[\t-\r ]$/.test(token))
      source += rewritten.get(token) ?? translate(token, classes);
  }
  return new RegExp(source, has("i") ? "iu" : "u");
}

function translate(token: string, classes: Classes): string {
  if (/^\[./s.test(token)) return translateSet(token, classes);
  if (/^\\[wds]$/i.test(token)) return translateSet(`[${token}]`, classes);
  // In a group, so that a digit after it cannot become part of the number.
  if (/^\\(?:[1-9]\d?$|k<)/.test(token)) return `(?:${token})`;
  if (token.startsWith("\\") || /^[{}\]]$/.test(token)) return character(token);
  if (token.startsWith("{")) return token.replace("{,", "{0,");
  if (token === "[") throw new SyntaxError("a [ is never closed");
  if (token.startsWith("(?#")) return "";
  if (token.startsWith("(?P=")) return `\\k<${token.slice(4, -1)}>`;
  if (/^\(\?[^:=!]$/s.test(token))
    throw new SyntaxError(`${token} is not supported here. Flags such as (?i) go at the very start`);
  return token.replace("(?P<", "(?<");
}

function translateSet(token: string, classes: Classes): string {
  const isNegated = token.startsWith("[^");
  let members = "";
  // JavaScript cannot put the complement of several ranges, such as \W, inside a set.
  const complements: string[] = [];
  const inside = token.slice(isNegated ? 2 : 1, -1);
  if (inside === "") throw new SyntaxError("a [ is never closed");
  for (const [, low = "", high] of inside.matchAll(SET_MEMBER)) {
    const ends = high === undefined ? [low] : [low, high];
    const isClass = (end: string): boolean => /^\\[wds]$/i.test(end);
    if (!ends.some(isClass)) members += ends.map(character).join("-");
    else {
      // Python refuses [\w-.], and JavaScript takes the hyphen for itself.
      for (const end of high === undefined ? ends : [low, "-", high]) {
        const ranges = classes[end.slice(1).toLowerCase() as keyof Classes];
        if (!isClass(end)) members += character(end);
        else if (end === end.toLowerCase()) members += ranges;
        else complements.push(`[^${ranges}]`);
      }
    }
  }
  if (complements.length === 0) return `[${isNegated ? "^" : ""}${members}]`;
  const union = [`[${members}]`, ...complements].join("|");
  return isNegated ? `(?:(?!${union})[^])` : `(?:${union})`;
}

/** One character, perhaps escaped, in a form that is valid inside and outside a set. */
function character(token: string): string {
  const code = (point: number): string => `\\u{${point.toString(16)}}`;
  const body = token.replace(/^\\/, "");
  if (body === "") throw new SyntaxError("it ends in a backslash");
  if (body === token || /^[^A-Za-z\d]/.test(body)) return code(body.codePointAt(0) as number);
  if (/^[0-7]+$/.test(body)) return code(Number.parseInt(body, 8));
  if (/^[xuU]./.test(body)) return code(Number.parseInt(body.slice(1), 16));
  if (body === "a") return code(7);
  if (/^(?:[bfnrtv]$|[pP]\{)/.test(body)) return token;
  throw new SyntaxError(`${token} is no known escape`);
}
