// The loop. Whatever happens changes the graph and pokes the engine; a turn then reads the graph's journal and
// decides, without waiting, what to stop, skip and start. See "The loop" in stepup-internals(7).
import { declareStep } from "../graph/declare.js";
import type { Graph } from "../graph/graph.js";
import { force } from "../graph/invalidate.js";
import { drain } from "../graph/journal.js";
import type { StepNode } from "../graph/nodes.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import type { Hold, Phase } from "../protocol/facts.js";
import { arrivalOf } from "./arrival.js";
import { Backlog } from "./backlog.js";
import { Build, type BuildOptions } from "./build.js";
import { Dispatcher } from "./dispatcher.js";
import { Requests } from "./requests.js";
import { Retries } from "./retries.js";
import { Survey } from "./survey.js";
import { aimAt, type Target, unknownTargets } from "./targets.js";
import { noticeVariables } from "./variables.js";
import { Wishes } from "./wishes.js";
import type { Settings, World } from "./world.js";

export interface RunRequest extends Partial<BuildOptions> {
  readonly all?: boolean;
  readonly targets?: readonly Target[];
}

export class Engine {
  readonly graph: Graph;
  readonly world: World;
  readonly settings: Settings;
  readonly survey: Survey;
  readonly requests: Requests;
  readonly dispatcher: Dispatcher;
  readonly wishes: Wishes;
  readonly backlog: Backlog | undefined;
  phase: Phase = "startup";
  paused = false;

  readonly #retries: Retries;
  #build: Build | undefined;
  #lastBuild: Build | undefined;
  #lastChangeAt = -Infinity;
  /** While above zero, the picture of the disk is incomplete and nothing is decided. */
  #surveying = 1;
  #poked = false;
  /** Those who wait for the engine to be idle, each with a test of whether less will do. */
  readonly #waiters = new Map<() => void, (() => boolean) | undefined>();

