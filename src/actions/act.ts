// `stepup act` and the subcommands of extensions: one run, in the working directory, with our own streams.
import { spawnSync } from "node:child_process";
import { constants } from "node:os";
import { quote } from "../base/shell.js";
import { PYTHON, PYTHON_EXTENSIONS, pythonVariables } from "../plan/python.js";
import { commandOf } from "./commands.js";
import { findEntryPoint } from "./extensions.js";
import { fileActionOf } from "./file-actions.js";

/** Resolves with the exit code. */
export async function act(word: string, args: readonly string[]): Promise<number> {
  // Pipes and redirections can reach us only inside one argument.
  const isWholeCommand = word === "runsh" && args.length === 1;
  const action = [word, ...(isWholeCommand ? args : args.map(quote))].join(" ");
  const dir = process.cwd();
  const fileAction = fileActionOf(action, dir);
  if (fileAction) return fileAction.run().then(() => 0);
  return runToEnd("/bin/sh", ["-c", commandOf(action, dir, findEntryPoint("stepup.actions", word))]);
}

/** `args` start with the subcommand's name. Returns the exit code. */
export function runTool(entry: string, args: readonly string[], env: NodeJS.ProcessEnv): number {
  return runToEnd(PYTHON, [PYTHON_EXTENSIONS, "tool", entry, ...args], env);
}

function runToEnd(program: string, args: readonly string[], env: NodeJS.ProcessEnv = {}): number {
  const { error, status, signal } = spawnSync(program, args, {
    env: { HERE: ".", ROOT: ".", ...process.env, ...pythonVariables(), ...env },
    stdio: "inherit",
  });
  if (error) throw error;
  return status ?? 128 + constants.signals[signal as NodeJS.Signals];
}
