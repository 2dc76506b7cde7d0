// `stepup act`: one action, in the working directory, with our own streams.
import { spawnSync } from "node:child_process";
import { constants } from "node:os";
import { quote } from "../base/shell.js";
import { pythonVariables } from "../plan/python.js";
import { commandOf } from "./commands.js";
import { fileActionOf } from "./file-actions.js";

/** Resolves with the exit code. */
export async function act(word: string, args: readonly string[]): Promise<number> {
  // Pipes and redirections can reach us only inside one argument.
  const isWholeCommand = word === "runsh" && args.length === 1;
  const action = [word, ...(isWholeCommand ? args : args.map(quote))].join(" ");
  const dir = process.cwd();
  const fileAction = fileActionOf(action, dir);
  if (fileAction) return fileAction().then(() => 0);
  const { error, status, signal } = spawnSync("/bin/sh", ["-c", commandOf(action, dir)], {
    env: { HERE: ".", ROOT: ".", ...process.env, ...pythonVariables() },
    stdio: "inherit",
  });
  if (error) throw error;
  return status ?? 128 + constants.signals[signal as NodeJS.Signals];
}
