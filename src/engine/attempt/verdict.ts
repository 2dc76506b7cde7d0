// Judges how an attempt has ended, once all that it touched has a fresh stat.
import type { Cause, FileNode, StepNode } from "../../graph/nodes.js";
import type { Fault } from "../../protocol/facts.js";
import type { AccessLog } from "../observe/access-log.js";
import type { Writes } from "../observe/writes.js";
import type { AttemptResult } from "../schedule/retries.js";
import type { Exit, StatResult } from "../world.js";
import type { EngineContext } from "./context.js";
import type { InputGuard } from "./inputs.js";

export interface Evidence {
  readonly exit: Exit;
  readonly stoppedFor: Fault | undefined;
  /** A refusal that the step was not waiting for, and so could not catch. */
  readonly refusal: string | undefined;
  readonly log: AccessLog;
  readonly writes: Writes;
  readonly inputs: InputGuard;
  readonly inputStats: ReadonlyMap<FileNode, StatResult>;
  readonly faultyOutputs: string[];
}

export interface Verdict extends AttemptResult {
  /** The change that has made the attempt pointless. */
  readonly outdatedBy?: Cause;
  /** An input that changed during the run, and did not stop it. */
  readonly deferredPath?: string;
}

export function verdictOf(context: EngineContext, step: StepNode, evidence: Evidence): Verdict {
  const { exit, stoppedFor: stopped, refusal, writes, inputs, faultyOutputs } = evidence;
  const { overwritten, changedInput } = writes;
  if (stopped?.kind === "cancelled" || stopped?.kind === "timeout")
    return { outcome: "fail", faults: [stopped] };
  if (stopped?.kind === "stopped") return { outcome: "cancel", faults: [stopped] };
  if (overwritten?.producer) {
    const { path, producer } = overwritten;
    return { outcome: "fail", faults: [{ kind: "output-overwritten", path, producer: producer.label }] };
  }
  if (exit.needsNoTracer !== undefined)
    return { outcome: "reschedule", faults: [{ kind: "untraceable", program: exit.needsNoTracer }] };
  const paths = inputs.unavailable;
  if (paths.length > 0 && !(exit.code === 0 && context.deferrals.isDisturbed(step))) {
    const observed =
      paths.every((path) => !step.amended.inputs.some((file) => file.path === path)) || undefined;
    return { outcome: "reschedule", faults: [{ kind: "inputs-unavailable", paths, observed }] };
  }

  const { toCancel } = context.graph.journal;
  const { change, deferredPath } = changedInput === undefined ? firstChange(context, step, evidence) : {};
  const outdatedBy = toCancel.get(step) ?? change;
  const path = changedInput ?? change?.name;
  if (path !== undefined) return { outcome: "cancel", faults: [{ kind: "input-changed", path }], outdatedBy };
  if (stopped || step.isDirty || toCancel.has(step))
    return { outcome: "cancel", faults: [{ kind: "outdated" }], outdatedBy };

  const faults: Fault[] = [];
  if (refusal !== undefined) faults.push({ kind: "refused", message: refusal });
  if (exit.error !== undefined) faults.push({ kind: "error", message: exit.error });
  if (faults.length === 0 && exit.code === 0 && faultyOutputs.length > 0)
    faults.push({ kind: "outputs-missing", paths: faultyOutputs });
  return { outcome: faults.length === 0 && exit.code === 0 ? "success" : "fail", faults, deferredPath };
}

/** A shell's exit codes for a command that got HUP, INT, KILL or TERM. */
const KILLED_CODES = [129, 130, 137, 143];

export function wasKilled({ code }: Exit): boolean {
  return code === null || KILLED_CODES.includes(code);
}

/** Among the changes of inputs that were not the step's own doing, the first that is not deferred. */
function firstChange(
  { graph, retries }: EngineContext,
  step: StepNode,
  { exit, log, inputs, inputStats }: Evidence,
): { change?: Cause; deferredPath?: string } {
  const wasCancelledFor = (path: string): boolean => retries.wasCancelledFor(step, path);
  const isOwnWrite = (path: string): boolean =>
    log.hasChanged(path) ||
    log.paths.get(path)?.touchedAt !== undefined ||
    graph.files.get(path)?.isPatchedBy(step) === true;
  let deferredPath: string | undefined;
  for (const change of inputs.changes(inputStats, exit.adoptedFrom, wasCancelledFor, isOwnWrite)) {
    // An output is absent while it is built, which may be why the step failed.
    const explainsFailure = exit.code !== 0 && graph.files.get(change.name)?.producer;
    if (explainsFailure || !graph.defers(step, change)) return { change };
    deferredPath = change.name;
  }
  return { deferredPath };
}
