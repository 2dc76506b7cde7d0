// `stepup watch`: a daemon in the foreground or background.
import { closeSync, mkdirSync, openSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Command, InvalidArgumentError, Option } from "commander";
import { UserError } from "../../base/errors.js";
import { STATE_DIR } from "../../base/paths.js";
import { isReachedBy } from "../../daemon/local-plan.js";
import type { DaemonOptions } from "../../daemon/options.js";
import { entryPath } from "../../install.js";
import { readAddress } from "../../rpc/address.js";
import { tryConnect } from "../../rpc/client.js";
import { nameRoot } from "../output/console-log.js";
import type { Project } from "../project.js";
import { hasTerminal } from "./attach.js";
import { type DaemonFlags, daemonOptions, withDaemonFlags } from "./daemon-flags.js";

interface WatchFlags extends DaemonFlags {
  readonly tui: boolean;
  readonly detach?: boolean;
  readonly detached?: boolean;
  readonly manual?: boolean;
  readonly serve?: string;
  readonly port?: number;
}

function portNumber(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError("It must be a whole number up to 65535.");
  return Number(text);
}

export function addWatchCommand(program: Command, project: Project, startDir: string): void {
  withDaemonFlags(program.command("watch").description("build, then rebuild on every change"))
    .option("--no-tui", "print a plain log, also on a terminal")
    .option("--detach", "leave the daemon in the background")
    .option("--manual", 'collect changes until "stepup run"')
    .option("--poll", "look for changes twice a second, for mounts without file events")
    .option("--serve <dir>", "show a folder in the browser, and reload what is rebuilt")
    .option("--port <n>", "the port of --serve (default: a free one)", portNumber)
    .addOption(new Option("--detached").hideHelp())
    .action(async (targets: string[], flags: WatchFlags) => {
      project.refuseInsideStep("watch");
      if (flags.port !== undefined && flags.serve === undefined)
        throw new UserError("--port needs --serve DIR.");
      if (flags.serve === "") throw new UserError('--serve needs a folder. For this one, write "--serve .".');
      const preview =
        flags.serve === undefined ? undefined : { folder: resolve(flags.serve), port: flags.port };
      const options = {
        ...daemonOptions(project, flags.manual ? "manual" : "watch", targets, flags),
        preview,
      };
      if (flags.detach && !flags.detached) {
        await detach(options, startDir);
        if (preview) await printPreview(options.root);
        return;
      }
      nameRoot(options.root, flags.progress);
      const show = flags.detached ? "nothing" : flags.tui && hasTerminal() ? "tui" : "log";
      process.exitCode = await (await import("../serve.js")).serve(options, {
        show,
        progress: flags.progress,
      });
    });
}

/** Starts this very command again in a session of its own, and returns when its socket answers. */
async function detach({ root, localPlan }: DaemonOptions, startDir: string): Promise<void> {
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
  while (readAddress(root)?.pid !== child.pid || (localPlan && !(await hasReached(root, localPlan)))) {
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

async function printPreview(root: string): Promise<void> {
  const client = await tryConnect(root);
  const info = await client?.call("daemon.info").finally(() => client.close());
  if (info?.preview) console.log(`Serving ${info.preview.folder} at ${info.preview.url}`);
}

/** Until then, the daemon may still leave with an error that the user has to see. */
async function hasReached(root: string, plan: string): Promise<boolean> {
  const client = await tryConnect(root);
  if (!client) return false;
  return isReachedBy(client, plan)
    .catch(() => false)
    .finally(() => client.close());
}
