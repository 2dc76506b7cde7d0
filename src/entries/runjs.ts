// The process of a `runjs` step: `runjs.js SCRIPT ARG...`.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { exitWithFailure } from "../plan/loader/failure.js";
import { runMain } from "../plan/loader/import.js";
import { showSourceInStackTraces } from "../plan/loader/places.js";

showSourceInStackTraces();
process.on("uncaughtException", (error) => {
  // A script that listens for these itself decides what follows.
  if (process.listenerCount("uncaughtException") === 1) exitWithFailure(error);
});

const [, , given = ""] = process.argv;
if (!existsSync(given)) exitWithFailure(new UserError(`There is no script ${given}.`));
const script = resolve(given);
process.argv.splice(1, 2, script);
await runMain(script).catch(exitWithFailure);
