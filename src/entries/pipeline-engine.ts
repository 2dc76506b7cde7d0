// The process that a pipeline starts when it runs by itself. It gets one command, and reports over the same channel.
import { once } from "node:events";
import { UserError } from "../base/errors.js";
import { runCommand } from "../cli/pipeline-engine.js";
import type { EngineMessage } from "../pipeline/standalone/engine-protocol.js";

/** Waking the script for each event would cost more than a small job does. */
const BATCH_MS = 20;

const unsent: EngineMessage[] = [];

function flush(): Promise<unknown> {
  return new Promise((resolve) => process.send?.(unsent.splice(0), resolve));
}

function send(message: EngineMessage): void {
  if (unsent.push(message) === 1) setTimeout(flush, BATCH_MS);
}

const [command] = await once(process, "message");
await runCommand(command, send).catch((error) => {
  if (!(error instanceof UserError)) throw error;
  send({ type: "error", message: error.message });
});
await flush();
process.exit(0);
