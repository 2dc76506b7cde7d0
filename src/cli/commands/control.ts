// The commands that control a running daemon.
import type { Command } from "commander";
import { UserError } from "../../base/errors.js";
import { type Client, tryConnect } from "../../rpc/client.js";
import { oneLine } from "../../wording/text.js";
import type { Project } from "../project.js";

const STEP_COMMANDS = {
  rerun: ["run steps even if nothing changed", "Rerunning"],
  block: ["keep steps from running, also after a restart", "Blocked"],
  unblock: ["let blocked steps run", "Unblocked"],
  cancel: ["stop running or queued steps", "Cancelled"],
} as const;

type StepCommand = keyof typeof STEP_COMMANDS;

export function addControlCommands(program: Command, project: Project): void {
  const add = (
    name: string,
    description: string,
    act: (client: Client, flags: Record<string, unknown>) => Promise<unknown>,
  ): Command =>
    program
      .command(name)
      .description(description)
      .action(async (flags) => {
        if (["wait", "drain", "join"].includes(name)) project.refuseInsideStep(name);
        await project.withDaemon((client) => act(client, flags));
      });

  add("wait", "return when every change so far is built", async (client, { check }) => {
    const { exitCode } = await client.call("build.wait");
    if (check) process.exitCode = exitCode;
  }).option("--check", "exit with the code of the build");

  add("run", "resume, apply collected changes and try failed steps again", (client) =>
    client.call("build.run"),
  );

  add("drain", 'start no more steps until "run", and wait for the running ones', async (client) => {
    const { mode } = await client.call("daemon.info");
    await client.call("build.pause");
    if (mode !== "build") await client.call("build.wait");
  });

  add("join", "wait, then shut the daemon down", async (client) => {
    await client.call("build.wait");
    await requestShutdown(client);
    await client.closed;
  });

  add("shutdown", "end the daemon when its running steps have ended; repeat to stop them", async (client) => {
    await requestShutdown(client);
    const status = await client.call("build.status").catch(() => undefined);
    // With no step to wait for, the next command should find the project free.
    if (!status?.running.length) await client.closed;
  });

  for (const [name, [description, done]] of Object.entries(STEP_COMMANDS)) {
    const command = program.command(name).description(description);
    if (name === "rerun")
      command.option("--changed-tools", "the steps whose tools have changed since they ran");
    command
      .argument(name === "rerun" ? "[steps...]" : "<steps...>", "labels, outputs or globs over outputs")
      .action(async (steps: string[], { changedTools }) => {
        if (changedTools) await rerunChangedTools(project);
        else if (steps.length === 0) throw new UserError("rerun takes the steps to run, or --changed-tools.");
        for (const text of steps) {
          const labels = await project.onStep(text, (step) => actOnStep(project, name as StepCommand, step));
          if (labels.length === 0)
            console.log(`Nothing to ${name}: ${oneLine(text)} is neither running nor queued.`);
          for (const label of labels) console.log(`${done}: ${oneLine(label)}`);
        }
      });
  }
}

async function rerunChangedTools(project: Project): Promise<void> {
  const call = async (client: Client): Promise<string[]> =>
    (await client.call("steps.rerunChangedTools")).labels;
  const client = await tryConnect(project.root);
  const stored = client
    ? undefined
    : await (await import("../../daemon/offline-edits.js")).forceChangedTools(project.root);
  const labels =
    stored ?? (await (client ? call(client).finally(() => client.close()) : project.withDaemon(call)));
  if (labels.length === 0) console.log("Nothing to rerun: no tool has changed.");
  for (const label of labels)
    console.log(`${stored ? "The next build runs" : "Rerunning"}: ${oneLine(label)}`);
}

/** Resolves with the labels of the steps that it acted on. Blocks are stored, so they need no daemon. */
async function actOnStep(project: Project, name: StepCommand, step: string): Promise<string[]> {
  const call = async (client: Client): Promise<string[]> =>
    (await client.call(`steps.${name}`, { step })).labels;
  const client = await tryConnect(project.root);
  if (client) return call(client).finally(() => client.close());
  if (name === "block" || name === "unblock") {
    const { setStoredBlock } = await import("../../daemon/offline-edits.js");
    const labels = await setStoredBlock(project.root, step, name === "block");
    if (labels) return labels;
  }
  return project.withDaemon(call);
}

/** A daemon that is already stopping may not answer. */
function requestShutdown(client: Client): Promise<unknown> {
  return client.call("daemon.shutdown").catch(() => {});
}
