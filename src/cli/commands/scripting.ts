// The commands that open the protocol to shell scripts, and those that steps use.
import { type Command, Option } from "commander";
import { errorMessage, UserError } from "../../base/errors.js";
import { RpcError } from "../../protocol/errors.js";
import type { EventType } from "../../protocol/events.js";
import type { MethodName } from "../../protocol/methods.js";
import { followEvents } from "../output/console-log.js";
import type { Project } from "../project.js";
import { collect } from "./daemon-flags.js";

export function addScriptingCommands(program: Command, project: Project): void {
  program
    .command("socket")
    .description("print the path of the daemon's socket")
    .action(() =>
      project.withDaemon(async (client) => console.log((await client.call("daemon.info")).socket)),
    );

  program
    .command("rpc")
    .description("make one call, and print its result as JSON")
    .argument("<method>", '"rpc.discover" lists them')
    .argument("[params]", "a JSON object", "{}")
    .action(async (method: string, json: string) => {
      const params = parseParams(json);
      if (method.startsWith("plan.") && process.env.STEPUP_ATTEMPT)
        params.attempt ??= process.env.STEPUP_ATTEMPT;
      if (method === "build.wait" || params.wait) project.refuseInsideStep(`rpc ${method}`);
      try {
        console.log(
          JSON.stringify(await project.withDaemon((client) => client.call(method as MethodName, params))),
        );
      } catch (error) {
        throw error instanceof RpcError ? new UserError(`${error.message} (code ${error.code})`) : error;
      }
    });

  program
    .command("events")
    .description("print the daemon's events as JSON lines, until it ends")
    .argument("[types...]", "by default all")
    .action((types: EventType[]) =>
      project.withDaemon((client) =>
        followEvents(client, types, (event) => console.log(JSON.stringify(event))),
      ),
    );

  program
    .command("amend")
    .description("inside a step: add inputs, variables or outputs; fails if an input is not ready")
    .option("--inp <path>", "an input; may be repeated, like the others", collect)
    .option("--env <name>", "a variable", collect)
    .option("--out <path>", "an output", collect)
    .option("--vol <path>", "a volatile output", collect)
    .action(async (files) => void (await import("../../plan/api.js")).amend(files));

  program
    .command("render-jinja")
    .description("render a template with the variables of some files")
    .argument("<template>")
    .argument("<files...>", "variable files, and last the output")
    .addOption(
      new Option("--mode <mode>", "the delimiters").choices(["auto", "plain", "latex"]).default("auto"),
    )
    .option("--json <object>", "variables that override those of the files")
    .action(async (template: string, files: string[], flags) =>
      (await import("../../actions/render-jinja.js")).renderJinja(template, files, flags),
    );
}

function parseParams(json: string): Record<string, unknown> {
  const advice = `Give an object, in quotes for the shell: '{"step": "out.txt"}'`;
  try {
    const params = JSON.parse(json);
    if (typeof params === "object" && params !== null) return params;
  } catch (error) {
    throw new UserError(`The params are not JSON: ${errorMessage(error)}. ${advice}`);
  }
  throw new UserError(`The params are not an object. ${advice}`);
}
