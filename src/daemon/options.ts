import type { Settings } from "../engine/world.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import type { Verbosity } from "../wording/log.js";

export const DEFAULT_CLUSTER_JOBS = 100;

export interface DaemonOptions extends Pick<Settings, "mode" | "jobs" | "clean" | "failFast"> {
  /** With links resolved. */
  readonly root: string;
  /** Stands in for the project's plan file. */
  readonly plan?: StepDeclaration;
  /** None means everything. */
  readonly targets: readonly string[];
  readonly ignore: readonly string[];
  readonly poll: boolean;
  readonly verbosity: Verbosity;
  /** Where the store goes; by default where it was last time. */
  readonly stateDir?: string;
  /** It builds something other than the project, which keeps its own store whatever `stateDir` is. */
  readonly guest?: boolean;
  /** Log each stage of a restart, as StepUp 3 does. */
  readonly tellsStages?: boolean;
  readonly executor?: "local" | "slurm";
  readonly clusterJobs?: number;
}
