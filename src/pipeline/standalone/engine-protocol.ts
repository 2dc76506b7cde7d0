// The messages between a standalone script and its engine's process.
import type { StepDeclaration } from "../../protocol/declarations.js";
import type { EventOf } from "../../protocol/events.js";

export interface BuildCommand {
  readonly kind: "build";
  readonly root: string;
  readonly stateDir: string;
  readonly plan: StepDeclaration;
  readonly jobs: number;
  readonly executor: "local" | "slurm" | undefined;
  readonly clusterJobs: number | undefined;
  /** The store knows other tasks of the script too, whose files must stay. */
  readonly tasks: readonly string[];
  readonly forced: readonly string[];
  /** Tasks whose jobs may leave an output unmade, since nothing in this run waits for it. */
  readonly lenient: readonly string[];
  readonly interruptAtFailure: boolean;
}

/** Sent during a build: the jobs that these tasks lack in this run keep their records and outputs. */
export interface KeepCommand {
  readonly keep: readonly string[];
}

export interface StatusCommand {
  readonly kind: "status";
  readonly root: string;
  /** Undefined for the project's own store. */
  readonly stateDir: string | undefined;
}

/** What has changed for a job since it last ran. */
export interface JobRecord {
  readonly succeeded: boolean;
  readonly changed: readonly string[];
  readonly missingInputs: readonly string[];
  readonly missingOutputs: readonly string[];
}

export interface StoreStatus {
  /** By label. */
  readonly jobs: Readonly<Record<string, JobRecord>>;
  /** All files that steps have built. */
  readonly outputs: readonly string[];
}

type EngineEvent = EventOf<
  "step.started" | "step.output" | "step.finished" | "step.skipped" | "build.finished" | "file.rescued"
>;

export type EngineMessage =
  | EngineEvent
  | { readonly type: "status"; readonly status: StoreStatus }
  | { readonly type: "error"; readonly message: string };

/** The job's function returned, and only some outputs are lacking. */
export function lacksOnlyOutputs({ exitCode, faults }: EventOf<"step.finished">): boolean {
  return exitCode === 0 && faults.length > 0 && faults.every(({ kind }) => kind === "outputs-missing");
}
