// What the daemon tells about steps and builds. These are facts; the front ends word them.
import * as v from "valibot";
import { count, doc, optional, strings } from "./schema.js";

export const StepState = v.picklist(["PENDING", "QUEUED", "RUNNING", "SUCCEEDED", "FAILED"]);
export type StepState = v.InferOutput<typeof StepState>;

export const FileState = v.picklist(["STATIC", "MISSING", "AWAITED", "BUILT", "OUTDATED", "VOLATILE"]);
export type FileState = v.InferOutput<typeof FileState>;

/** `stopped` is a stored graph that is read without a daemon. */
export const Phase = v.picklist(["startup", "run", "watch", "stopping", "stopped"]);
export type Phase = v.InferOutput<typeof Phase>;

export const Outcome = v.picklist(["success", "fail", "reschedule", "cancel"]);
export type Outcome = v.InferOutput<typeof Outcome>;

export const Change = v.object({
  kind: v.picklist(["input", "output", "variable", "glob", "declaration", "request", "listing"]),
  name: doc("The path, variable or patterns.", v.string()),
  detail: doc("How it differs; may be empty.", v.string()),
  observed: optional("The step did not declare this input.", v.boolean()),
});
export type Change = v.InferOutput<typeof Change>;

/** Why a step runs. */
export const Reason = v.object({
  kind: v.picklist(["new", "changed", "forced", "failed", "interrupted", "rescheduled", "stale-amendments"]),
  changes: doc("The first of the changes since the last attempt.", v.array(Change)),
  total: doc("The number of all those changes.", count),
});
export type Reason = v.InferOutput<typeof Reason>;

/** Why a step waits. */
export const Hold = v.variant("kind", [
  v.object({ kind: v.picklist(["unneeded", "blocked", "paused", "slot", "orphan", "settling"]) }),
  v.object({ kind: v.literal("plan"), plan: v.string() }),
  v.object({ kind: v.literal("producer"), path: v.string(), producer: v.string() }),
  v.object({ kind: v.literal("missing"), path: v.string() }),
  v.object({ kind: v.literal("overwritten"), path: v.string(), by: v.string() }),
  v.object({
    kind: v.literal("undeclared"),
    path: v.string(),
    onDisk: v.boolean(),
    isDirectory: v.optional(v.boolean()),
    isLeftover: optional("A step that no plan declares any more wrote it.", v.boolean()),
  }),
  v.object({ kind: v.picklist(["pool-full", "pool-undefined"]), pool: v.string() }),
]);
export type Hold = v.InferOutput<typeof Hold>;

/** What went wrong in an attempt, beside its exit code. */
export const Fault = v.variant("kind", [
  v.object({
    kind: v.picklist(["outputs-missing", "inputs-unavailable"]),
    paths: strings,
    observed: optional("The step touched these inputs without amending them.", v.boolean()),
  }),
  v.object({
    kind: v.picklist(["input-changed", "input-keeps-changing"]),
    path: v.string(),
    loop: optional(
      "The steps of a loop, each with the file that it changed.",
      v.array(v.object({ label: v.string(), path: v.string() })),
    ),
  }),
  v.object({ kind: v.literal("output-overwritten"), path: v.string(), producer: v.string() }),
  v.object({ kind: v.literal("untraceable"), program: v.string() }),
  v.object({ kind: v.literal("timeout"), seconds: v.number() }),
  v.object({ kind: v.picklist(["cancelled", "stopped", "outdated"]) }),
  v.object({ kind: v.picklist(["refused", "error"]), message: v.string() }),
]);
export type Fault = v.InferOutput<typeof Fault>;

export const StepSummary = v.object({
  label: v.string(),
  state: StepState,
  blocked: v.boolean(),
  needed: doc("False for an optional step that nothing needs.", v.boolean()),
  orphan: doc("No plan declares it at this moment. Only events show such steps.", v.boolean()),
  duration: optional("Milliseconds that its last complete attempt took.", v.number()),
  startedAt: optional("While it runs: milliseconds since 1970.", v.number()),
  remoteState: optional("While it runs on a cluster: the job and its state.", v.string()),
});
export type StepSummary = v.InferOutput<typeof StepSummary>;

