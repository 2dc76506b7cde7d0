// The loop. Whatever happens changes the graph and requests a turn. A turn reads the graph's journal and
// decides, without waiting, what to stop, skip and start. See "The loop" in stepup-internals(7).

import { declareStep } from "../graph/declare.js";
import type { Graph } from "../graph/graph.js";
import { force } from "../graph/invalidate.js";
import type { FileNode, StepNode } from "../graph/nodes.js";
import { isObserved } from "../graph/observed.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import type { Hold, Phase } from "../protocol/facts.js";
import type { Attempt } from "./attempt/attempt.js";
import type { EngineContext } from "./attempt/context.js";
import { Requests } from "./attempt/requests.js";
import { Build, type BuildOptions } from "./build.js";
import { ChangeDetector } from "./changes/detector.js";
import { Backlog } from "./changes/manual-backlog.js";
import { detectChangedVariables } from "./changes/variables.js";
import { targetsFinished } from "./explain/target-progress.js";
import { Patches } from "./keep/patches.js";
import { AnswerChecks } from "./observe/answer-checks.js";
import { Clashes } from "./observe/clashes.js";
import { InstalledFiles } from "./observe/installed.js";
import { accept, acceptInstead } from "./results/accept.js";
import { KeptRuns } from "./results/kept-runs.js";
import { Deferrals } from "./schedule/deferrals.js";
import { Repeats } from "./schedule/repeats.js";
import { Retries } from "./schedule/retries.js";
import { Scheduler } from "./schedule/scheduler.js";
import { applySelection, type Target, TargetSet, unknownTargets } from "./targets.js";
import { onceOnlyWarner } from "./warnings.js";
import type { Settings, World } from "./world.js";

export interface RunRequest extends Partial<BuildOptions> {
  readonly all?: boolean;
  readonly targets?: readonly Target[];
}

export class Engine {
  readonly graph: Graph;
  readonly world: World;
  readonly settings: Settings;
  readonly changes: ChangeDetector;
  readonly installed: InstalledFiles;
  readonly checks: AnswerChecks;
  readonly keptRuns: KeptRuns;
  readonly requests: Requests;
  readonly scheduler: Scheduler;
  readonly targets: TargetSet;
  readonly backlog: Backlog | undefined;
  phase: Phase = "startup";
  paused = false;

  readonly #context: EngineContext;
  readonly #retries: Retries;
  readonly #deferrals: Deferrals;
  #build: Build | undefined;
  #lastBuild: Build | undefined;
  #lastChangeAt = -Infinity;
  #mayGoOnAfterPlans: (() => boolean) | undefined;
  #isToAccept: ((step: StepNode) => boolean) | undefined;
  /** While above zero, a rescan is incomplete and nothing is decided. */
  #rescans = 1;
  #isTurnRequested = false;
  /** Callers of `idle`, each with a test of whether its targets have finished. */
  readonly #waiters = new Map<() => void, (() => boolean) | undefined>();

