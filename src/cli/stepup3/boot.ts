// `stepup boot`: StepUp 3's way to start, with its flags and the variables behind them.

import { availableParallelism } from "node:os";
import type { Command } from "commander";
import { UserError } from "../../base/errors.js";
import type { Daemon } from "../../daemon/daemon.js";
import { historySizeOf } from "../../daemon/options.js";
import { rootPlanOf } from "../../daemon/project.js";
import type { Project } from "../project.js";

/** From the first change to the run that `--watch-first` starts. */
const WATCH_FIRST_MS = 500;

const SWITCHES = {
  watch: ["-w, --watch", 'stay, and collect changes until "stepup run"', false],
  watchFirst: ["-W, --watch-first", "stay, and run half a second after the first change", false],
  explainRerun: ["-e, --explain-rerun", "say why each step runs or is skipped", false],
  clean: ["--clean", "delete outputs that no step builds any more", true],
  observe: ["--observe", "trace what steps read and write", true],
  progress: ["--progress", "show a progress line or counts", true],
} as const;

type Switch = keyof typeof SWITCHES;
type BootFlags = Partial<Record<Switch, boolean>> & { numWorkers?: string; showPerf?: boolean };

export function addBootCommand(program: Command, project: Project): void {
  const boot = program
    .command("boot")
    .description("build the project in this folder; with -w, stay and build again on request")
    .option("-n, --num-workers <n>", "steps that run at once; with decimals, per core (default: 1.2)")
    .option("-s, --show-perf", "say how long each step took")
    .addHelpText(
      "after",
      "\nEach switch has a --no- form, and each flag a variable, such as STEPUP_NUM_WORKERS.",
    );
  for (const [flags, description] of Object.values(SWITCHES)) {
    boot.option(flags, description).addOption(boot.createOption(flags.replace(/.*--/, "--no-")).hideHelp());
  }
  boot.action(async (flags: BootFlags) => {
    // StepUp 3 does not search for the root, and projects with plans above and below each other rely on that.
    project.explicitRoot ??= ".";
    project.refuseInsideStep("boot");
    process.exitCode = await start(project.root, flags);
  });
}

async function start(root: string, flags: BootFlags): Promise<number> {
  const isOn = (name: Switch): boolean => flags[name] ?? switchFromVariable(name) ?? SWITCHES[name][2];
  const watchFirst = isOn("watchFirst");
  const options = {
    root,
    mode: isOn("watch") || watchFirst ? "manual" : "build",
    jobs: workersOf(flags.numWorkers),
    clean: isOn("clean"),
    observe: isOn("observe"),
    historySize: historySizeOf(),
    verbosity: { explain: isOn("explainRerun"), durations: flags.showPerf ?? perfFromVariable() > 0 },
    targets: [],
    ignore: [],
    failFast: false,
    poll: false,
    tellsStages: true,
  } as const;
  const progress = isOn("progress");
  if (rootPlanOf(root).action.startsWith("runpy "))
    (await import("../../actions/commands.js")).checkPythonScript(root, "plan.py");

  const [{ serve }, { Keyboard }, { trackUnstartedSteps }] = await Promise.all([
    import("../serve.js"),
    import("./keyboard.js"),
    import("./exit-code.js"),
  ]);
  let adjust = (code: number): number => code;
  let keyboard: { close(): void } | undefined;
  const onOpen = (daemon: Daemon): void => {
    if (watchFirst) runAfterChanges(daemon);
    keyboard = Keyboard.open(daemon);
    adjust = trackUnstartedSteps(daemon);
  };
  const code = await serve(options, { show: "log", progress, onOpen }).finally(() => keyboard?.close());
  return adjust(code);
}

function switchFromVariable(name: Switch): boolean | undefined {
  const variable = `STEPUP_${name.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
  const value = process.env[variable];
  if (!value) return undefined;
  if (/^(1|y|yes|t|true)$/i.test(value)) return true;
  if (/^(0|n|no|f|false)$/i.test(value)) return false;
  throw new UserError(`${variable} must be yes or no (or 1, 0, true, false), not "${value}".`);
}

function perfFromVariable(): number {
  const value = process.env.STEPUP_SHOW_PERF || "0";
  if (!/^\d+$/.test(value)) throw new UserError(`STEPUP_SHOW_PERF must be 0, 1 or 2, not "${value}".`);
  return Number(value);
}

function workersOf(flag: string | undefined): number {
  const text = flag ?? (process.env.STEPUP_NUM_WORKERS || "1.2");
  const workers = Math.floor(Number(text) * (text.includes(".") ? availableParallelism() : 1));
  if (/^\d{0,6}(\.\d*)?$/.test(text) && workers >= 1) return workers;
  throw new UserError(
    `${flag === undefined ? "STEPUP_NUM_WORKERS" : "--num-workers"} must give at least one worker, and "${text}" does not. ` +
      "Use a whole number, or one with decimals for so many per core.",
  );
}

/** Changes that came during a run count from its end. */
function runAfterChanges(daemon: Daemon): void {
  const { engine } = daemon;
  let isDue = false;
  const hasChanges = (): boolean => engine.phase === "watch" && !engine.paused && !engine.backlog?.isEmpty;
  const run = async (): Promise<void> => {
    if (hasChanges()) await engine.run({});
    isDue = false;
    check();
  };
  const check = (): void => {
    if (isDue || !hasChanges()) return;
    isDue = true;
    setTimeout(() => run().catch((error) => daemon.fail(error)), WATCH_FIRST_MS).unref();
  };
  daemon.bus.listen(check);
}
