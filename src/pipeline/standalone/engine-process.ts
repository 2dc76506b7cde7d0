// Starts the engine for a standalone script. A process of its own keeps the script's signals, working
// folder and event loop apart from the engine's.
import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { UserError } from "../../base/errors.js";
import { entryPath } from "../../install.js";
import { PipelineFolder } from "../steps/state-folder.js";
import { STANDALONE_VARIABLE } from "../worker/worker.js";
import type { BuildCommand, EngineMessage, KeepCommand, StatusCommand } from "./engine-protocol.js";

export function standaloneFolder(): PipelineFolder {
  const [, script] = process.argv;
  if (script === undefined || !existsSync(script))
    throw new UserError(
      "A pipeline must be saved as a file, so that other processes can load it to run its jobs.",
    );
  return new PipelineFolder(realpathSync("."), "./", realpathSync(script), true);
}

/** Resolves when the engine has exited. If `listener` throws, the engine is interrupted first. */
export async function askEngine(
  folder: PipelineFolder,
  command: BuildCommand | StatusCommand,
  listener: (message: EngineMessage, reply: (command: KeepCommand) => void) => void,
): Promise<void> {
  const child = fork(entryPath("pipeline-engine"), {
    execArgv: [],
    env: { ...process.env, [STANDALONE_VARIABLE]: resolve(folder.root, folder.script) },
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });
  const errors: unknown[] = [];
  const receive = (message: EngineMessage): void => {
    try {
      if (message.type === "error") throw new UserError(message.message);
      if (errors.length === 0) listener(message, (reply) => child.send(reply, () => {}));
    } catch (error) {
      errors.push(error);
      if (message.type !== "error") child.kill("SIGTERM");
    }
  };
  child.on("message", (batch: EngineMessage[]) => batch.forEach(receive));
  child.send(command);
  const [code, signal] = await once(child, "close");
  if (errors.length > 0) throw errors[0];
  if (code !== 0)
    throw new UserError(`The engine of the pipeline ended with ${signal ?? `exit code ${code}`}.`);
}
