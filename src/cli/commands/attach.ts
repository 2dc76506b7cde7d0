// `stepup attach`: the TUI on a running daemon, or its log where there is no terminal.
import { type Command, Option } from "commander";
import { type Client, connectTo, Disconnected, tryConnect } from "../../rpc/client.js";
import { LOGGED_EVENTS } from "../../wording/log.js";
import { ConsoleLog, DAEMON_LOST, followEvents } from "../output/console-log.js";
import type { Project } from "../project.js";

export function hasTerminal(): boolean {
  return Boolean(process.stdin.isTTY && process.stdout.isTTY) && process.env.TERM !== "dumb";
}

export function addAttachCommand(program: Command, project: Project): void {
  program
    .command("attach")
    .description("show a running daemon: the TUI on a terminal, its log elsewhere")
    .option("--no-tui", "print a plain log, also on a terminal")
    // Set by `stepup watch`, whose daemon ends with the TUI.
    .addOption(new Option("--owner").hideHelp())
    .action(({ tui, owner = false }: { tui: boolean; owner?: boolean }) =>
      tui && hasTerminal() ? showTui(project.root, owner) : project.withDaemon(printLog),
    );
}

async function showTui(root: string, isOwner: boolean): Promise<void> {
  const { Tui } = await import("../../tui/tui.js");
  // With --owner the daemon was listening before we started. If it has ended, it says why.
  const client = await (isOwner ? tryConnect(root) : connectTo(root));
  if (!client) return;
  const ending = await new Tui(client, { isOwner, reconnect: () => tryConnect(root) }).run();
  if (isOwner) return;
  if (ending === "lost") throw new Disconnected(DAEMON_LOST);
  console.log(
    ending === "stopped" ? "The daemon has ended." : 'Detached. The daemon runs until "stepup shutdown".',
  );
}

async function printLog(client: Client): Promise<void> {
  const log = new ConsoleLog({ progress: true });
  await followEvents(client, LOGGED_EVENTS, log.print).finally(() => log.close());
}
