// Reads the make-style dependency files that gcc and clang write under -MD.
import { UserError } from "../base/errors.js";

// In order: backslashes with the character they may escape, `$$`, a comment, any other character.
const TOKEN = /(\\+)([ \t#:\n]?)|\$\$|#[^\n]*|[\s\S]/g;

/** The distinct prerequisites of all rules, in order of appearance. `shownAs` names the file in messages. */
export function parseDepfile(text: string, shownAs: string): string[] {
  const source = `${text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n")}\n`;
  const prerequisites = new Set<string>();
  let word = "";
  let part = "start" as "start" | "targets" | "prerequisites";

  function endWord(): void {
    if (word === "") return;
    if (part === "prerequisites") prerequisites.add(word);
    else part = "targets";
    word = "";
  }

  function endRule(offset: number): void {
    endWord();
    if (part === "targets") refuse(offset, "this line has no colon and space after its target");
    part = "start";
  }

  function refuse(offset: number, cause: string): never {
    const line = source.slice(0, offset).split("\n").length;
    throw new UserError(
      `${shownAs}:${line}: ${cause}. A depfile holds rules like "main.o: main.c util.h", as cc -MD writes them.`,
    );
  }

  for (const { 0: token, 1: backslashes, 2: escaped = "", index } of source.matchAll(TOKEN)) {
    if (backslashes !== undefined) {
      const { literal, endsWord } = readEscape(backslashes.length, escaped);
      word += literal;
      if (endsWord) endWord();
    } else if (token === "\n") {
      endRule(index);
    } else if (token === " " || token === "\t" || token.startsWith("#")) {
      endWord();
    } else if (token === ":" && part !== "prerequisites" && endsTargets(source, index)) {
      word = "";
      part = "prerequisites";
    } else if (token === "\0") {
      refuse(index, "this is not text");
    } else {
      word += token === "$$" ? "$" : token;
    }
  }
  endRule(source.length - 1);
  return [...prerequisites];
}

/** Compilers double backslashes only before a blank; elsewhere all but the escaping one are literal. */
function readEscape(count: number, next: string): { literal: string; endsWord: boolean } {
  if (next === "") return { literal: "\\".repeat(count), endsWord: false };
  if (next === "\n") return { literal: "\\".repeat(count - 1), endsWord: true };
  if (next === "#" || next === ":") return { literal: "\\".repeat(count - 1) + next, endsWord: false };
  const isEscaped = count % 2 === 1;
  return { literal: "\\".repeat(Math.floor(count / 2)) + (isEscaped ? next : ""), endsWord: !isEscaped };
}

/** Most compilers leave colons in names unescaped, so only one before a blank surely ends the targets. */
function endsTargets(source: string, colon: number): boolean {
  return /^(?:[ \t\n]|\\\n)/.test(source.slice(colon + 1, colon + 3));
}
