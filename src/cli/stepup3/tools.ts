// The subcommands of installed extensions, such as `stepup canceljobs`.
import type { Command } from "commander";
import type { Project } from "../project.js";

/** Adds the command that the arguments name, if it is an extension's. Only an unknown name starts Python. */
export async function addToolCommand(program: Command, project: Project): Promise<void> {
  const name = commandNameIn(program, process.argv.slice(2));
  if (!name || name === "help" || program.commands.some((one) => one.name() === name)) return;
  const entry = (await import("../../actions/extensions.js")).findEntryPoint("stepup.tools", name);
  if (entry === undefined) return;
  program
    .command(name)
    .argument("[args...]")
    .helpOption(false)
    .allowUnknownOption()
    .action(async () => {
      const root = project.explicitRoot === undefined ? {} : { STEPUP_ROOT: project.root };
      process.exitCode = (await import("../../actions/act.js")).runTool(entry, program.args, root);
    });
}

function commandNameIn(program: Command, args: readonly string[]): string | undefined {
  const [first, ...rest] = args;
  if (!first?.startsWith("-")) return first;
  const takesValue = program.options.some(
    ({ short, long, required }) => required && [short, long].includes(first),
  );
  return commandNameIn(program, rest.slice(takesValue ? 1 : 0));
}
