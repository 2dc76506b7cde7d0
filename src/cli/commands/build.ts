// `stepup build`: builds once, by itself or through the daemon that is watching.
import { existsSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import { UserError } from "../../base/errors.js";
import { isReachedBy, unreachedError } from "../../daemon/local-plan.js";
import type { DaemonOptions } from "../../daemon/options.js";
import { stampKey } from "../../daemon/options.js";
import { rootPlanOf } from "../../daemon/project.js";
import { checkStamp } from "../../files/stamp.js";
import type { Forecast } from "../../protocol/facts.js";
import { type Client, connectTo, tryConnect } from "../../rpc/client.js";
import { formatEntry, LOGGED_EVENTS, NOTHING_TO_DO, PLAIN } from "../../wording/log.js";
import { describeHold, describeReason } from "../../wording/phrases.js";
import { ConsoleLog, nameRoot, printNotice } from "../output/console-log.js";
import { Timeline } from "../output/timeline.js";
import { askProject, type Project } from "../project.js";
import { type DaemonFlags, daemonOptions, withDaemonFlags } from "./daemon-flags.js";

interface BuildFlags extends DaemonFlags {
  readonly dryRun?: boolean;
  readonly trace?: string;
}

export function addBuildCommand(program: Command, project: Project): void {
  withDaemonFlags(program.command("build").description("build once; a running daemon is handed the request"))
    .option("-n, --dry-run", "say what would run, and change nothing")
    .option("--trace <file>", "write a timeline that Perfetto opens")
    .action(async (targets: string[], flags: BuildFlags) => {
      const options = daemonOptions(project, "build", targets, flags);
      if (!flags.dryRun) project.refuseInsideStep("build");
      nameRoot(options.root, flags.progress && !flags.dryRun);
      process.exitCode = await (flags.dryRun ? dryRun(options) : build(options, flags));
    });
}

async function build(options: DaemonOptions, flags: BuildFlags): Promise<number> {
  const { root } = options;
  const trace = flags.trace && resolve(flags.trace);
  if (trace && !existsSync(dirname(trace)))
    throw new UserError(`--trace needs a folder that exists: ${dirname(trace)}`);
  let client = await tryConnect(root);
  if (!client) {
    if (!trace && reportIfStamped(options, flags.progress)) return 0;
    const { serve, AlreadyRunning } = await import("../serve.js");
    try {
      return await serve(options, { show: "log", progress: flags.progress, trace });
    } catch (error) {
      if (!(error instanceof AlreadyRunning)) throw error;
      // Another daemon has the store, and may be about to listen.
      client = await connectTo(root).catch(() => {
        throw error;
      });
    }
  }
  try {
    return await handOver(client, options, flags.progress, trace);
  } finally {
    client.close();
  }
}

/** Tells whether the last build's stamp shows that there is nothing to do, and then says so. */
function reportIfStamped(options: DaemonOptions, progress: boolean): boolean {
  const { root, targets, localPlan } = options;
  const steps =
    targets.length > 0 || localPlan
      ? undefined
      : checkStamp(root, stampKey(options, rootPlanOf(root).action));
  if (steps === undefined) return false;
  printNotice(NOTHING_TO_DO, progress, steps);
  return true;
}

async function handOver(
  client: Client,
  options: DaemonOptions,
  progress: boolean,
  trace?: string,
): Promise<number> {
  const { mode, pid } = await client.call("daemon.info");
  if (mode === "build") {
    throw new UserError(
      `Another stepup build (process ${pid}) is already running in ${options.root}. Let it finish.`,
    );
  }
  const { localPlan } = options;
  if (localPlan && !(await isReachedBy(client, localPlan))) {
    // The daemon may not have seen the latest edit of a plan yet.
    await client.call("build.wait");
    if (!(await isReachedBy(client, localPlan))) throw unreachedError(options.root, localPlan, true);
  }
  const log = new ConsoleLog({ ...options.verbosity, progress });
  const timeline = new Timeline();
  const events = await client.events(...LOGGED_EVENTS);
  const printed = (async () => {
    for await (const event of events) {
      if (event.type === "phase" && event.phase === "watch") continue;
      log.print(event);
      if (trace) timeline.record(event);
    }
  })();
  const { targets, failFast, clean } = options;
  const { exitCode } = await client
    .call("build.run", {
      wait: true,
      ...(targets.length > 0 ? { targets: [...targets] } : { all: true }),
      ...(failFast ? { failFast } : {}),
      ...(clean ? {} : { clean }),
      environment: process.env as Record<string, string>,
    })
    .finally(async () => {
      client.close();
      await printed;
      log.close();
    });
  if (trace) writeFileSync(trace, timeline.toJson());
  return exitCode;
}

const FORECAST_TAGS: Record<Forecast["verdict"], string> = {
  run: "WOULD RUN",
  maybe: "MAY RUN",
  stuck: "WAITS",
};

async function dryRun({ root, targets, stateDir, ignore }: DaemonOptions): Promise<number> {
  const { steps, unknownTargets, collected } = await askProject(
    root,
    (caller) => caller.call("build.forecast", { targets: [...targets] }),
    { stateDir, ignore },
  );
  const say = (tag: string, text: string): boolean => process.stdout.write(formatEntry({ tag, text }, PLAIN));
  for (const { label, verdict, reason, restored, hold, plans } of steps) {
    say(restored ? "RESTORE" : FORECAST_TAGS[verdict], label);
    if (restored) say("", "  An earlier run would come back, and no command would run.");
    const causes = reason ? describeReason(reason) : hold ? [describeHold(hold)] : [];
    for (const cause of causes) say("", `  because ${cause}`);
    if (verdict === "maybe") say("", "  if a step before it changes one of its inputs");
    if (plans && verdict !== "stuck")
      say("", "  This is a plan: the steps that it declares are unknown until it has run.");
  }
  const mistyped = steps.some(({ plans }) => plans) ? [] : unknownTargets;
  for (const target of mistyped) say("ERROR", `No step matches ${target}.`);
  for (const path of collected)
    say("MAY RUN", `what follows from ${path}, a change that the daemon has only collected`);
  if (steps.length + mistyped.length + collected.length === 0)
    say("DIRECTOR", "Up to date: nothing would run");
  return Number(mistyped.length > 0);
}
