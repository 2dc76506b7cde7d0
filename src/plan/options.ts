// The options of the functions that declare steps, with their checks.
import { aCount, aFlag, aList, aString, type Check, checkOptions, expect, type Paths } from "./arguments.js";

/** What a step reads and writes. Paths are relative to its workdir, and a folder ends in a slash. */
export interface Files {
  /** What it reads. Each file must be static or built by a step. In the command: `${inp}`. */
  inp?: Paths;
  /** Environment variables whose change makes it run again. */
  env?: string | Iterable<string>;
  /** What it must create. Missing folders are made for it. In the command: `${out}`. */
  out?: Paths;
  /** What it may create that differs from run to run, such as logs. Never an input. In the command: `${vol}`. */
  vol?: Paths;
}

export interface Scheduling {
  /** Run it only if a needed step uses one of its outputs, or it is a target. */
  optional?: boolean;
  /** Keep it, and all that depends on it, from running. */
  block?: boolean;
}

/** What a step asks of Slurm under `--executor slurm`. Changing it makes no step run. */
export interface Cluster {
  cpus?: number;
  /** Such as `"4G"`. */
  mem?: string;
  /** Such as `"1:30:00"`. */
  time?: string;
  partition?: string;
  /** Further arguments of `sbatch`. */
  args?: readonly string[];
}

export interface Resources extends Scheduling {
  /** A pool, defined with `pool()`, that limits how many of its steps run at once. */
  pool?: string;
  /** Fail the step if it runs longer than this many seconds. */
  timeout?: number;
  /** Run it on the cluster, if the daemon has one. */
  cluster?: Cluster;
  /** Leave its old outputs in place when it runs again, for a tool that updates its own work. */
  incremental?: boolean;
  /** False runs it without the tracer, so only the inputs that it declares count. */
  observe?: boolean;
  /** False never restores an earlier run. True vouches for a step that is unobserved, or that only downloads. */
  cache?: boolean;
}

export interface Preloading {
  /** For a Python script: modules to import once, such as `["matplotlib.pyplot"]`. Each run is forked after that. */
  preload?: readonly string[];
}

export interface StepOptions extends Files, Resources, Preloading {
  /** Where it runs, relative to this plan's workdir. Made if need be. */
  workdir?: string;
  /** A make-style file that the command writes, as `gcc -MD` does. What it lists become inputs. */
  depfile?: string;
}

type Checks<Options> = Readonly<Record<keyof Options, Check>>;

export const FILES: Checks<Files> = { inp: aList, env: aList, out: aList, vol: aList };
export const SCHEDULING: Checks<Scheduling> = { optional: aFlag, block: aFlag };

const CLUSTER: Checks<Cluster> = {
  cpus: aCount,
  mem: aString,
  time: aString,
  partition: aString,
  args: expect(
    "a list of strings",
    (value) => Array.isArray(value) && value.every((item) => typeof item === "string"),
  ),
};

/** Timers count no further than 24 days. */
const MAX_TIMEOUT_SECONDS = 2_000_000;

export const RESOURCES: Checks<Resources> = {
  ...SCHEDULING,
  pool: aString,
  timeout: expect(
    `a number of seconds above 0 and up to ${MAX_TIMEOUT_SECONDS}`,
    (value) => typeof value === "number" && value > 0 && value <= MAX_TIMEOUT_SECONDS,
  ),
  cluster: (value) => checkOptions("cluster", value, CLUSTER),
  incremental: aFlag,
  observe: aFlag,
  cache: aFlag,
};

const MODULE_NAME = /^[\w\u0080-\uffff]+(\.[\w\u0080-\uffff]+)*$/;

export const PRELOADING: Checks<Preloading> = {
  preload: expect(
    'a list of Python modules, such as ["numpy"]',
    (value) =>
      Array.isArray(value) && value.every((name) => typeof name === "string" && MODULE_NAME.test(name)),
  ),
};

export const STEP_OPTIONS: Checks<StepOptions> = {
  ...FILES,
  ...RESOURCES,
  workdir: aString,
  depfile: aString,
  ...PRELOADING,
};
