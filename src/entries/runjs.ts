// The process of a `runjs` step: `step.cjs SCRIPT ARG...`. Node's flags name that file too, so the worker threads
// and forked processes of a script load it before their own main module, and get the hooks alone.
import { resolve } from "node:path";
import { assignmentOf } from "../actions/pipeline-action.js";
import { awaitOrder, isStartedAhead } from "../exec/await-order.js";
import { RUNJS_PATH } from "../install.js";
import { installHooks } from "../plan/loader/hooks.js";
import { runMain } from "../plan/loader/main-module.js";
import { showSourceInStackTraces } from "../plan/loader/places.js";
import { warmUp } from "../plan/loader/warm-up.js";
import { markStepStart } from "../plan/step-start.js";

async function runScript(): Promise<void> {
  if (isStartedAhead()) {
    await warmUp();
    await awaitOrder();
    markStepStart();
  }
  const [given = ""] = process.argv.splice(2, 1);
  process.argv[1] = resolve(given);
  // A pipeline must mute its script before any module of the script runs, whatever the order of the imports.
  if (assignmentOf(process.argv.slice(2))) await import("./pipeline.js");
  setImmediate(runMain, given);
}

showSourceInStackTraces();
installHooks();
if (process.argv[1] === RUNJS_PATH) void runScript();
