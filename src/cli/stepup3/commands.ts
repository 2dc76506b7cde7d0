// StepUp 3's spellings of our commands.
import { type Command, InvalidArgumentError, Option } from "commander";
import type { Project } from "../project.js";
import { addBootCommand } from "./boot.js";

const LOG_LEVELS = ["DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"];

/** StepUp 3 kept a log of its inner workings, and we have none. Scripts pass the flag all the same. */
export function logLevelOption(): Option {
  return new Option("-l, --log-level <level>").hideHelp().argParser((level) => {
    if (LOG_LEVELS.includes(level.toUpperCase())) return level;
    throw new InvalidArgumentError(`It must be one of ${LOG_LEVELS.join(", ")}.`);
  });
}

export function addStepup3Commands(program: Command, project: Project): void {
  addBootCommand(program, project);
  program
    .command("act")
    .description("carry out one action, such as a step's label, without a daemon")
    .argument("<action>", "runsh, runpy, runjs, copy, mkdir, render-jinja, ...")
    .argument("[args...]")
    .passThroughOptions()
    .action(async (action: string, args: string[]) => {
      process.exitCode = await (await import("../../actions/act.js")).act(action, args);
    });
  for (const [name, change] of [
    ["watch-update", "updated"],
    ["watch-delete", "deleted"],
  ] as const) {
    program
      .command(name)
      .description(`wait until a daemon that collects changes has seen a file ${change}`)
      .argument("<path>", "relative to the project root")
      .action((path: string) =>
        project.withDaemon(async (client) => void (await client.call("files.wait", { path, change }))),
      );
  }
}
