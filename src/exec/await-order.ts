// The inside of a Node process that was started ahead: it waits for its one step, and then takes on that step's setting.
import { createConnection } from "node:net";
import { errorMessage } from "../base/errors.js";
import { type Order, type Reply, WORKER_VARIABLE } from "./worker-protocol.js";

/** The only argument of such a process. */
export const AHEAD_ARGUMENT = "--started-ahead";

export function isStartedAhead(): boolean {
  return process.argv[2] === AHEAD_ARGUMENT && process.env[WORKER_VARIABLE] !== undefined;
}

/** Resolves when arguments, variables and working folder are those of a process that was started for the step. */
export function awaitOrder(): Promise<void> {
  const connection = createConnection(process.env[WORKER_VARIABLE] as string).setEncoding("utf8");
  delete process.env[WORKER_VARIABLE];
  const reply: Reply = { ready: { megabytes: process.memoryUsage.rss() / 2 ** 20 } };
  connection.write(`${JSON.stringify(reply)}\n`);
  const leave = (): never => process.exit(0);
  connection.on("error", leave).on("end", leave);
  return new Promise((resolve) => {
    let line = "";
    connection.on("data", (text: string) => {
      line += text;
      if (!line.endsWith("\n")) return;
      connection.destroy();
      enter(JSON.parse(line));
      resolve();
    });
  });
}

function enter({ work, env, dir = "." }: Order<string[]>): void {
  process.argv.splice(2, Infinity, ...work);
  Object.assign(process.env, env);
  const root = process.cwd();
  try {
    process.chdir(dir);
  } catch (error) {
    process.stderr.write(`Cannot enter the workdir: ${errorMessage(error)}\n`);
    process.exit(2);
  }
  // As a shell's `cd` would.
  if (dir !== root) Object.assign(process.env, { OLDPWD: root, PWD: dir });
}
