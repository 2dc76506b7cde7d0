// The flags that `build` and `watch` share.

import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { localPlanOf } from "../../daemon/local-plan.js";
import { type DaemonOptions, DEFAULT_CLUSTER_JOBS, historySizeOf } from "../../daemon/options.js";
import type { Project } from "../project.js";

export interface DaemonFlags {
  readonly jobs?: number;
  readonly clean: boolean;
  readonly progress: boolean;
  readonly observe: boolean;
  readonly historySize?: string;
  readonly explain?: boolean;
  readonly failFast?: boolean;
  readonly ignore?: string[];
  readonly poll?: boolean;
  readonly stateDir?: string;
  readonly executor: "local" | "slurm";
  readonly clusterJobs: number;
}

function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,5}$/.test(text)) throw new InvalidArgumentError("It must be a whole number above zero.");
  return Number(text);
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function withDaemonFlags(command: Command): Command {
  return command
    .argument("[targets...]", "labels, outputs or globs over outputs; by default everything")
    .option("-j, --jobs <n>", "steps that run at once (default: the number of cores)", wholeNumber)
    .option("--explain", "say why each step runs or is skipped")
    .option("--fail-fast", "start no more steps after a failure")
    .option("--no-clean", "keep outputs that no step builds any more")
    .option("--no-progress", "show no progress line or counts")
    .option("--no-observe", "do not trace what steps read and write")
    .option("--history-size <size>", "room for the results that can come back, such as 500M; 0 keeps none")
    .option("--ignore <glob>", "names that wildcards pass over; may be repeated", collect)
    .addOption(
      new Option("--executor <name>", "where steps with cluster options run")
        .choices(["local", "slurm"])
        .default("local"),
    )
    .option("--cluster-jobs <n>", "steps that are on the cluster at once", wholeNumber, DEFAULT_CLUSTER_JOBS)
    .option("--state-dir <dir>", "keep the stored graph there, from now on");
}

export function daemonOptions(
  project: Project,
  mode: DaemonOptions["mode"],
  targets: readonly string[],
  flags: DaemonFlags,
): DaemonOptions {
  return {
    root: project.root,
    localPlan: project.explicitRoot === undefined ? localPlanOf(project.root, project.here) : undefined,
    mode,
    targets: targets.map((text) => project.selector(text)),
    jobs: flags.jobs ?? availableParallelism(),
    clean: flags.clean,
    observe: flags.observe,
    historySize: historySizeOf(flags.historySize),
    failFast: flags.failFast ?? false,
    ignore: flags.ignore ?? [],
    poll: flags.poll ?? false,
    verbosity: { explain: flags.explain },
    stateDir: flags.stateDir && resolve(flags.stateDir),
    executor: flags.executor,
    clusterJobs: flags.clusterJobs,
  };
}
