// The two moments at which an attempt meets the kept runs: before its command would start, and after it has succeeded.
import type { StepNode } from "../../graph/nodes.js";
import { addObservedInputs } from "../../graph/observed.js";
import { MIN_KEPT_RUN_MS } from "../../protocol/limits.js";
import type { EngineContext } from "../attempt/context.js";
import { type Findings, mayBeKept, needsVouching, obstacleToKeeping } from "./keepable.js";
import type { KeptRun } from "./kept-run.js";
import type { Hit, Search } from "./kept-runs.js";

export type Choice =
  | Hit
  /** The step is pending again, since a kept run may hold later. */
  | { readonly kind: "wait" }
  /** `why` says as a clause why nothing is restored, unless that is plain. */
  | { readonly kind: "run"; readonly why: string | undefined };

/** For a step that could start now. The files of the search must have fresh stats. */
export function chooseRun(
  { graph, keptRuns }: EngineContext,
  step: StepNode,
  search: Search | undefined,
): Choice {
  const finding = search && keptRuns.find(search);
  const causes = [...(step.causes?.values() ?? [])];
  if (causes.some(({ kind }) => kind === "request")) {
    // The person distrusts that run, so it must not come back later either.
    if (finding?.kind === "hit") finding.forget();
    return { kind: "run", why: undefined };
  }
  // Deleting an output is the usual way to ask for a run.
  if (step.signature && step.isDirty && causes.every(({ kind }) => kind === "output"))
    return { kind: "run", why: undefined };
  if (finding?.kind === "hit") return finding;
  if (finding?.kind !== "wait")
    return { kind: "run", why: finding?.why ?? whyNoneIsKept(keptRuns.isEnabled, step) };
  addObservedInputs(graph, step, finding.files);
  if (finding.files.length > 0) graph.states.makePending(step);
  else graph.states.awaitPlan(step);
  return { kind: "wait" };
}

function whyNoneIsKept(
  isEnabled: boolean,
  { lastRun, options, plans, duration = 0 }: StepNode,
): string | undefined {
  if (!lastRun || plans || options.emptyFolder) return undefined;
  // Nobody waits for a quick step.
  if (duration < MIN_KEPT_RUN_MS && !options.cache) return undefined;
  if (!isEnabled) return "the history's size is 0";
  if (options.cache === false) return "it has cache: false";
  if (options.incremental) return "it is incremental";
  if (lastRun.notKept !== undefined) return `its last run was not kept, because ${lastRun.notKept}`;
  return "no kept run had these inputs";
}

/** For a run that has succeeded, and has its answers. Returns as a clause why it is not kept, unless that is plain. */
export function keepRun(
  { world, keptRuns }: EngineContext,
  step: StepNode,
  findings: Findings,
  facts: Pick<KeptRun, "stdout" | "stderr" | "duration">,
): string | undefined {
  if (!keptRuns.isEnabled || !mayBeKept(step)) return undefined;
  const isVouchedFor = step.options.cache === true;
  if (facts.duration < MIN_KEPT_RUN_MS && !isVouchedFor) return undefined;
  const doubt = needsVouching(step, findings);
  const obstacle = obstacleToKeeping(world.disk, step, findings) ?? (isVouchedFor ? undefined : doubt);
  if (obstacle === undefined) keptRuns.keep(step, { ...facts, isVouchedFor: doubt !== undefined });
  return obstacle;
}
