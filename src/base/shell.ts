import { UserError } from "./errors.js";

/** Quotes one word for `/bin/sh` exactly as Python's `shlex.quote` does, because step labels hold the result. */
export function quote(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  return `'${word.replaceAll("'", `'"'"'`)}'`;
}

const PIECE = /([ \t\r\n]+)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t\r\n'"\\]+)|./gs;

/**
 * Splits a command line into words as Python's `shlex.split` does, with no expansion. It must undo `quote` exactly,
 * which the package shlex does not: that reads escapes inside single quotes.
 */
export function splitWords(line: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  for (const [piece, blank, single, double, escaped, bare] of line.matchAll(PIECE)) {
    const text = single ?? double?.replace(/\\(["\\])/g, "$1") ?? escaped ?? bare;
    if (text !== undefined) word = (word ?? "") + text;
    else if (blank === undefined) throw new UserError(`There is an unmatched ${piece} in: ${line}`);
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return word === undefined ? words : [...words, word];
}
