// A script for `script` or `call` that lacks its last line would succeed silently and do nothing.
import { readSource, shown } from "./sources.js";

/** Signs that a script reads its command line, with our driver or by itself. */
const READS_ARGUMENTS = /\bdriver\s*([(<]|as\b)|\bargv\b|\bparseArgs\b/;

/** Prints a warning and does not fail, since the script may leave its command line to another module. */
export function remarkOnForgottenDriver(file: string, exports: Record<string, unknown>): void {
  if (typeof exports.run !== "function") return;
  const args = process.argv.slice(2);
  const isCall = args.some((arg) => /^(\{"|--(inp|out)=)/.test(arg));
  if ((args[0] !== "plan" && !isCall) || READS_ARGUMENTS.test(readSource(file))) return;
  const module = isCall ? "stepup/call" : "stepup/script";
  process.stderr.write(
    `${shown(file)} exports run and never calls it. End it with driver() from "${module}".\n`,
  );
}
