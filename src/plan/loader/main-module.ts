// Has Node run a script as its main module, and words what Node would leave unsaid about its end.
import { realpathSync } from "node:fs";
import Module from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { UserError } from "../../base/errors.js";
import { exitWithFailure } from "./failure.js";
import { remarkOnForgottenDriver } from "./forgotten-driver.js";
import { setMainFile } from "./load.js";
import { exemptFromTracking, isFile, markTracked } from "./sources.js";

type Namespace = Record<string, unknown>;

/** `import()`, which step.cts passes to the bundle. */
declare function nativeImport(url: string): Promise<Namespace>;

export function importModule(url: string): Promise<Namespace> {
  return nativeImport(url);
}

/** Node's exit code for a top-level `await` that never ends. Before version 21 it prints nothing. */
const UNSETTLED_AWAIT = 13;

/** `given` is the script as the action spells it. Call this outside any promise, as Node would. */
export function runMain(given: string): void {
  if (!isFile(given)) exitWithFailure(new UserError(`There is no script ${given}.`));
  const path = resolve(given);
  const file = realpathSync.native(path);
  markTracked(path);
  exemptFromTracking(file);
  setMainFile(file);
  process.on("uncaughtException", (error) => {
    // A script that listens for these itself decides what follows.
    if (process.listenerCount("uncaughtException") === 1) exitWithFailure(error);
  });
  Module.runMain(path);
  process.once("beforeExit", () => explainEnd(given, file));
}

/** Nothing is left to do, so the script either has run to its end or never will. */
async function explainEnd(given: string, file: string): Promise<void> {
  const reportDeadlock = (): void => {
    if ((process.exitCode ?? UNSETTLED_AWAIT) === UNSETTLED_AWAIT)
      process.stderr.write(`${given} awaits a promise that nothing is left to settle.\n`);
  };
  process.once("exit", reportDeadlock);
  // A failure of the script has been reported already.
  const exports = await mainExports().catch(() => ({}));
  process.off("exit", reportDeadlock);
  remarkOnForgottenDriver(file, exports);
}

/** The exports of the main module once it has run, under `runjs` or plain Node. */
export async function mainExports(): Promise<Namespace> {
  // A CommonJS script that calls this has run to its end after one turn.
  await undefined;
  const commonJs = process.mainModule;
  if (!commonJs?.loaded) return importModule(pathToFileURL(process.argv[1] ?? "").href);
  return { ...commonJs.exports, default: commonJs.exports };
}
