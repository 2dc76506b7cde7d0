// The process of a `runjs` step: `runjs.js SCRIPT ARG...`.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { exitWithFailure } from "../plan/loader/failure.js";
import { runMain } from "../plan/loader/import.js";
import { showSourceInStackTraces } from "../plan/loader/places.js";

/** Node exits with this code, and before version 21 without a word. */
const UNSETTLED_AWAIT = 13;

showSourceInStackTraces();
process.on("uncaughtException", (error) => {
  // A script that listens for these itself decides what follows.
  if (process.listenerCount("uncaughtException") === 1) exitWithFailure(error);
});

const [, , given = ""] = process.argv;
if (!existsSync(given)) exitWithFailure(new UserError(`There is no script ${given}.`));
const script = resolve(given);
process.argv.splice(1, 2, script);
const reportDeadlock = (): void => {
  if (process.exitCode === UNSETTLED_AWAIT)
    process.stderr.write(`${given} awaits a promise that nothing is left to settle.\n`);
};
process.once("exit", reportDeadlock);
await runMain(script).catch(exitWithFailure);
process.off("exit", reportDeadlock);
