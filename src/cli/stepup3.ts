// StepUp 3's spellings of our commands.
import type { Command } from "commander";
import type { Project } from "./project.js";

export function addStepup3Commands(program: Command, project: Project): void {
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
