// The process that a pipeline starts when it runs by itself. It gets one order, and reports over the same channel.
import { once } from "node:events";
import { UserError } from "../base/errors.js";
import { carryOut } from "../cli/pipeline-engine.js";
import type { EngineMessage } from "../pipeline/engine-protocol.js";

let sent: Promise<unknown> = Promise.resolve();

function send(message: EngineMessage): void {
  sent = new Promise((resolve) => process.send?.(message, resolve));
}

const [order] = await once(process, "message");
await carryOut(order, send).catch((error) => {
  if (!(error instanceof UserError)) throw error;
  send({ type: "error", message: error.message });
});
await sent;
process.exit(0);
