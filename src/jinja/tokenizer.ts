// Splits a template into the tokens that Nunjucks's parser reads. Its own lexer knows no line statements,
// drops the backslash from '\sigma', misreads 1e-3 and stops at a `#}` in plain text.
import { TemplateSyntaxError, type Token } from "./nunjucks.js";

type Pair = readonly [open: string, close: string];

export interface Syntax {
  variable: Pair;
  block: Pair;
  comment: Pair;
  lineStatement?: string;
}

export const SYNTAX = {
  plain: { variable: ["{{", "}}"], block: ["{%", "%}"], comment: ["{#", "#}"] },
  latex: { variable: ["<<", ">>"], block: ["<%", "%>"], comment: ["<#", "#>"], lineStatement: "%==" },
} as const satisfies Record<string, Syntax>;

const WORDS: [type: string, pattern: RegExp][] = [
  ["float", /(?<!\.)\d[\d_]*(?:(?:\.\d[\d_]*)?e[-+]?\d+|\.\d[\d_]*)/iy],
  ["int", /0x[\da-f]+|0o[0-7]+|0b[01]+|[1-9][\d_]*|0+/iy],
  ["symbol", /[\p{ID_Start}_]\p{ID_Continue}*/uy],
  ["string", /"[^"\\]*(?:\\.[^"\\]*)*"|'[^'\\]*(?:\\.[^'\\]*)*'/sy],
  ["operator", /\*\*|\/\/|[=!<>]=|[-+*/%=<>.~|,:()[\]{}]/y],
];

const PUNCTUATION: Record<string, string> = {
  "(": "left-paren",
  ")": "right-paren",
  "[": "left-bracket",
  "]": "right-bracket",
  "{": "left-curly",
  "}": "right-curly",
  ",": "comma",
  ":": "colon",
  "|": "pipe",
};

const ESCAPES: Record<string, string> = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
  "\n": "",
};

/** Whitespace control and `trim_blocks` are applied here, so the tokens hold exactly the text to print. */
export function tokenize(source: string, { variable, block, comment, lineStatement }: Syntax): Token[] {
  const tokens: Token[] = [];
  let offset = 0;
  let lineno = 0;

  const quoted = (text: string) => text.replace(/[{}]/g, "\\$&");
  const trimming = (close: string) => `(?:\\+${quoted(close)}|-${quoted(close)}\\s*|${quoted(close)}\\n?)`;
  const opens = [variable, block, comment].map(([open]) => quoted(open)).join("|");
  const lineStart = lineStatement === undefined ? "" : `|(?<![^\\n])[ \\t]*${lineStatement}`;
  const tagStart = new RegExp(`(?:(${opens})${lineStart})([-+]?)`, "g");
  const variableEnd = new RegExp(`-${quoted(variable[1])}\\s*|${quoted(variable[1])}`, "y");
  const blockEnd = new RegExp(`(?::\\s*)?${trimming(block[1])}`, "y");
  const commentEnd = new RegExp(trimming(comment[1]), "g");
  const rawStart = new RegExp(`\\s*raw\\s*(?:-${quoted(block[1])}\\s*|${quoted(block[1])})`, "y");
  const rawEnd = new RegExp(`${quoted(block[0])}()([-+]?)\\s*endraw\\s*${trimming(block[1])}`, "g");

  /** Moves past the next match: right here for a sticky pattern, anywhere ahead for a global one. */
  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = offset;
    const match = pattern.exec(source);
    if (match === null) return null;
    for (; offset < pattern.lastIndex; offset++) if (source[offset] === "\n") lineno++;
    return match;
  }

  function push(type: string, value: string): void {
    tokens.push({ type, value, lineno, colno: 0 });
  }

  function takeTextUntil(pattern: RegExp): RegExpExecArray | null {
    const start = offset;
    const match = take(pattern);
    const text = source.slice(start, match?.index);
    push("data", match?.[2] === "-" ? text.trimEnd() : text);
    return match;
  }

  function unclosed(line: number, [open, close]: Pair): TemplateSyntaxError {
    const asText = `${variable[0]} "${open}" ${variable[1]}`;
    return new TemplateSyntaxError(
      line,
      `this ${open} is never closed. Add ${close}, or write ${asText} to print it.`,
    );
  }

  function takeTag(kind: string, delimiters: Pair, end: RegExp): void {
    const firstLine = lineno;
    const closers: string[] = [];
    push(`${kind}-start`, delimiters[0]);
    for (let line = lineno; ; line = lineno) {
      if (closers.length === 0 && take(end)) {
        tokens.push({ type: `${kind}-end`, value: delimiters[1], lineno: line, colno: 0 });
        return;
      }
      if (take(/\s+/y)) continue;
      if (offset >= source.length) throw unclosed(firstLine, [delimiters[0], closers.pop() ?? delimiters[1]]);
      if (!takeWord(closers)) {
        const character = String.fromCodePoint(source.codePointAt(offset) ?? 0);
        throw new TemplateSyntaxError(
          lineno,
          `${character} cannot stand here, in the ${delimiters[0]} opened on line ${firstLine + 1}. ` +
            "Check its quotes and brackets, and that it is closed.",
        );
      }
    }
  }

  function takeWord(closers: string[]): boolean {
    const character = source.charAt(offset);
    if (")]}".includes(character) && closers.pop() !== character) return false;
    if ("([{".includes(character)) closers.push(")]}".charAt("([{".indexOf(character)));
    for (const [type, pattern] of WORDS) {
      const text = take(pattern)?.[0];
      if (text === undefined) continue;
      if (type === "string") push(type, readString(text));
      else push((type === "operator" && PUNCTUATION[text]) || type, text);
      return true;
    }
    return false;
  }

  for (let start = takeTextUntil(tagStart); start !== null; start = takeTextUntil(tagStart)) {
    const line = lineno;
    if (start[1] === variable[0]) takeTag("variable", variable, variableEnd);
    else if (start[1] === undefined)
      takeTag("block", [start[0].trim(), "the end of the line"], /:?\s*(?:\n|$)/y);
    else if (start[1] === comment[0]) {
      if (!take(commentEnd)) throw unclosed(line, comment);
    } else if (!take(rawStart)) takeTag("block", block, blockEnd);
    else if (!takeTextUntil(rawEnd))
      throw new TemplateSyntaxError(line, "this raw is never closed. Add endraw.");
  }
  return tokens;
}

/** As in Python, a backslash that starts no escape stays. */
function readString(quoted: string): string {
  return quoted
    .slice(1, -1)
    .replace(
      /\\(?:(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U000[\da-fA-F]{5})|([0-7]{1,3})|([abfnrtv\n\\'"]))/g,
      (_, hex, octal, letter) => {
        if (letter !== undefined) return ESCAPES[letter] ?? letter;
        return String.fromCodePoint(
          hex === undefined ? Number.parseInt(octal, 8) : Number.parseInt(hex.slice(1), 16),
        );
      },
    );
}
