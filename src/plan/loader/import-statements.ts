// Finds what the `import` and `export ... from` statements of JavaScript ask for. Node does not tell its hooks.

export interface ImportStatement {
  readonly specifier: string;
  /** The exports that it asks for by name. */
  readonly names: readonly string[];
  /** `export * from` passes on every name. */
  readonly passesOnAll: boolean;
  /** Where `* as NAME` is in the code. */
  readonly namespace?: { readonly start: number; readonly end: number; readonly name: string };
}

const COMMENT = String.raw`//.*|/\*[\s\S]*?\*/`;
const STRING = String.raw`"[^"\\\n]*(?:\\[\s\S][^"\\\n]*)*"|'[^'\\\n]*(?:\\[\s\S][^'\\\n]*)*'`;
/** A slash starts a regular expression where no value comes before it. */
const REGEXP = String.raw`/(?<=(?:^|[-(,=:[!&|?{};+*%<>~^]|\b(?:return|typeof|case))\s*/)(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n[])+/`;
const WORD = String.raw`[\w$\u0080-\uffff]+`;

const TOKEN = new RegExp(`${COMMENT}|${STRING}|${REGEXP}|[\`{}]|(?<![.\\w$])(?:im|ex)port\\b`, "g");
const TEMPLATE_TEXT = /[^`\\$]*(?:(?:\\[\s\S]|\$(?!\{))[^`\\$]*)*(`|\$\{|$)/y;
const CLAUSE_TOKEN = new RegExp(`\\s+|${COMMENT}|(${STRING}|${WORD}|[{},*])`, "y");

interface Token {
  readonly text: string;
  readonly start: number;
}

export function importStatementsIn(code: string): ImportStatement[] {
  const statements: ImportStatement[] = [];
  /** Each open brace. True if it is the `${` of a template. */
  const braces: boolean[] = [];
  TOKEN.lastIndex = 0;
  for (let match = TOKEN.exec(code); match; match = TOKEN.exec(code)) {
    const [token] = match;
    if (token === "{") braces.push(false);
    else if (token === "`" || (token === "}" && braces.pop())) {
      TEMPLATE_TEXT.lastIndex = TOKEN.lastIndex;
      const end = TEMPLATE_TEXT.exec(code)?.[1];
      if (!end) break;
      if (end === "${") braces.push(true);
      TOKEN.lastIndex = TEMPLATE_TEXT.lastIndex;
    } else if (token === "import" || token === "export") {
      const statement = statementAt(code, TOKEN.lastIndex);
      if (statement) statements.push(statement);
    }
  }
  return statements;
}

/** Reads on from the keyword. Undefined if no `from` and specifier follow. */
function statementAt(code: string, position: number): ImportStatement | undefined {
  const clause: Token[] = [];
  let isInBraces = false;
  CLAUSE_TOKEN.lastIndex = position;
  for (let match = CLAUSE_TOKEN.exec(code); match; match = CLAUSE_TOKEN.exec(code)) {
    const [, text] = match;
    if (text === undefined) continue;
    if (text === "{" || text === "}") isInBraces = text === "{";
    else if (!isInBraces && /^["']/.test(text))
      return clause.pop()?.text === "from" ? statementOf(clause, unquote(text)) : undefined;
    // Without semicolons, this is all that marks the next statement.
    else if (!isInBraces && (text === "import" || text === "export")) break;
    clause.push({ text, start: match.index });
  }
  return undefined;
}

function statementOf(clause: readonly Token[], specifier: string): ImportStatement {
  const texts = clause.map(({ text }) => text);
  const open = texts.indexOf("{");
  const names = texts
    .filter((text, i) => open >= 0 && i > open && text !== "}" && /^[{,]$/.test(texts[i - 1] ?? ""))
    .map(unquote);
  const [star, , alias] = texts.includes("*") ? clause.slice(texts.indexOf("*")) : [];
  const namespace = star &&
    alias && { start: star.start, end: alias.start + alias.text.length, name: alias.text };
  return { specifier, names, passesOnAll: star !== undefined && alias === undefined, namespace };
}

function unquote(text: string): string {
  if (!/^["']/.test(text)) return text;
  return text
    .slice(1, -1)
    .replace(/\\(?:u\{(\w+)\}|u(\w{4})|x(\w\w)|(.))/g, (_, long, short, byte, plain) =>
      plain === undefined ? String.fromCodePoint(Number.parseInt(long ?? short ?? byte, 16)) : plain,
    );
}