  constructor(graph: Graph, world: World, settings: Settings, targets: readonly Target[] = []) {
    this.graph = graph;
    this.world = world;
    this.settings = settings;
    this.wishes = new Wishes(graph, targets);
    const poke = (): void => this.poke();
    const halt = (): void => this.#halt();
    this.backlog = settings.mode === "manual" ? new Backlog(world) : undefined;
    this.survey = new Survey(
      graph,
      world,
      {
        poke,
        changed: (steps) => this.#noteChange(steps),
        written: (file) => this.#retries.loops.noteChange(file),
      },
      this.backlog,
    );
    this.#retries = new Retries(world.clock, (step) => {
      graph.journal.awake.add(step);
      poke();
    });
    const around = { graph, world, survey: this.survey, retries: this.#retries };
    this.dispatcher = new Dispatcher(around, settings, (outcome) => {
      if (outcome && this.#build) this.#build.ran++;
      if (outcome === "fail" && this.#build?.options.failFast) halt();
      poke();
    });
    const attemptOf = this.dispatcher.attemptOf.bind(this.dispatcher);
    this.requests = new Requests({ graph, disk: world.disk, attemptOf, poke, halt });
  }

  /** Finds what changed while no daemon ran. Nothing is run until `start`. */
  async catchUp(plan: StepDeclaration): Promise<void> {
    aimAt(this.graph, this.wishes.current);
    this.setRootPlan(plan);
    noticeVariables(this.graph, this.world);
    await this.survey.rescan("decisive");
  }

  start(): void {
    this.#surveying--;
    this.backlog?.close();
    if (this.phase !== "stopping") this.#beginBuild({});
    this.#retryFailed();
    this.poke();
  }

  setRootPlan(plan: StepDeclaration): void {
    const { graph } = this;
    if (graph.boot?.action === plan.action) return;
    if (graph.boot) {
      graph.journal.unsavedSteps.add(graph.boot);
      graph.orphan(graph.boot);
    }
    graph.boot = declareStep(graph, undefined, plan);
    graph.journal.unsavedSteps.add(graph.boot);
    this.world.report({ type: "notice", level: "startup", text: "(Re)initialized boot script" });
    this.poke();
  }

  /** The sum that a build would exit with now. */
  get exitCode(): number {
    const { PENDING, QUEUED, RUNNING, FAILED } = this.graph.census.counts;
    const build = this.#build ?? this.#lastBuild;
    const incomplete = PENDING + QUEUED + RUNNING > 0 || build?.drained;
    const sum = (FAILED > 0 ? 2 : 0) + (incomplete ? 4 : 0) + (build?.sentBack ? 8 : 0);
    return sum || Number(unknownTargets(this.graph, this.wishes.standing.targets).length > 0);
  }

  /** Why a step that could start does not. */
  get generalHold(): Hold | undefined {
    return this.#isHeld ? { kind: "paused" } : undefined;
  }

  /** Resolves when nothing runs and nothing can start. With targets, steps that they do not need may still run. */
  idle(targets: readonly Target[] = []): Promise<void> {
    this.poke();
    const hasArrived = targets.length > 0 ? arrivalOf(this.graph, targets) : undefined;
    return new Promise((resolve) => this.#waiters.set(resolve, hasArrived));
  }

  // Commands

  async run({ all, targets, ...options }: RunRequest): Promise<void> {
    if (this.phase === "stopping") return;
    if (targets?.length) this.wishes.addTargets(targets);
    else if (all) this.wishes.addEverything();
    this.#surveying++;
    await this.survey.rescan(this.backlog ? "decisive" : "live");
    this.#surveying--;
    this.backlog?.close();
    this.#forgive();
    this.#retryFailed(targets);
    if (this.#build) this.#build.renew(options);
    else if (this.phase === "watch") this.#beginBuild(options);
    this.setPaused(false);
  }

  setPaused(paused: boolean): void {
    if (this.paused !== paused) {
      this.paused = paused;
      if (paused) this.#drain();
      else this.#build?.renew({});
      this.#setPhase(this.phase);
      if (!paused && this.phase === "watch" && this.#lastBuild?.drained) this.#beginBuild({});
    }
    this.poke();
  }

  /** Starts no more steps. With `how`, also stops the running ones. */
  stop(how?: "interrupt" | "kill"): void {
    if (this.phase !== "stopping") {
      this.#drain();
      this.#setPhase("stopping");
    }
    this.#forgive();
    this.backlog?.abandon();
    if (how) for (const attempt of this.dispatcher.attempts) attempt.stop({ kind: "stopped" }, how);
    this.poke();
  }

  rerun(steps: readonly StepNode[]): void {
    this.wishes.keep(steps);
    for (const step of steps) force(this.graph, step, { kind: "request", name: "" });
    this.#retries.loops.notePerson();
    this.#noteChange(new Set(steps));
  }

  setBlocked(steps: readonly StepNode[], blocked: boolean): void {
    for (const step of steps) {
      step.blockOverride = blocked;
      const { state, parked } = step;
      this.graph.setState(step, blocked && state === "QUEUED" ? "PENDING" : state);
      step.parked = parked;
      if (blocked) this.dispatcher.attemptAt(step)?.stop({ kind: "stopped" });
    }
    if (!blocked && this.#lastBuild) this.#lastBuild.halted = false;
    this.poke();
  }

  /** Returns the steps that had something to cancel. */
  cancel(steps: readonly StepNode[]): StepNode[] {
    const cancelled = steps.filter((step) => step.state === "RUNNING" || step.state === "QUEUED");
    for (const step of cancelled) this.dispatcher.cancel(step);
    this.poke();
    return cancelled;
  }

  // The loop

  poke(): void {
    if (this.#poked) return;
    this.#poked = true;
    queueMicrotask(() => {
      this.#poked = false;
      try {
        this.#turn();
        this.world.turned();
      } catch (error) {
        this.world.crash(error);
      }
    });
  }

  #turn(): void {
    const { graph, dispatcher, survey } = this;
    for (const step of drain(graph.journal.disturbed)) dispatcher.attemptAt(step)?.stop({ kind: "outdated" });
    if (this.#surveying > 0) return;
    survey.examineNew();
    if (!this.#isHeld) {
      if (!this.#build && hasWork(graph)) this.#beginBuild({});
      dispatcher.advance();
    }
    dispatcher.stopAbandoned((attempt) => this.requests.isSuspended(attempt));
    this.requests.resume();
    if (survey.isBusy) return;
    const isWorking = dispatcher.isBusy || (this.#retries.loops.holdsAnyBack && !this.#isHeld);
    if (!isWorking && this.#build && !this.#tryToEnd(this.#build)) return;
    for (const [resolve, hasArrived] of this.#waiters) {
      if (isWorking && !hasArrived?.()) continue;
      this.#waiters.delete(resolve);
      resolve();
    }
  }

  #tryToEnd(build: Build): boolean {
    if (!this.#isHeld && (this.dispatcher.breakStandstill() || this.graph.journal.recast.size > 0)) {
      this.poke();
      return false;
    }
    // A plan that is saved in several writes may run half-written, and must not cost its outputs.
    const calmSince = this.settings.mode === "watch" ? this.#lastChangeAt : -Infinity;
    if (!build.end(this.exitCode, this.wishes.current, calmSince)) return false;
    this.#lastBuild = build;
    this.#build = undefined;
    this.#retries.forgetAttempts();
    this.dispatcher.queue.forgetChains();
    this.wishes.forgetRequests();
    if (this.phase === "run") this.#setPhase(this.settings.mode === "build" ? "stopping" : "watch");
    // Clean-up may have left files to look at, or steps to run.
    this.poke();
    return false;
  }

  get #isHeld(): boolean {
    return this.paused || this.phase === "stopping" || (this.#build ?? this.#lastBuild)?.halted === true;
  }

  #beginBuild(options: Partial<BuildOptions>): void {
    const { clean, failFast } = this.settings;
    this.#build = new Build(this, { clean, failFast });
    this.#build.renew(options);
    this.#setPhase("run");
  }

  #setPhase(phase: Phase): void {
    this.phase = phase;
    this.world.report({ type: "phase", phase, paused: this.paused });
  }

  #drain(): void {
    const sentBack = this.dispatcher.sendBack();
    if (!this.#build) return;
    this.#build.drained = true;
    this.#build.sentBack += sentBack;
  }

  /** Holds back all steps until something changes or someone asks. */
  #halt(): void {
    if (!this.#build) return;
    this.#build.halted = true;
    this.#build.sentBack += this.dispatcher.sendBack();
  }

  #forgive(): void {
    this.#retries.forgetAttempts();
    this.#retries.loops.notePerson();
  }

  #noteChange(affected: ReadonlySet<StepNode>): void {
    this.#lastChangeAt = this.world.clock.now();
    this.#retries.noteOutsideChange(affected);
    if (this.#lastBuild) this.#lastBuild.halted = false;
    this.poke();
  }

  /** With targets, only the failures that stand in their way. */
  #retryFailed(targets: readonly Target[] = []): void {
    const { graph } = this;
    const { needed, unneeded, orphans } = graph.census;
    const failed =
      targets.length === 0
        ? [...needed.FAILED, ...unneeded, ...orphans]
        : this.wishes.narrowedTo(needed.FAILED.size > 0 ? targets : [], () => [...needed.FAILED]);
    for (const step of failed) if (step.state === "FAILED") graph.setState(step, "PENDING");
  }
}

function hasWork(graph: Graph): boolean {
  for (const step of graph.journal.awake) if (step.needed && step.state === "PENDING") return true;
  return false;
}
