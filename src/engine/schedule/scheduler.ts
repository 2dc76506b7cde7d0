// Moves pending steps on: skips them, queues them and starts their attempts.
import { drain } from "../../graph/journal.js";
import type { StepNode } from "../../graph/nodes.js";
import type { Fault, Outcome } from "../../protocol/facts.js";
import { Attempt } from "../attempt/attempt.js";
import type { EngineContext } from "../attempt/context.js";
import { resolveUnprovidedFiles } from "../cleanup.js";
import type { Present } from "../observe/present.js";
import type { Settings } from "../world.js";
import { Queue } from "./queue.js";
import { shouldStopWaiting, waitOf } from "./readiness.js";
import { Rechecks } from "./rechecks.js";
import { matchesSignature, reasonToRun } from "./skip.js";

/** `saved` is the duration of the run that the attempt restored. */
type Ended = (outcome: Outcome | undefined, saved: number | undefined) => void;

export class Scheduler {
  readonly queue: Queue;
  readonly #context: EngineContext;
  readonly #settings: Settings;
  readonly #ended: Ended;
  /** By label, because a step that is dropped and declared again must not overlap its dying self. */
  readonly #attempts = new Map<string, Attempt>();
  readonly #byToken = new Map<string, Attempt>();
  readonly #rechecks: Rechecks;
  #serial = 0;

  constructor(context: EngineContext, settings: Settings, ended: Ended) {
    this.#context = context;
    this.#settings = settings;
    this.#ended = ended;
    this.queue = new Queue(context.graph, settings);
    this.#rechecks = new Rechecks(context.graph);
  }

  get isBusy(): boolean {
    return this.#attempts.size > 0;
  }

  get attempts(): Iterable<Attempt> {
    return this.#attempts.values();
  }

  attemptOf(token: string): Attempt | undefined {
    return this.#byToken.get(token);
  }

  attemptAt(step: StepNode): Attempt | undefined {
    const attempt = this.#attempts.get(step.label);
    return attempt?.step === step ? attempt : undefined;
  }

  /** The attempt that has written a path, as far as the tracer tells. */
  writerOf(path: string): Attempt | undefined {
    for (const attempt of this.#attempts.values()) if (attempt.hasWritten(path)) return attempt;
    return undefined;
  }

  advance(): void {
    const { toCheck } = this.#context.graph.journal;
    const present = this.#context.checks.present();
    do {
      while (toCheck.size > 0) for (const step of drain(toCheck)) this.#check(step, present);
      this.#rechecks.endHopelessWaits();
    } while (toCheck.size > 0);
    for (let step = this.queue.take(); step; step = this.queue.take()) this.#start(step);
  }

  /** Makes queued steps pending again, and tells how many there were. */
  sendBack(): number {
    const { graph } = this.#context;
    const queued = [...graph.states.needed.QUEUED];
    for (const step of queued) graph.states.makePending(step);
    return queued.length;
  }

  cancel(step: StepNode): void {
    if (step.state === "RUNNING") this.attemptAt(step)?.stop({ kind: "cancelled" });
    else this.#failUnstarted(step, { kind: "cancelled" });
  }

  /** Stops running orphans once no plan is left that could bring them back. */
  stopOrphans(isStuck: (attempt: Attempt) => boolean): void {
    let orphans: Attempt[] | undefined;
    for (const attempt of this.#attempts.values()) {
      if (attempt.step.active && attempt.step.plans) return;
      if (!attempt.step.active && attempt.isLive) orphans = [...(orphans ?? []), attempt];
    }
    if (!orphans) return;
    // A typing error in a plan is no reason to throw away a long computation.
    const { hasFailedPlan } = this.#context.graph.states;
    for (const attempt of orphans) if (!hasFailedPlan || isStuck(attempt)) attempt.stop({ kind: "outdated" });
  }

  /** With nothing running, draws the conclusions that had to wait for that. Tells whether they gave new work. */
  resolveWhenIdle(): boolean {
    const { graph, world, installed, patches, checks } = this.#context;
    const { toCheck } = graph.journal;
    if (installed.mayHaveChanged) installed.compare();
    resolveUnprovidedFiles(graph, world);
    this.#rechecks.retryRefused();
    if (graph.outputs.patched.size > 0 && graph.states.arePlansDone) patches.undoAbandoned();
    if (toCheck.size > 0) return true;
    for (const step of graph.states.needed.PENDING) {
      const wait = waitOf(graph, step);
      if (wait && !shouldStopWaiting(graph, step, wait)) continue;
      if (wait) graph.states.rediscover(step);
      else toCheck.add(step);
    }
    if (toCheck.size === 0) checks.renew();
    return toCheck.size > 0;
  }

  #check(step: StepNode, present: Present): void {
    const { graph, world, retries } = this.#context;
    if (step.state !== "PENDING" || this.#attempts.has(step.label)) return;
    const wait = waitOf(graph, step);
    const loopFault = retries.loopFaultOf(step);
    if (wait) {
      graph.states.wait(step, wait.file, wait.amended === true);
      if (wait.amended && step.isDirty) this.#rechecks.noteDirtyWaiter(step);
    } else if (this.isUpToDate(step, present)) {
      for (const file of step.outputs) if (!file.volatile && !file.isUncompared) graph.outputs.revert(file);
      graph.states.skip(step);
      world.report({ type: "step.skipped", label: step.label });
    } else if (loopFault) this.#failUnstarted(step, loopFault);
    else if (!retries.unobservedLoops.holdsBack(step)) {
      graph.states.queue(step);
      this.queue.add(step);
    }
  }

  /** For a step whose declared inputs are available. An answer that has changed is noted as the reason to run. */
  isUpToDate(step: StepNode, present: Present): boolean {
    const { graph, world, checks } = this.#context;
    if (!matchesSignature(world, graph, step)) return false;
    const difference = checks.whyNotUpToDate(step, present);
    if (difference) graph.states.noteCause(step, difference.cause);
    return !difference;
  }

  #failUnstarted(step: StepNode, fault: Fault): void {
    const { graph, world } = this.#context;
    const isKnown = fault.kind === "input-keeps-changing" && step.lastRun?.faults[0]?.kind === fault.kind;
    const faults = [fault];
    const reason = reasonToRun(graph, step);
    graph.states.failUnstarted(step, {
      outcome: "fail",
      reason,
      exitCode: null,
      faults,
      endedAt: world.clock.now(),
    });
    if (isKnown) return;
    const { label } = step;
    world.report({
      type: "step.finished",
      label,
      outcome: "fail",
      exitCode: null,
      faults,
      duration: 0,
      stdout: "",
      stderr: "",
    });
  }

  #start(step: StepNode): void {
    const { graph, world } = this.#context;
    const token = `${this.#settings.id}.${++this.#serial}`;
    const attempt = new Attempt(this.#context, step, token, this.queue.runsOnCluster(step));
    this.#attempts.set(step.label, attempt);
    this.#byToken.set(token, attempt);
    attempt.run().then((outcome) => {
      this.#attempts.delete(step.label);
      this.#byToken.delete(token);
      this.queue.release(step);
      this.#rechecks.noteEnd(step, outcome === "fail" ? attempt.refusalApplies : undefined);
      if (outcome === "success" && step.plans && !this.queue.runsPlan) this.#rechecks.retryRefused();
      const successor = graph.steps.get(step.label);
      if (successor?.state === "PENDING") graph.journal.toCheck.add(successor);
      this.#ended(outcome, outcome === "success" ? attempt.saved : undefined);
    }, world.crash);
  }
}
