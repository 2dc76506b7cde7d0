// Runs a daemon in this process: its log or TUI, its signals, and its exit.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { suspend } from "../daemon/clock.js";
import { Daemon } from "../daemon/daemon.js";
import type { Listener } from "../daemon/event-bus.js";
import type { DaemonOptions } from "../daemon/options.js";
import { entryPath } from "../install.js";
import type { BuildEvent } from "../protocol/events.js";
import { ConsoleLog } from "./output/console-log.js";
import { Timeline } from "./output/timeline.js";

export { AlreadyRunning } from "../daemon/claim.js";

export interface Presentation {
  readonly show: "log" | "tui" | "nothing";
  readonly progress: boolean;
  /** An absolute path for the timeline. */
  readonly trace?: string;
  /** Is called once the socket answers, before anything is built. */
  onOpen?(daemon: Daemon): void;
}

/** Resolves with the exit code. */
export async function serve(
  options: DaemonOptions,
  { show, progress, trace, onOpen }: Presentation,
): Promise<number> {
  const log = new ConsoleLog({ ...options.verbosity, progress });
  const timeline = trace === undefined ? undefined : new Timeline();
  let tui: ChildProcess | undefined;
  let unprintedReport: BuildEvent | undefined;
  const listener: Listener = (event) => {
    if (show !== "nothing" && !tui) log.print(event);
    else if (event.type === "build.finished") unprintedReport = event;
    timeline?.record(event);
  };
  try {
    const daemon = await Daemon.open(options, listener);
    handleSignals(daemon);
    onOpen?.(daemon);
    if (show === "tui") {
      // In a process of its own, it answers keys however busy the daemon is, and restores the terminal if we are killed.
      const args = [entryPath("cli"), "--root", options.root, "attach", "--owner"];
      log.close();
      tui = spawn(process.execPath, args, { stdio: "inherit" }).once("exit", (_, signal) => {
        if (signal) restoreTerminal();
        tui = undefined;
        if (unprintedReport) log.print(unprintedReport);
      });
    }
    return await daemon.run();
  } finally {
    if (tui) await once(tui, "exit");
    log.close();
    if (trace && timeline) writeFileSync(trace, timeline.toJson());
  }
}

/** For a TUI that was killed before it could. Ctrl-C is dead in the raw mode that it leaves. */
function restoreTerminal(): void {
  const [mouseOff, pasteOff, wrapOn, cursorOn, mainScreen] = [
    "?1000;1006l",
    "?2004l",
    "?7h",
    "?25h",
    "?1049l",
  ];
  process.stdout.write(
    [mouseOff, pasteOff, wrapOn, cursorOn, mainScreen].map((code) => `\x1b[${code}`).join(""),
  );
  spawnSync("stty", ["sane"], { stdio: "inherit" });
}

function handleSignals(daemon: Daemon): void {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => daemon.shutdown(true));
  // Steps have sessions of their own, which the terminal does not reach.
  process.on("SIGTSTP", () => {
    daemon.signalSteps("SIGSTOP");
    suspend();
  });
  process.on("SIGCONT", () => daemon.signalSteps("SIGCONT"));
  process.on("uncaughtException", (error) => daemon.fail(error));
}
