// Why a job ended, from what Slurm says of it and from what it left behind.
import type { Exit } from "../engine/world.js";
import type { Status } from "./job-folder.js";
import type { Listing } from "./monitor.js";

const CAUSES: Readonly<Record<string, string>> = {
  BOOT_FAIL: "could not start because its node failed to boot (BOOT_FAIL).",
  CANCELLED: "was cancelled from outside stepup (CANCELLED).",
  DEADLINE: "missed its deadline (DEADLINE).",
  NODE_FAIL: "was lost because its node failed (NODE_FAIL).",
  OUT_OF_MEMORY: "was killed for using too much memory (OUT_OF_MEMORY). Raise cluster.mem.",
  PREEMPTED: "had to give way to another job (PREEMPTED).",
  TIMEOUT: "reached its time limit (TIMEOUT). Raise cluster.time.",
};

/**
 * What a node adds to the job's standard error, most telling first. It is all that remains once Slurm has forgotten
 * the job, and without control groups a memory kill shows nowhere else.
 */
const LAST_WORDS: readonly [state: string, pattern: RegExp][] = [
  ["OUT_OF_MEMORY", /error: (?:Exceeded job memory limit|Detected \d+ oom.kill event)/g],
  ["TIMEOUT", /error: \*\*\* JOB (\d+) .* DUE TO TIME LIMIT/g],
  ["NODE_FAIL", /error: \*\*\* JOB (\d+) .* DUE TO NODE FAILURE/g],
  ["PREEMPTED", /error: \*\*\* JOB (\d+) .* DUE TO PREEMPTION/g],
  ["CANCELLED", /error: \*\*\* JOB (\d+) .* CANCELLED AT/g],
];

export interface Evidence {
  /** Such as "Slurm job 12". */
  readonly title: string;
  readonly id: string | undefined;
  /** Undefined if Slurm has forgotten the job. */
  readonly listing: Listing | undefined;
  readonly status: Status;
  readonly endOfStderr: string;
}

/** Whether the job must have got as far as writing its exit code, if we cannot see that yet. */
export function awaitsStatus(evidence: Evidence): boolean {
  const { listing, status } = evidence;
  if (status.kind === "exited") return false;
  if (!listing) return status.kind === "started" && !stateInStderr(evidence);
  return listing.state === "COMPLETED" || (listing.reason === "NonZeroExitCode" && listing.signal === 0);
}

export function exitOf(evidence: Evidence): Exit {
  const { title, listing, status } = evidence;
  const failure = (cause: string): Exit => ({ code: null, error: `${title} ${cause}` });
  // A command that is told to stop may well exit with 0, so then only Slurm knows how it ended.
  const exited = status.kind === "exited" && (listing || !status.wasStopped) ? status : undefined;
  const written = exited?.code === 0 ? undefined : stateInStderr(evidence);
  const isVague = !listing || listing.state === "FAILED" || written === "OUT_OF_MEMORY";
  const cause = CAUSES[(isVague ? written : listing.state) ?? ""];
  if (cause) return failure(cause);
  if (exited && (exited.code !== 0 || listing?.state !== "FAILED")) return { code: exited.code };
  if (!listing) return failure("is no longer known to Slurm, and left no exit code.");
  if (listing.reason === "JobLaunchFailure" && status.kind === "waiting") {
    return failure("could not be launched. Can the node write to the project, under the same path?");
  }
  if (listing.signal > 0) return failure(`was killed by signal ${listing.signal}.`);
  return failure(`ended as ${describeState(listing)}, but no exit code of its command has arrived here.`);
}

export function describeState({ state, reason }: Listing): string {
  return reason === "" || reason === "None" ? state : `${state} (${reason})`;
}

/** A command may print the log of some other job. */
function stateInStderr({ id, endOfStderr }: Evidence): string | undefined {
  const isOurs = ([, named]: RegExpMatchArray): boolean => !named || !id || named === id;
  return LAST_WORDS.find(([, pattern]) => [...endOfStderr.matchAll(pattern)].some(isOurs))?.[0];
}
