import { errorMessage, UserError } from "./errors.js";
import { lazyPackage } from "./lazy.js";

/** Quotes one word for `/bin/sh` exactly as Python's `shlex.quote` does, because step labels hold the result. */
export function quote(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  return `'${word.replaceAll("'", `'"'"'`)}'`;
}

const shlex = lazyPackage<typeof import("shlex")>("shlex");

/** Splits a command line into words, with no expansion. */
export function splitWords(line: string): string[] {
  if (!/['"\\]/.test(line)) return line.split(/[ \t\n]+/).filter((word) => word !== "");
  try {
    return shlex().split(line);
  } catch (error) {
    throw new UserError(`Cannot split into words (${errorMessage(error)}): ${line}`);
  }
}
