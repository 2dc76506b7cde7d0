// The call protocol: arguments in as JSON, a result out as JSON.
import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { errorMessage, UserError } from "../base/errors.js";
import { readTextFile } from "../base/text-file.js";
import { dumpJson } from "../formats/python-json.js";
import { drive, withUsage } from "./drivers.js";
import { session } from "./session.js";

export interface Callable<Arguments = never> {
  /** Gets the arguments of the call. What it returns, unless undefined or null, is written as JSON. */
  run(args: Arguments): unknown;
}

const USAGE = "SCRIPT [JSON] [--inp=FILE.json] [--out=FILE.json] [--amend-out]";

/**
 * Makes this file follow the call protocol, for use with `call()` in a plan.
 * Without an argument it takes `run` from the file's exports.
 *
 * @example
 * export const run = ({ n }: { n: number }) => n * n;
 * driver();
 */
export function driver<Arguments>(callable?: Callable<Arguments> | Callable<Arguments>["run"]): void {
  drive(typeof callable === "function" ? { run: callable } : callable, async (found) => {
    if (typeof found.run !== "function") throw new UserError("A script for call must export run.");
    const options = {
      inp: { type: "string" },
      out: { type: "string" },
      "amend-out": { type: "boolean" },
    } as const;
    const { values, positionals } = withUsage(USAGE, () => parseArgs({ options, allowPositionals: true }));
    const { inp, out } = values;
    if (positionals.length + Number(inp !== undefined) > 1) {
      throw new UserError(`Give the arguments once, as JSON or in a file.\nUsage: ${USAGE}`);
    }
    const odd = [inp, out].find((file) => file !== undefined && !file.endsWith(".json"));
    if (odd)
      throw new UserError(
        `${odd} must be a .json file: a TypeScript script reads and writes no other format.`,
      );

    const result = await found.run(parseArguments(inp, positionals[0]));
    if (result === undefined || result === null) return;
    if (out === undefined)
      throw new UserError("run returned a result, and there is no --out=FILE.json to put it in.");
    const json = dumpJson(result, { name: "the result" });
    const current = session();
    if (values["amend-out"]) current.amend({ out: [current.scope.toRoot(out)] });
    writeFileSync(out, `${json}\n`);
  });
}

function parseArguments<Arguments>(file: string | undefined, json = "{}"): Arguments {
  const text = file === undefined ? json : readTextFile(file);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UserError(`${file ?? "The argument"} is not JSON: ${errorMessage(error)}`);
  }
}
