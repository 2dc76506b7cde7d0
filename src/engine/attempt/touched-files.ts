// After an attempt's processes have ended: stats the files that it touched, and records them in the graph.
import { withoutSlash } from "../../base/paths.js";
import { type Cause, type FileNode, joined, type StepNode } from "../../graph/nodes.js";
import type { Fault } from "../../protocol/facts.js";
import type { Keeper } from "../keep/keeper.js";
import { takeSideFiles } from "../keep/side-files.js";
import type { AccessLog } from "../observe/access-log.js";
import type { Observation } from "../observe/observation.js";
import { NO_WRITES } from "../observe/writes.js";
import type { Restoration } from "../results/restoration.js";
import type { AttemptResult } from "../schedule/retries.js";
import type { Exit, StatResult } from "../world.js";
import type { EngineContext } from "./context.js";
import type { InputGuard } from "./inputs.js";
import type { OutputGuard } from "./outputs.js";
import { verdictOf, wasKilled } from "./verdict.js";

/** An attempt can still be stopped while its files get their stats, so read these anew after each wait. */
export interface AttemptState {
  stoppedFor?: Fault;
  interruptedAt?: number;
  /** The change that has made the attempt pointless. */
  outdatedBy?: Cause;
  wantsOldOutputs: boolean;
  /** The step has the observed inputs of this run. */
  isRecorded: boolean;
}

interface EndedAttempt {
  readonly step: StepNode;
  readonly log: AccessLog;
  readonly isTraced: boolean;
  readonly isFullyTraced: boolean;
  readonly refusal: string | undefined;
  readonly before: Pick<StepNode, "observed"> | undefined;
}

interface Parts {
  readonly exit: Exit;
  readonly startedAt: number;
  readonly state: AttemptState;
  readonly observation: Observation;
  readonly inputGuard: InputGuard;
  readonly outputGuard: OutputGuard;
  readonly keeper: Keeper;
  readonly restoration: Restoration | undefined;
  giveUpRestoring(): void;
}

/**
 * Stats all that the step touched. The returned function puts that in the graph and judges the attempt. It does not
 * wait, so that the outputs and the step's state change at once.
 */
export async function statTouchedFiles(
  context: EngineContext,
  attempt: EndedAttempt,
  parts: Parts,
): Promise<() => AttemptResult> {
  const { graph, world, changes, retries } = context;
  const { step } = attempt;
  const { exit, startedAt, state, observation, inputGuard, outputGuard, keeper, restoration } = parts;
  const { log } = observation;
  const hasMade = (path: string): boolean =>
    restoration?.isIntact(path) ??
    observation.hasMade(attempt.log.hasChanged(path) ? path : outputGuard.realPathOf(path));
  outputGuard.findNew(hasMade);
  if (state.stoppedFor && !restoration)
    outputGuard.discardNew({
      startedAt,
      hasMade,
      hasSeenWriting: attempt.isTraced ? (path) => log.hasRewritten(outputGuard.realPathOf(path)) : undefined,
      takesUnseen: state.wantsOldOutputs,
    });
  // The step may also have changed other files in its folders, and not every build has a watcher.
  const folders = outputGuard.folders.map(({ path }) => withoutSlash(path));
  if (folders.length > 0) await changes.restatPaths(folders, "immediate");
  const isComplete = exit.code === 0 && exit.error === undefined && !state.stoppedFor;
  const writes = restoration ? NO_WRITES : await observation.record(exit, startedAt, isComplete);
  state.isRecorded = true;
  const { inputs } = step;
  const outputs = outputGuard.toStat;
  const results = await world.disk.stat(joined(inputs, outputs));
  const statsOf = (files: readonly FileNode[], first: number): Map<FileNode, StatResult> =>
    new Map(files.map((file, i) => [file, results[first + i] as StatResult]));
  const [inputStats, outputStats] = [statsOf(inputs, 0), statsOf(outputs, inputs.length)];
  return () => {
    for (const [file, result] of inputStats) changes.apply(file, result);
    if (writes.changedInput) retries.loops.noteChange(step, writes.changedInput, [step]);
    if (restoration?.verify(outputStats) === false && exit.code === 0) parts.giveUpRestoring();
    const result = verdictOf(context, step, {
      exit,
      writes,
      inputStats,
      log: attempt.log,
      inputs: inputGuard,
      stoppedFor: state.stoppedFor,
      refusal: attempt.refusal,
      faultyOutputs: outputGuard.missing(outputStats),
    });
    state.outdatedBy ??= result.outdatedBy;
    const { outcome, faults } = retries.applyLimits(step, result, attempt.isFullyTraced, result.deferredPath);
    // The input that it last asked for would wake it, and the count would begin again.
    if (result.outcome === "reschedule" && outcome === "fail") graph.clearProducts(step);
    const wasCutShort = state.stoppedFor !== undefined || (outcome === "reschedule" && exit.code !== 0);
    const written = outputGuard.record(outputStats, {
      succeeded: outcome === "success",
      wasCutShort: wasCutShort || wasKilled(exit),
      startedAt,
      isRestored: restoration !== undefined,
      hasMade,
      // Resolving the links costs system calls, which most steps can do without.
      hasMovedIn: (path) => log.hasMovedFolders && log.hasMovedIn(outputGuard.realPathOf(path)),
    });
    const isOutdated =
      result.outcome === "cancel" && result.faults[0]?.kind !== "stopped" && !writes.changedInput;
    if (isOutdated && !step.options.incremental) outputGuard.removeVolatileFiles();
    if ((isOutdated || wasCutShort) && !step.options.incremental && graph.has(step))
      takeSideFiles(graph, world, {
        step,
        log: attempt.log,
        keeper,
        former: attempt.before?.observed.sideFiles,
        keepsLogs: outcome === "reschedule",
        interruptedAt: state.interruptedAt,
      });
    changes.afterWriting(written, results.at(-1)?.tick ?? 0);
    if (folders.length > 0) changes.updateGlobs(folders);
    return { outcome, faults };
  };
}
