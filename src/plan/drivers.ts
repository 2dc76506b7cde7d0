// What the script and call drivers share.
import { errorMessage, UserError } from "../base/errors.js";
import { exitWithFailure } from "./loader/failure.js";
import { mainExports } from "./loader/main-module.js";

/** Runs a driver once the module that called it has been evaluated, so that all its exports are there. */
export function drive<Given>(given: Given | undefined, main: (script: Given) => Promise<void>): void {
  Promise.resolve(given ?? (mainExports() as Promise<Given>))
    .then(main)
    .catch(exitWithFailure);
}

export function withUsage<Parsed>(usage: string, parse: () => Parsed): Parsed {
  try {
    return parse();
  } catch (error) {
    throw new UserError(`${errorMessage(error)}\nUsage: ${usage}`);
  }
}
