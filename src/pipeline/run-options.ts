// The options of `pipelineRun`, with their checks and loggers.
import { aCount, aFlag, expect, oneOf } from "../plan/arguments.js";
import { aLevel, type Targets } from "./tasks/registry.js";

/** For a script that runs by itself. A plan refuses those that change which jobs run, and ignores the others. */
export interface RunOptions {
  /** Tasks whose jobs run even if they are up to date. */
  forced?: Targets;
  /** How many jobs run at once. By default 1. */
  multiprocess?: number;
  /** By default `stderrLogger`. */
  logger?: Logger;
  /** 0 prints nothing, 1 (the default) the jobs that ran, and 2 also those that did not have to. */
  verbose?: number;
  /** With false, the tasks before one that is up to date are left alone, even if their files are gone. */
  gnuMakeMaximalRebuildMode?: boolean;
  /** Touch the outputs of dirty jobs in place of calling their functions, so that they count as up to date. */
  touchFilesOnly?: boolean;
  /** Interrupt the running jobs at the first failure. */
  exceptionsTerminateImmediately?: boolean;
  /** Give each failure to the logger as it happens. */
  logExceptions?: boolean;
  /** With `"slurm"`, tasks that have the option `cluster` go to the cluster. */
  executor?: "local" | "slurm";
  /** How many jobs may be on the cluster at once. */
  clusterJobs?: number;
}

export const RUN_OPTIONS = {
  forced: () => {},
  multiprocess: aCount,
  logger: expect("an object with a method info", (value) => typeof Object(value).info === "function"),
  verbose: aLevel,
  gnuMakeMaximalRebuildMode: aFlag,
  touchFilesOnly: aFlag,
  exceptionsTerminateImmediately: aFlag,
  logExceptions: aFlag,
  executor: oneOf("local", "slurm"),
  clusterJobs: aCount,
};

/** `console` is one too. */
export interface Logger {
  /** Gets each message, without a newline at its end. */
  info(message: string): void;
}

/** Writes each message to standard error. */
export const stderrLogger: Logger = { info: (message) => void process.stderr.write(`${message}\n`) };

/** Drops all messages. */
export const blackHoleLogger: Logger = { info: () => {} };
