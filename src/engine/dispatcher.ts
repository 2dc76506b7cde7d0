// Moves pending steps on: skips them, queues them and starts their attempts.
import { contentKey } from "../graph/fingerprint.js";
import { drain } from "../graph/journal.js";
import type { StepNode } from "../graph/nodes.js";
import type { Fault, Outcome } from "../protocol/facts.js";
import { Attempt, type Surroundings } from "./attempt.js";
import { settleLooseFiles } from "./cleanup.js";
import { Queue } from "./queue.js";
import { shouldStopWaiting, waitOf } from "./readiness.js";
import { SecondThoughts } from "./second-thoughts.js";
import { canSkip, reasonToRun } from "./verdict.js";
import type { Settings } from "./world.js";

export class Dispatcher {
  readonly queue: Queue;
  readonly #around: Surroundings;
  readonly #settings: Settings;
  readonly #ended: (outcome: Outcome | undefined) => void;
  /** By label, because a step that is dropped and declared again must not overlap its dying self. */
  readonly #attempts = new Map<string, Attempt>();
  readonly #byToken = new Map<string, Attempt>();
  readonly #secondThoughts: SecondThoughts;
  #serial = 0;

  constructor(around: Surroundings, settings: Settings, ended: (outcome: Outcome | undefined) => void) {
    this.#around = around;
    this.#settings = settings;
    this.#ended = ended;
    this.queue = new Queue(around.graph, settings);
    this.#secondThoughts = new SecondThoughts(around.graph);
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

  advance(): void {
    const { awake } = this.#around.graph.journal;
    do {
      while (awake.size > 0) for (const step of drain(awake)) this.#review(step);
      this.#secondThoughts.endVainWaits();
    } while (awake.size > 0);
    for (let step = this.queue.take(); step; step = this.queue.take()) this.#start(step);
  }

  /** Makes queued steps pending again, and tells how many there were. */
  sendBack(): number {
    const { graph } = this.#around;
    const queued = [...graph.census.needed.QUEUED];
    for (const step of queued) graph.setState(step, "PENDING");
    return queued.length;
  }

  cancel(step: StepNode): void {
    if (step.state === "RUNNING") this.attemptAt(step)?.stop({ kind: "cancelled" });
    else this.#failUnstarted(step, { kind: "cancelled" });
  }

  /** Stops running orphans once no plan is left that could bring them back. */
  stopAbandoned(isStuck: (attempt: Attempt) => boolean): void {
    let orphans: Attempt[] | undefined;
    for (const attempt of this.#attempts.values()) {
      if (attempt.step.active && attempt.step.plans) return;
      if (!attempt.step.active && attempt.isLive) orphans = [...(orphans ?? []), attempt];
    }
    if (!orphans) return;
    // A typing error in a plan is no reason to throw away a long computation.
    const { hasFailedPlan } = this.#around.graph.census;
    for (const attempt of orphans) if (!hasFailedPlan || isStuck(attempt)) attempt.stop({ kind: "outdated" });
  }

  /** With nothing running, draws the conclusions that had to wait for that. Tells whether they gave new work. */
  breakStandstill(): boolean {
    const { graph, world } = this.#around;
    const { awake } = graph.journal;
    settleLooseFiles(graph, world);
    this.#secondThoughts.retryRefused();
    if (awake.size > 0) return true;
    for (const step of graph.census.needed.PENDING) {
      const wait = waitOf(graph, step);
      if (wait && !shouldStopWaiting(graph, step, wait)) continue;
      if (wait) step.impatient = true;
      awake.add(step);
    }
    return awake.size > 0;
  }

  #review(step: StepNode): void {
    const { graph, world, retries } = this.#around;
    if (step.state !== "PENDING" || this.#attempts.has(step.label)) return;
    const wait = waitOf(graph, step);
    const objection = retries.objectionTo(step);
    step.waitsFor = wait?.file;
    if (wait) {
      // A plan may be waiting for what its own steps build.
      const parked = wait.amended === true && !step.stirred;
      if (parked && !step.parked) graph.wakeDescendants(step);
      step.parked = parked;
      if (wait.amended && step.stirred) this.#secondThoughts.noteDoubt(step);
    } else if (canSkip(world, graph, step)) {
      step.causes = undefined;
      for (const file of step.outputs) if (!file.volatile) graph.setWritten(file, contentKey(file.seen));
      graph.setState(step, "SUCCEEDED");
      world.report({ type: "step.skipped", label: step.label });
    } else if (objection) this.#failUnstarted(step, objection);
    else if (!retries.loops.holdsBack(step)) {
      graph.setState(step, "QUEUED");
      this.queue.add(step);
    }
  }

  #failUnstarted(step: StepNode, fault: Fault): void {
    const { graph, world } = this.#around;
    const isKnown = fault.kind === "input-keeps-changing" && step.last?.faults[0]?.kind === fault.kind;
    const faults = [fault];
    const reason = reasonToRun(graph, step);
    step.last = { outcome: "fail", reason, exitCode: null, faults, endedAt: world.clock.now() };
    step.receipt = undefined;
    graph.setState(step, "FAILED");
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
    const { graph, world } = this.#around;
    const token = `${this.#settings.id}.${++this.#serial}`;
    const attempt = new Attempt(this.#around, step, token, this.queue.runsOnCluster(step));
    this.#attempts.set(step.label, attempt);
    this.#byToken.set(token, attempt);
    attempt.run().then((outcome) => {
      this.#attempts.delete(step.label);
      this.#byToken.delete(token);
      this.queue.release(step);
      this.#secondThoughts.noteEnd(step, outcome === "fail" ? attempt.refusalStands : undefined);
      if (outcome === "success" && step.plans && !this.queue.runsPlan) this.#secondThoughts.retryRefused();
      const successor = graph.steps.get(step.label);
      if (successor?.state === "PENDING") graph.journal.awake.add(successor);
      this.#ended(outcome);
    }, world.crash);
  }
}
