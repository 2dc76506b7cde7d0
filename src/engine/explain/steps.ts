// Answers questions about steps. Nothing here changes what gets built.

import { compareText } from "../../base/order.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import type {
  Forecast,
  Hold,
  LastRun,
  Reason,
  StepDetail,
  StepSummary,
  WhyLink,
} from "../../protocol/facts.js";
import type { Engine } from "../engine.js";
import { type Wait, waitForInputs, waitOf } from "../schedule/readiness.js";
import { reasonToRun } from "../schedule/skip.js";
import { selectSteps, type Target, unknownTargets } from "../targets.js";
import { rootCauseFinder } from "./root-causes.js";
import { listedInFull } from "./undeclared.js";

export function summarize(engine: Engine, step: StepNode): StepSummary {
  const { label, state, blocked, needed, active, duration } = step;
  const attempt = state === "RUNNING" ? engine.scheduler.attemptAt(step) : undefined;
  const { startedAt, remoteState } = attempt ?? {};
  return { label, state, blocked, needed, orphan: !active, duration, startedAt, remoteState };
}

export function lastRunOf({ lastRun }: StepNode): LastRun | undefined {
  if (!lastRun) return undefined;
  const { outcome, reason, exitCode, faults, endedAt, restored, accepted } = lastRun;
  return { outcome, reason, exitCode, faults, endedAt, restored, accepted };
}

export function describeStep(engine: Engine, step: StepNode): StepDetail {
  const edges = (declared: readonly FileNode[], amended: readonly FileNode[]): StepDetail["inputs"] =>
    [...declared, ...amended].map((file, i) => ({
      path: file.path,
      state: engine.graph.stateOf(file),
      amended: i >= declared.length,
    }));
  const { inputs, isTraced, gap } = step.observed;
  const observed = inputs.map((file): StepDetail["inputs"][number] => ({
    path: file.path,
    state: file.isOutput ? engine.graph.stateOf(file) : file.stat ? "STATIC" : "MISSING",
    amended: false,
    observed: true,
  }));
  const listed = listedInFull(step);
  return {
    ...summarize(engine, step),
    observed: !isTraced ? "none" : gap ? "part" : "all",
    listed: listed.length > 0 ? listed : undefined,
    action: step.action,
    workdir: step.workdir,
    creator: step.creator?.label,
    at: step.options.at,
    pool: step.options.pool,
    inputs: [...edges(step.declared.inputs, step.amended.inputs), ...observed],
    outputs: edges(step.declared.outputs, step.amended.outputs),
    env: step.env.toSorted(compareText),
    hold: currentWait(engine, step)?.hold,
    lastRun: lastRunOf(step),
  };
}

function currentWait(engine: Engine, step: StepNode): Wait | undefined {
  const { pool } = step.options;
  if (step.state === "QUEUED") {
    const poolIsFull = pool !== undefined && engine.scheduler.queue.isPoolFull(pool);
    return { hold: poolIsFull ? { kind: "pool-full", pool } : { kind: "slot" } };
  }
  if (step.state !== "PENDING") return undefined;
  const general: Hold = engine.generalHold ?? { kind: "slot" };
  return waitOf(engine.graph, step) ?? { hold: general };
}

/** Follows a waiting step to its root cause, and any other to the change that made it run. */
export function explain(engine: Engine, first: StepNode): WhyLink[] {
  const { graph } = engine;
  const chain = new Map<StepNode, WhyLink>();
  for (let step: StepNode | undefined = first; step && !chain.has(step); ) {
    const wait = currentWait(engine, step);
    const reason = reasonOf(engine, step, wait);
    const { restored, accepted } = (step.state === "SUCCEEDED" && step.lastRun) || {};
    chain.set(step, { label: step.label, state: step.state, hold: wait?.hold, reason, restored, accepted });
    if (accepted) break;
    // A step that failed or still runs is the root cause for those that wait for it.
    if (!wait && first.state === "PENDING" && step.state !== "SUCCEEDED") break;
    const input = reason?.changes.find((change) => change.kind === "input");
    step = wait?.behind ?? (input && graph.files.get(input.name)?.producer);
  }
  return [...chain.values()];
}

function reasonOf(engine: Engine, step: StepNode, wait: Wait | undefined): Reason | undefined {
  if (!wait) return engine.scheduler.attemptAt(step)?.reason ?? step.lastRun?.reason;
  const onlyItsTurn = ["slot", "paused", "pool-full"].includes(wait.hold.kind);
  return onlyItsTurn ? reasonToRun(engine.graph, step) : undefined;
}

/** What a build of the targets, or of what is wanted now, would do. */
export async function forecast(
  engine: Engine,
  targets: readonly Target[],
): Promise<{ steps: Forecast[]; unknownTargets: string[] }> {
  const { graph, keptRuns, changes } = engine;
  const steps = engine.targets.narrowedTo(targets, () => forecastSteps(engine));
  for (const line of steps) {
    const step = graph.steps.get(line.label);
    const isDue = step?.state !== "RUNNING" && line.verdict === "run" && line.reason?.kind !== "forced";
    const search = step && isDue && !waitForInputs(graph, step) ? keptRuns.begin(step) : undefined;
    if (!search) continue;
    await changes.restat(keptRuns.filesOf(search));
    if (keptRuns.find(search).kind === "hit") line.restored = true;
  }
  return { steps, unknownTargets: unknownTargets(engine.graph, targets) };
}

function forecastSteps(engine: Engine): Forecast[] {
  const { graph } = engine;
  const rootCauseOf = rootCauseFinder(graph);
  const { PENDING, QUEUED, RUNNING, FAILED } = graph.states.needed;
  const open = [...PENDING, ...QUEUED, ...RUNNING, ...FAILED].sort((a, b) => a.id - b.id);
  const present = engine.checks.present();
  return open.flatMap((step): Forecast | [] => {
    const { label, plans } = step;
    const cause = rootCauseOf(step)?.cause;
    if (cause && cause.kind !== "failed" && cause.kind !== "settling") {
      return { label, plans, verdict: "stuck", hold: cause };
    }
    const ready = !waitForInputs(graph, step);
    if (ready && engine.scheduler.isUpToDate(step, present)) return [];
    if (!ready && step.signature && !step.isDirty) return { label, plans, verdict: "maybe" };
    return { label, plans, verdict: "run", reason: reasonToRun(graph, step) };
  });
}

/** The exit code as far as it concerns some targets. */
export function exitCodeFor(engine: Engine, targets: readonly Target[]): number {
  const { graph } = engine;
  if (unknownTargets(graph, targets).length > 0) return engine.exitCode || 1;
  const rootCauseOf = rootCauseFinder(graph);
  let code = 0;
  for (const step of targets.flatMap((target) => selectSteps(graph, target))) {
    if (step.state === "SUCCEEDED") continue;
    if (step.state !== "FAILED") code |= 4;
    if (rootCauseOf(step)?.cause.kind === "failed") code |= 2;
  }
  return code;
}