  constructor(graph: Graph, world: World, settings: Settings, targets: readonly Target[] = []) {
    this.graph = graph;
    this.world = world;
    this.settings = settings;
    this.targets = new TargetSet(graph, targets);
    const requestTurn = (): void => this.requestTurn();
    const halt = (): void => this.#halt();
    this.backlog = settings.mode === "manual" ? new Backlog(world) : undefined;
    this.installed = new InstalledFiles(graph, world);
    this.checks = new AnswerChecks(graph, world, this.installed, () => this.scheduler);
    this.keptRuns = new KeptRuns(graph, world, this.checks);
    this.#retries = new Retries(world.clock, (step) => {
      graph.journal.toCheck.add(step);
      requestTurn();
    });
    this.#deferrals = new Deferrals(graph, world, settings, this.#retries.loops, requestTurn);
    const attempts = (): Iterable<Attempt> => this.scheduler.attempts;
    const repeats = new Repeats(graph, world, settings, this.#retries.loops, attempts);
    graph.defers = (step, cause) => this.#deferrals.defers(step, cause) || repeats.ignores(step, cause);
    const warnOnce = onceOnlyWarner(world);
    const patches: Patches = new Patches(graph, world, attempts, warnOnce);
    this.changes = new ChangeDetector(
      graph,
      world,
      this.checks,
      {
        requestTurn,
        changed: (path, steps) => {
          const writer = this.scheduler.writerOf(path);
          if (writer) this.#retries.loops.noteChange(writer.step, path, steps);
          else if (repeats.isIgnored(path)) requestTurn();
          else this.#noteChange(steps, graph.files.get(path));
        },
        written: (file) => {
          if (!this.scheduler.writerOf(file.path)) this.#retries.unobservedLoops.noteChange(file);
        },
        isBeingWritten: (path) => this.scheduler.writerOf(path)?.isRunning === true,
        beforeChange: (file, stat) => {
          for (const attempt of this.scheduler.attempts) attempt.beforeChange(file, stat);
        },
        recordPatch: (file, stat) => patches.record(file, stat),
        rescanned: () => this.installed.compare(),
      },
      this.backlog,
    );
    const { changes, installed, checks } = this;
    this.#context = {
      graph,
      world,
      changes,
      installed,
      checks,
      acceptsInstead: (step) => this.#isToAccept?.(step) === true && acceptInstead(this.#context, step),
      keptRuns: this.keptRuns,
      clashes: new Clashes(graph, world, attempts),
      deferrals: this.#deferrals,
      repeats,
      retries: this.#retries,
      patches,
      warnOnce,
    };
    this.scheduler = new Scheduler(this.#context, settings, (outcome, saved) => {
      if (outcome) this.#build?.countAttempt(saved);
      if (outcome === "fail" && this.#build?.options.failFast) halt();
      requestTurn();
    });
    const attemptOf = this.scheduler.attemptOf.bind(this.scheduler);
    this.requests = new Requests({ graph, disk: world.disk, attemptOf, requestTurn, halt });
  }

  /** Finds what changed while no daemon ran. Nothing is run until `start`. */
  async catchUp(plan: StepDeclaration): Promise<void> {
    applySelection(this.graph, this.targets.current);
    this.setRootPlan(plan);
    detectChangedVariables(this.graph, this.world);
    await this.changes.rescan("immediate");
  }

  /** Before `start`. The first build runs only plans, and then asks `mayGoOn`. If not, the engine stops. */
  runPlansFirst(mayGoOn: () => boolean): void {
    this.#mayGoOnAfterPlans = mayGoOn;
    this.targets.narrowToPlans();
  }

  /** Before `start`. Runs only plans. A selected step that they need is accepted, if its outputs are there. */
  planForAccepting(select: () => StepNode[]): void {
    let selected = new Set<StepNode>();
    this.#isToAccept = (step) => {
      if (!selected.has(step)) selected = new Set(select());
      return selected.has(step);
    };
    this.runPlansFirst(() => false);
  }

  start(): void {
    this.#rescans--;
    this.backlog?.close();
    if (this.phase !== "stopping") this.#beginBuild({});
    this.#retryFailed();
    this.requestTurn();
  }

  setRootPlan(plan: StepDeclaration): void {
    const { graph } = this;
    if (graph.rootPlan?.action === plan.action) return;
    if (graph.rootPlan) {
      graph.journal.unsavedSteps.add(graph.rootPlan);
      graph.orphan(graph.rootPlan);
    }
    graph.rootPlan = declareStep(graph, undefined, plan);
    graph.journal.unsavedSteps.add(graph.rootPlan);
    this.world.report({ type: "notice", level: "startup", text: "(Re)initialized boot script" });
    this.requestTurn();
  }

  /** The sum that a build would exit with now. */
  get exitCode(): number {
    const { PENDING, QUEUED, RUNNING, FAILED } = this.graph.states.counts;
    const build = this.#build ?? this.#lastBuild;
    const incomplete = PENDING + QUEUED + RUNNING > 0 || build?.drained;
    const sum = (FAILED > 0 ? 2 : 0) + (incomplete ? 4 : 0) + (build?.sentBack ? 8 : 0);
    return sum || Number(unknownTargets(this.graph, this.targets.initial.targets).length > 0);
  }

  /** Why a step that could start does not. */
  get generalHold(): Hold | undefined {
    return this.#isHeld ? { kind: "paused" } : undefined;
  }

  /** Resolves when nothing runs and nothing can start. With targets, steps that they do not need may still run. */
  idle(targets: readonly Target[] = []): Promise<void> {
    this.requestTurn();
    const hasFinished = targets.length > 0 ? targetsFinished(this.graph, this.checks, targets) : undefined;
    return new Promise((resolve) => this.#waiters.set(resolve, hasFinished));
  }

  // Commands

  async run({ all, targets, ...options }: RunRequest): Promise<void> {
    if (this.phase === "stopping") return;
    if (targets?.length) this.targets.addTargets(targets);
    else if (all) this.targets.addEverything();
    this.#rescans++;
    await this.changes.rescan(this.backlog ? "immediate" : "debounced");
    this.#rescans--;
    this.backlog?.close();
    this.#resetRetries();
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
    this.requestTurn();
  }

  /** Starts no more steps. With `how`, also stops the running ones. */
  stop(how?: "interrupt" | "kill"): void {
    if (this.phase !== "stopping") {
      this.#drain();
      this.#setPhase("stopping");
    }
    this.#resetRetries();
    this.backlog?.abandon();
    if (how) for (const attempt of this.scheduler.attempts) attempt.stop({ kind: "stopped" }, how);
    this.requestTurn();
  }

  rerun(steps: readonly StepNode[]): void {
    this.targets.keep(steps);
    for (const step of steps) force(this.graph, step, { kind: "request", name: "" });
    this.#retries.resetLoops();
    this.#noteChange(new Set(steps));
  }

  async accept(steps: readonly StepNode[]): Promise<void> {
    this.#rescans++;
    try {
      await accept(this.#context, steps, (step) => this.scheduler.attemptAt(step));
    } finally {
      this.#rescans--;
      this.#noteChange(new Set(steps));
    }
  }

  setBlocked(steps: readonly StepNode[], blocked: boolean): void {
    for (const step of steps) {
      this.graph.states.setBlocked(step, blocked);
      if (blocked) this.scheduler.attemptAt(step)?.stop({ kind: "stopped" });
    }
    if (!blocked && this.#lastBuild) this.#lastBuild.halted = false;
    this.requestTurn();
  }

  /** Returns the steps that had something to cancel. */
  cancel(steps: readonly StepNode[]): StepNode[] {
    const cancelled = steps.filter((step) => step.state === "RUNNING" || step.state === "QUEUED");
    for (const step of cancelled) this.scheduler.cancel(step);
    this.requestTurn();
    return cancelled;
  }

  // The loop

  requestTurn(): void {
    if (this.#isTurnRequested) return;
    this.#isTurnRequested = true;
    queueMicrotask(() => {
      this.#isTurnRequested = false;
      try {
        this.#turn();
        this.world.afterChange();
      } catch (error) {
        this.world.crash(error);
      }
    });
  }

  #turn(): void {
    const { graph, scheduler, changes } = this;
    const toCancel = [...graph.journal.toCancel];
    graph.journal.toCancel.clear();
    for (const [step, cause] of toCancel) scheduler.attemptAt(step)?.stopAsOutdated(cause);
    if (this.#rescans > 0) return;
    changes.statNew();
    if (!this.#isHeld) {
      // A build compares the answers that its steps have changed when it runs out of work.
      if (!this.#build && !changes.isBusy && !hasWork(graph)) this.checks.renew();
      if (!this.#build && hasWork(graph)) this.#beginBuild({});
      scheduler.advance();
    }
    scheduler.stopOrphans((attempt) => this.requests.isSuspended(attempt));
    this.requests.resume();
    if (changes.isBusy) return;
    const isWorking = scheduler.isBusy || (this.#retries.unobservedLoops.holdsAnyBack && !this.#isHeld);
    // While watching, a build ends before the deferred changes begin the next. A one-off build has no next.
    const isOneOff = this.settings.mode === "build";
    if (isOneOff && this.#applyDeferred()) return;
    const isEnding = !isWorking && this.#build && !this.#tryToEnd(this.#build);
    if (this.#applyDeferred() || isEnding) return;
    for (const [resolve, hasFinished] of this.#waiters) {
      if (isWorking && (this.#deferrals.holdsAny || !hasFinished?.())) continue;
      this.#waiters.delete(resolve);
      resolve();
    }
  }

  #applyDeferred(): boolean {
    const hasApplied = this.#deferrals.applyDue(this.scheduler.attempts);
    if (hasApplied) this.requestTurn();
    return hasApplied;
  }

  #tryToEnd(build: Build): boolean {
    if (!this.#isHeld && (this.scheduler.resolveWhenIdle() || this.graph.journal.changedRoles.size > 0)) {
      this.requestTurn();
      return false;
    }
    const mayGoOn = this.#mayGoOnAfterPlans;
    if (mayGoOn && this.phase !== "stopping") {
      this.#mayGoOnAfterPlans = undefined;
      if (mayGoOn()) this.targets.forgetRequests();
      else {
        this.#build = undefined;
        this.stop();
      }
      this.requestTurn();
      return false;
    }
    // A plan that is saved in several writes may run half-written, and must not cost its outputs.
    const lastChangeAt = this.settings.mode === "watch" ? this.#lastChangeAt : -Infinity;
    if (!build.end(this.exitCode, this.targets.current, lastChangeAt)) return false;
    this.#lastBuild = build;
    this.#build = undefined;
    this.#retries.forgetAttempts();
    this.scheduler.queue.forgetChains();
    this.installed.forgetVersions();
    this.checks.endBuild();
    this.targets.forgetRequests();
    if (this.phase === "run") this.#setPhase(this.settings.mode === "build" ? "stopping" : "watch");
    // Clean-up may have left files to stat, or steps to run.
    this.requestTurn();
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
    const sentBack = this.scheduler.sendBack();
    if (!this.#build) return;
    this.#build.drained = true;
    this.#build.sentBack += sentBack;
  }

  /** Holds back all steps until something changes or someone asks. */
  #halt(): void {
    if (!this.#build) return;
    this.#build.halted = true;
    this.#build.sentBack += this.scheduler.sendBack();
  }

  #resetRetries(): void {
    this.#retries.forgetAttempts();
    this.#retries.resetLoops();
  }

  #noteChange(affected: ReadonlySet<StepNode>, file?: FileNode): void {
    this.#lastChangeAt = this.world.clock.now();
    // A server that works for a step writes unseen, so a change of an observed input may still be the step's doing.
    const isNotItsDoing = (step: StepNode): boolean =>
      step.state !== "RUNNING" ||
      (this.scheduler.attemptAt(step)?.isTraced === true && !(file && isObserved(step, file)));
    this.#retries.noteOutsideChange((step) => affected.has(step) && isNotItsDoing(step));
    if (this.#lastBuild) this.#lastBuild.halted = false;
    this.requestTurn();
  }

  /** Makes failed steps pending. With targets, only the steps that those need. */
  #retryFailed(targets: readonly Target[] = []): void {
    const { graph } = this;
    const { needed, unneeded, orphans } = graph.states;
    const failed =
      targets.length === 0
        ? [...needed.FAILED, ...unneeded, ...orphans]
        : this.targets.narrowedTo(needed.FAILED.size > 0 ? targets : [], () => [...needed.FAILED]);
    for (const step of failed) if (step.state === "FAILED") graph.states.makePending(step);
  }
}

function hasWork(graph: Graph): boolean {
  for (const step of graph.journal.toCheck) if (step.needed && step.state === "PENDING") return true;
  return false;
}
