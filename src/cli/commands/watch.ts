// `stepup watch`: a daemon in the foreground or background.
import { closeSync, mkdirSync, openSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { type Command, Option } from "commander";
import { UserError } from "../../base/errors.js";
import { STATE_DIR } from "../../base/paths.js";
import { entryPath } from "../../install.js";
import { readAddress } from "../../rpc/address.js";
import type { Project } from "../project.js";
import { hasTerminal } from "./attach.js";
import { type DaemonFlags, daemonOptions, withDaemonFlags } from "./daemon-flags.js";

interface WatchFlags extends DaemonFlags {
  readonly tui: boolean;
  readonly detach?: boolean;
  readonly detached?: boolean;
  readonly manual?: boolean;
}

export function addWatchCommand(program: Command, project: Project, startDir: string): void {
  withDaemonFlags(program.command("watch").description("build, then rebuild on every change"))
    .option("--no-tui", "print a plain log, also on a terminal")
    .option("--detach", "leave the daemon in the background")
    .option("--manual", 'collect changes until "stepup run"')
    .option("--poll", "look for changes twice a second, for mounts without file events")
    .addOption(new Option("--detached").hideHelp())
    .action(async (targets: string[], flags: WatchFlags) => {
      project.refuseInsideStep("watch");
      const options = daemonOptions(project, flags.manual ? "manual" : "watch", targets, flags);
      if (flags.detach && !flags.detached) return detach(options.root, startDir);
      const show = flags.detached ? "nothing" : flags.tui && hasTerminal() ? "tui" : "log";
      process.exitCode = await (await import("../serve.js")).serve(options, {
        show,
        progress: flags.progress,
      });
    });
}

/** Starts this very command again in a session of its own, and returns when its socket answers. */
async function detach(root: string, startDir: string): Promise<void> {
  const { spawn } = await import("node:child_process");
  const errors = `${root}/${STATE_DIR}daemon.err`;
  mkdirSync(`${root}/${STATE_DIR}`, { recursive: true });
  const fd = openSync(errors, "a");
  const known = readFileSync(errors).length;
  const args = process.argv.slice(2).flatMap((arg) => (arg === "--detach" ? [arg, "--detached"] : arg));
  const child = spawn(process.execPath, [entryPath("cli"), ...args], {
    cwd: startDir,
    detached: true,
    stdio: ["ignore", "ignore", fd],
  });
  closeSync(fd);
  while (readAddress(root)?.pid !== child.pid) {
    if (child.exitCode !== null || child.signalCode !== null) {
      const message = readFileSync(errors)
        .subarray(known)
        .toString()
        .replace(/^stepup: /, "")
        .trim();
      throw new UserError(message || "The daemon ended before its socket answered.");
    }
    await delay(10);
  }
  child.unref();
  console.log(
    `Watching ${root} as process ${child.pid}. "stepup attach" shows it, and "stepup shutdown" ends it.`,
  );
}
