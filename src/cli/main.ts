// The command line. Each command loads its heavy parts only when it runs.

import { Argument, Command } from "commander";
import { errorCode, errorMessage, UserError } from "../base/errors.js";
import { realFolder } from "../daemon/project.js";
import { isStartedAhead } from "../exec/await-order.js";
import { packageVersion } from "../install.js";
import { addInventoryCommands } from "../inventory/commands.js";
import { addAcceptCommand } from "./commands/accept.js";
import { addAttachCommand } from "./commands/attach.js";
import { addBuildCommand } from "./commands/build.js";
import { addCheckCommand } from "./commands/check.js";
import { addCleanCommand } from "./commands/clean.js";
import { completionScript, SHELLS } from "./commands/completion.js";
import { addControlCommands } from "./commands/control.js";
import { addHistoryCommands } from "./commands/history.js";
import { addInspectCommands } from "./commands/inspect.js";
import { addScriptingCommands } from "./commands/scripting.js";
import { addWatchCommand } from "./commands/watch.js";
import { Project } from "./project.js";
import { addStepup3Commands, logLevelOption } from "./stepup3/commands.js";
import { addToolCommand } from "./stepup3/tools.js";

export function createProgram(project = new Project()): Command {
  const program = new Command("stepup")
    .description("Runs the steps of a plan.ts, and after each change only those that it affects.")
    .version(packageVersion())
    .option("-C <dir>", "act as if started in that folder")
    .option("--root <dir>", "the project's root, instead of searching for it")
    .addOption(logLevelOption())
    .enablePositionalOptions()
    .showSuggestionAfterError()
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error: /, "stepup: ")) })
    .addHelpText("after", '\nStart with "stepup init". The manual is "man stepup".')
    .hook("preAction", () => {
      const { C: dir, root } = program.opts<{ C?: string; root?: string }>();
      if (dir !== undefined) process.chdir(realFolder(dir));
      // Inside a step the variable names the step's project, and a command there may be meant for another.
      const fromEnvironment =
        dir === undefined && !process.env.STEPUP_ATTEMPT ? process.env.STEPUP_ROOT : undefined;
      project.explicitRoot = root ?? (fromEnvironment || undefined);
    });

  program.commandsGroup("Building:");
  program
    .command("init")
    .description("write a starter plan, a .gitignore line and the types for an editor")
    .action(async () => {
      if (project.explicitRoot !== undefined) process.chdir(project.root);
      (await import("./commands/init.js")).init();
    });
  addBuildCommand(program, project);
  addWatchCommand(program, project, process.cwd());
  program.commandsGroup("Steering a daemon:");
  addAttachCommand(program, project);
  addControlCommands(program, project);
  program.commandsGroup("With or without a daemon:");
  addInspectCommands(program, project);
  addCheckCommand(program, project);
  addAcceptCommand(program, project);
  addCleanCommand(program, project);
  addHistoryCommands(program, project);
  program.commandsGroup("For scripts and steps:");
  addScriptingCommands(program, project);
  addInventoryCommands(program, async () => (await import("./commands/inventory-host.js")).inventoryHost);
  program
    .command("completion")
    .description("print the completion script for a shell")
    .addArgument(new Argument("<shell>").choices(SHELLS))
    .action((shell) => void process.stdout.write(completionScript(program, shell)));
  program.helpCommand("help [command]", "describe a command");
  program.commandsGroup("As in StepUp 3:");
  addStepup3Commands(program, project);
  return program;
}

export async function main(): Promise<void> {
  // A reader such as `head` may leave early, and a terminal may hang up.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  try {
    const project = new Project();
    const program = createProgram(project);
    if (isStartedAhead()) await (await import("./ahead.js")).loadAndAwaitOrder();
    await addToolCommand(program, project);
    await program.parseAsync();
  } catch (error) {
    const isExpected = error instanceof UserError || /^(E[A-Z]+$|ERR_FS_)/.test(errorCode(error) ?? "");
    const text = isExpected
      ? errorMessage(error)
      : `Internal error. Please report it:\n${(error as Error).stack}`;
    process.stderr.write(`stepup: ${text}\n`, () => process.exit(1));
  }
}
