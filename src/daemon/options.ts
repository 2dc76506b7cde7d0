// What a daemon is started with.

import { parseSize } from "../base/size.js";
import type { Settings } from "../engine/world.js";
import { packageVersion } from "../install.js";
import type { PreviewOptions } from "../preview/server.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import type { Verbosity } from "../wording/log.js";
import { stateDirOf } from "./project.js";

export const DEFAULT_CLUSTER_JOBS = 100;

export interface DaemonOptions extends Pick<Settings, "mode" | "jobs" | "clean" | "failFast"> {
  /** With links resolved. */
  readonly root: string;
  /** Stands in for the project's plan file. */
  readonly plan?: StepDeclaration;
  /** The plan of the folder that the user is in, if that is not the root: see local-plan.ts. */
  readonly localPlan?: string;
  /** None means everything. */
  readonly targets: readonly string[];
  readonly ignore: readonly string[];
  readonly poll: boolean;
  readonly verbosity: Verbosity;
  /** Where the store goes; by default where it was last time. */
  readonly stateDir?: string;
  /** The daemon builds something other than the project, which keeps its own store whatever `stateDir` is. */
  readonly guest?: boolean;
  /** Log each stage of a restart, as StepUp 3 does. */
  readonly tellsStages?: boolean;
  readonly executor?: "local" | "slurm";
  readonly clusterJobs?: number;
  readonly preview?: PreviewOptions;
  /** False runs every step without the tracer. */
  readonly observe?: boolean;
  /** The bytes that kept results may take. */
  readonly historySize?: number;
  /** It only runs the plans, so that the steps which these texts select can be accepted. */
  readonly toAccept?: readonly string[];
}

/** Undefined for the default. The variable also reaches `stepup boot`, and pipelines that run by themselves. */
export function historySizeOf(flag?: string): number | undefined {
  if (flag !== undefined) return parseSize(flag, "--history-size");
  const text = process.env.STEPUP_HISTORY_SIZE;
  return text ? parseSize(text, "STEPUP_HISTORY_SIZE") : undefined;
}

/** Whether steps are to be observed where that works. The variable also reaches pipelines that run by themselves. */
export function wantsObserving({ observe }: Pick<DaemonOptions, "observe">): boolean {
  return observe !== false && !/^(0|n|no|f|false)$/i.test(process.env.STEPUP_OBSERVE ?? "");
}

/** The settings that must be equal, beside files and variables, for the stamp of an earlier build to be valid. */
export function stampKey({ root, stateDir, ignore }: DaemonOptions, rootAction: string | undefined): string {
  return JSON.stringify([packageVersion(), rootAction, stateDirOf(root, stateDir), ignore]);
}
