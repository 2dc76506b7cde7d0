// `stepup attach`: the TUI on a running daemon.
import { type Command, Option } from "commander";
import { LOGGED_EVENTS } from "../wording/log.js";
import { ConsoleLog } from "./console-log.js";
import type { Project } from "./project.js";

export function addAttachCommand(program: Command, project: Project): void {
  program
    .command("attach")
    .description("show a running daemon")
    // Set by `stepup watch`, whose daemon ends with the TUI.
    .addOption(new Option("--owner").hideHelp())
    .action(() =>
      project.withDaemon(async (client) => {
        const log = new ConsoleLog({ progress: true });
        for await (const event of await client.events(...LOGGED_EVENTS)) log.print(event);
        log.close();
      }),
    );
}