/** Where a step's result is from, if its command did not run for it. */
const ORIGIN = {
  restored: optional("The result is that of an earlier run, which came back.", v.boolean()),
  accepted: optional("A person accepted the outputs as they were.", v.boolean()),
};

export const LastRun = v.object({
  outcome: Outcome,
  reason: Reason,
  exitCode: v.nullable(v.number()),
  faults: v.array(Fault),
  endedAt: v.number(),
  ...ORIGIN,
});
export type LastRun = v.InferOutput<typeof LastRun>;

export const FileEntry = v.object({ path: v.string(), state: FileState });
export type FileEntry = v.InferOutput<typeof FileEntry>;

const FileEdge = v.object({
  ...FileEntry.entries,
  amended: v.boolean(),
  observed: optional("The step touched it without declaring it.", v.boolean()),
});

export const StepDetail = v.object({
  ...StepSummary.entries,
  action: v.string(),
  workdir: v.string(),
  creator: optional("The step that declared it.", v.string()),
  at: optional("Where it was declared, as FILE:LINE.", v.string()),
  pool: v.optional(v.string()),
  inputs: v.array(FileEdge),
  outputs: v.array(FileEdge),
  env: strings,
  observed: doc("How much of its last run was observed.", v.picklist(["all", "part", "none"])),
  listed: optional("Undeclared folders in which any new name makes it run.", strings),
  hold: v.optional(Hold),
  lastRun: v.optional(LastRun),
});
export type StepDetail = v.InferOutput<typeof StepDetail>;

/** What a step touched without declaring it, under the options that would declare it. */
export const Undeclared = v.object({
  label: v.string(),
  at: optional("Where the step was declared.", v.string()),
  workdir: v.string(),
  static: doc("Those of `inp` that no plan declares as sources.", strings),
  inp: strings,
  out: strings,
  vol: strings,
  listed: optional("Folders at or above the workdir in which any new name makes the step run.", strings),
  gap: optional("Why the step is only partly observed.", v.string()),
});
export type Undeclared = v.InferOutput<typeof Undeclared>;

export const WhyLink = v.object({
  label: v.string(),
  state: StepState,
  hold: optional("Why it waits.", Hold),
  reason: optional("Why it runs, or last ran.", Reason),
  ...ORIGIN,
});
export type WhyLink = v.InferOutput<typeof WhyLink>;

/** Pending steps that share one root cause. */
export const Stall = v.object({
  cause: v.union([Hold, v.object({ kind: v.literal("failed") })]),
  culprit: doc("The step that has the cause.", v.string()),
  at: optional("Where the culprit was declared.", v.string()),
  steps: doc("The first of the steps that wait.", strings),
  total: count,
});
export type Stall = v.InferOutput<typeof Stall>;

export const Status = v.object({
  phase: Phase,
  paused: v.boolean(),
  exitCode: doc(
    "A sum: 2 failed, 4 incomplete, 8 queued steps were sent back. Or 1: a target is unknown.",
    count,
  ),
  counts: doc(
    "Needed steps by state.",
    v.object({ PENDING: count, QUEUED: count, RUNNING: count, SUCCEEDED: count, FAILED: count }),
  ),
  running: strings,
  blocked: strings,
  changedTools: doc("The first files of tools that have changed since a step used them.", strings),
  jobs: count,
  seq: doc("The number of the last event that this answer reflects.", count),
});
export type Status = v.InferOutput<typeof Status>;
export type Counts = Status["counts"];

export const Forecast = v.object({
  label: v.string(),
  verdict: doc("`maybe`: only if a step before it changes an input.", v.picklist(["run", "maybe", "stuck"])),
  reason: v.optional(Reason),
  restored: optional("With `run`: an earlier run would come back instead.", v.boolean()),
  hold: v.optional(Hold),
  plans: doc("It declares steps, so what follows from it is unknown.", v.boolean()),
});
export type Forecast = v.InferOutput<typeof Forecast>;
