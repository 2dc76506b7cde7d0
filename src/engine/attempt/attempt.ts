// One try at running a step, from the last stat of its inputs to the record of how it ended.

import { errorMessage, UserError } from "../../base/errors.js";
import { sortedSet } from "../../base/order.js";
import { amendStep, nodesOf } from "../../graph/declare.js";
import { FILE_CLOCK_LAG_MS, type FileStat } from "../../graph/fingerprint.js";
import { type Cause, type FileNode, joined, NONE, type RunRecord, type StepNode } from "../../graph/nodes.js";
import { inputDigest, signatureOf } from "../../graph/signature.js";
import type { Amendment } from "../../protocol/declarations.js";
import type { Fault, Outcome, Reason } from "../../protocol/facts.js";
import { Keeper } from "../keep/keeper.js";
import type { Access, AccessLog } from "../observe/access-log.js";
import type { Party } from "../observe/clashes.js";
import { Observation } from "../observe/observation.js";
import type { Difference, Present } from "../observe/present.js";
import { Restoration } from "../results/restoration.js";
import { chooseRun, keepRun } from "../results/restoring.js";
import { waitOf } from "../schedule/readiness.js";
import { reasonToRun, trackedValues } from "../schedule/skip.js";
import type { Execution, Exit } from "../world.js";
import { OutputCapture } from "./capture.js";
import type { EngineContext } from "./context.js";
import { InputGuard } from "./inputs.js";
import { lateInputsOf } from "./late-inputs.js";
import { inTheWayOf } from "./output-paths.js";
import { OutputGuard } from "./outputs.js";
import { type AttemptState, statTouchedFiles } from "./touched-files.js";

export class Attempt implements Party {
  readonly step: StepNode;
  readonly token: string;
  readonly output: OutputCapture;
  startedAt: number | undefined;
  reason: Reason | undefined;
  remoteState: string | undefined;
  /** A refusal that the step was not waiting for, and so could not catch. */
  refusal: string | undefined;
  /** Tells whether the last refused declaration would still be refused. */
  refusalApplies: (() => boolean) | undefined;

  /** The step runs under the tracer, or needs none to know what it touches. */
  isTraced = false;

  /** What the step had amended and observed when this attempt started. */
  before: Pick<StepNode, "amended" | "observed"> | undefined;

  readonly #context: EngineContext;
  readonly #observation: Observation;
  readonly #onCluster: boolean;
  readonly #keeper: Keeper;
  readonly #outputs: OutputGuard;
  readonly #inputs: InputGuard;
  readonly #state: AttemptState = { wantsOldOutputs: false, isRecorded: false };
  #execution: Execution | undefined;
  /** Takes the place of the command, if an earlier run comes back. */
  #restoration: Restoration | undefined;
  #ended: Promise<Outcome | undefined> | undefined;

  constructor(context: EngineContext, step: StepNode, token: string, onCluster: boolean) {
    this.#context = context;
    this.step = step;
    this.token = token;
    this.#onCluster = onCluster;
    this.output = new OutputCapture(context.world, step.label);
    this.#inputs = new InputGuard(context.graph, step);
    this.#keeper = new Keeper(context.graph, context.world, step, (real) =>
      context.clashes.isAnothersScratch(this, real),
    );
    this.#outputs = new OutputGuard(context.graph, context.world, step, this.#keeper);
    this.#observation = new Observation(context, step, this.#inputs, this.#keeper);
  }

  get isRunning(): boolean {
    return !this.#observation.hasEnded;
  }

  get log(): AccessLog {
    this.#execution?.flushAccesses?.();
    return this.#observation.log;
  }

  differencesAt(
    paths: readonly string[] | undefined,
    present: Present,
    counts: (difference: Difference) => boolean,
  ): Difference[] {
    if (this.step.state !== "RUNNING" || this.#state.stoppedFor) return [];
    this.#execution?.flushAccesses?.();
    return this.#observation.differencesAt(paths, present, counts);
  }

  /** Takes in what the tracer has reported, before the graph learns that a file has changed. */
  beforeChange(file: FileNode, stat: FileStat): void {
    if (!this.isTraced || this.#state.isRecorded) return;
    this.#execution?.flushAccesses?.();
    this.#observation.beforeChange(file, stat);
  }

  /** Whether the tracer has seen the step change a path, or the path is on the record of a folder that it builds. */
  hasWritten(path: string): boolean {
    if (this.log.hasChanged(path)) return true;
    return !this.isRunning && this.#context.graph.files.get(path)?.folder?.producer === this.step;
  }

  accessTo(path: string): Access | undefined {
    return this.#observation.log.paths.get(path);
  }

  /** The step's processes run, and their requests still count. */
  get isLive(): boolean {
    return (
      this.#execution !== undefined &&
      !this.#state.stoppedFor &&
      !this.#context.graph.journal.toCancel.has(this.step)
    );
  }

  /** The duration of the earlier run that it restores. */
  get saved(): number | undefined {
    return this.#restoration?.hit.run.duration;
  }

  get outputsLackedAtStart(): FileNode[] {
    return this.#outputs.lackedAtStart;
  }

  /** Resolves with the outcome, or with undefined if the last stat showed that the step cannot start. */
  run(): Promise<Outcome | undefined> {
    this.#ended = this.#run();
    return this.#ended;
  }

  /** Stops the step, and resolves when the old outputs are back and all new ones gone, whoever wrote them. */
  async takeBack(): Promise<Outcome | undefined> {
    this.#state.wantsOldOutputs = true;
    this.stop({ kind: "stopped" });
    return this.#ended;
  }

  async #run(): Promise<Outcome | undefined> {
    const { graph, world, changes, patches, clashes, keptRuns } = this.#context;
    const { step } = this;
    // If we were killed, nobody would know that what it wrote is an output.
    if (step.id >= graph.journal.savedBelow) await world.save();
    if (step.state === "QUEUED" && graph.has(step)) this.#observation.addFolderInputs();
    await changes.restat(joined(step.inputs, this.#outputs.findOld()));
    const search = step.state === "QUEUED" && graph.has(step) ? keptRuns.begin(step) : undefined;
    if (search) await changes.restat(keptRuns.filesOf(search));
    if (step.state !== "QUEUED" || !graph.has(step)) return undefined;
    if (waitOf(graph, step) || patches.undoFor(step)) {
      graph.states.makePending(step);
      return undefined;
    }
    if (this.#context.acceptsInstead(step)) return undefined;
    const choice = chooseRun(this.#context, step, search);
    if (choice.kind === "wait") return undefined;
    const reason = reasonToRun(graph, step);
    this.reason = reason;
    if (choice.kind === "hit") this.#restoration = new Restoration(graph, world, step, choice);
    const error = this.#start(reason, choice.kind === "run" ? choice.why : undefined);
    // After a kill, only the record of what a folder held before tells which files the step wrote.
    if (!error && this.#outputs.folders.length > 0) await world.save();
    let exit: Exit = { code: null, error };
    if (!error && !this.#state.stoppedFor)
      exit = this.#restoration ? this.#restore(this.#restoration) : await this.#execute();
    this.#keeper.finish();
    this.#observation.release((file) => this.#outputs.holds(file));
    clashes.judge(this);
    return this.#finish(reason, await this.#amendAfterwards(exit));
  }

  get isFullyTraced(): boolean {
    return this.isTraced && !this.#observation.sockets.hasConnected;
  }

  /** The first reason to stop is the one that is recorded. */
  stop(fault: Fault, how: Parameters<Execution["stop"]>[0] = "cancel"): void {
    if (this.startedAt === undefined) return;
    this.#state.stoppedFor ??= fault;
    if (how === "interrupt") this.#state.interruptedAt ??= this.#context.world.clock.now();
    this.#execution?.stop(how);
  }

  stopAsOutdated(cause: Cause | undefined): void {
    if (!this.#state.stoppedFor) this.#state.outdatedBy = cause;
    this.stop({ kind: "outdated" });
  }

  discard(): void {
    this.#context.retries.excuse(this.step);
    this.stopAsOutdated(undefined);
  }

  /** Stats the files of an amendment. Call it before `amend`. */
  async statAmended({ inp = [], sources = [], out = [], vol = [] }: Amendment): Promise<void> {
    const { graph, changes } = this.#context;
    const files = nodesOf(graph, [...inp, ...sources, ...out]);
    const unread = files.filter((file) => !file.consumers.has(this.step));
    await changes.restat(joined(unread, inTheWayOf(graph, [...out, ...vol])));
  }

  /** Returns the inputs that the step must not use yet. */
  amend(amendment: Amendment, headStart = 0): string[] {
    const { graph } = this.#context;
    const { step } = this;
    const known = step.amended.inputs.length;
    amendStep(graph, step, amendment);
    if (amendment.out || amendment.vol) this.#outputs.add(step.amended.outputs, this.startedAt ?? 0);
    const sources = new Set(amendment.sources);
    for (const file of step.amended.inputs.slice(known))
      this.#inputs.admit(file, sources.has(file.path), headStart);
    return sortedSet(joined(amendment.inp ?? NONE, [...sources])).filter((path) =>
      this.#inputs.isUnavailable(path),
    );
  }

  get #wantsTracer(): boolean {
    return this.step.options.observe !== false && !this.step.observed.untraceable;
  }

  /** Takes the old outputs away and makes the step running. Returns why its command cannot start, if it cannot. */
  #start(reason: Reason, notRestored: string | undefined): string | undefined {
    const { graph, world, changes, retries, repeats, deferrals } = this.#context;
    const { step } = this;
    const isRestored = this.#restoration !== undefined;
    const faulty = step.declared.inputs.find((file) => file.stat?.fault);
    let error = faulty && `The input ${faulty.path} ${faulty.stat?.fault}.`;
    try {
      if (!isRestored && (!this.#wantsTracer || this.#onCluster || !world.observes())) this.#keeper.goBlind();
      this.#outputs.prepare(this.#onCluster && !isRestored, isRestored);
    } catch (cause) {
      error ??=
        cause instanceof UserError
          ? cause.message
          : `Cannot make room for the outputs: ${errorMessage(cause)}`;
    }
    this.before = { amended: step.amended, observed: step.observed };
    this.startedAt = world.clock.now();
    repeats.noteStart(step);
    retries.loops.noteStart(step);
    deferrals.noteStart(step);
    this.#restoration?.adoptObservations();
    this.#state.isRecorded = isRestored;
    this.#inputs.begin(this.startedAt, changes.latestTick);
    graph.clearProducts(step);
    graph.states.start(step);
    const restored = isRestored || undefined;
    world.report({ type: "step.started", label: step.label, reason, restored, notRestored });
    // A command that never starts writes nothing.
    this.isTraced = true;
    if (this.#restoration && !error) this.#amendAsKept(this.#restoration);
    world.afterChange();
    return error;
  }

  /** In the turn of the search, so that no change of an amended input comes in between. */
  #amendAsKept({ hit }: Restoration): void {
    try {
      this.amend(hit.run.amendment);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.#giveUpRestoring();
    }
  }

  #restore(restoration: Restoration): Exit {
    const { stdout, stderr } = restoration.hit.run;
    restoration.bringBack(this.#outputs);
    if (stdout) this.output.add("stdout", Buffer.from(stdout));
    if (stderr) this.output.add("stderr", Buffer.from(stderr));
    return { code: 0 };
  }

  /** The next attempt runs the command. */
  #giveUpRestoring(): void {
    this.#restoration?.hit.forget();
    this.stopAsOutdated(undefined);
  }

  async #execute(): Promise<Exit> {
    const { graph, world, retries, repeats } = this.#context;
    const { step } = this;
    const { timeout, cluster } = step.options;
    this.#execution = world.executor.start({
      attempt: this.token,
      stepId: step.id,
      label: step.label,
      action: step.action,
      workdir: step.workdir,
      inputDigest: inputDigest(world, step),
      outputs: step.declared.outputs.filter((file) => !file.volatile).map((file) => file.path),
      cluster: this.#onCluster ? cluster : undefined,
      observer: this.#wantsTracer ? this.#observation : undefined,
      preload: step.options.preload,
      extension: step.options.extension,
      protectOutputs: () => this.#outputs.preparePostponed(),
      print: (stream, bytes) => this.output.add(stream, bytes),
      setRemoteState: (text) => {
        this.remoteState = text;
        graph.journal.changedSteps.add(step);
        world.afterChange();
      },
    });
    this.isTraced = this.#execution.flushAccesses !== undefined;
    if (!this.isTraced) retries.unobservedLoops.noteStart(step);
    const cancelTimer =
      timeout && world.clock.after(timeout * 1000, () => this.stop({ kind: "timeout", seconds: timeout }));
    const exit = await this.#execution.done;
    this.#execution = undefined;
    repeats.noteEnd(this);
    if (cancelTimer) cancelTimer();
    return exit;
  }

  /** Adds the inputs that a step tells only at its end. */
  async #amendAfterwards(exit: Exit): Promise<Exit> {
    const { graph, world } = this.#context;
    const { step } = this;
    if ((step.options.depfile === undefined && !exit.sources) || this.#restoration || !graph.has(step))
      return exit;
    try {
      const sources = lateInputsOf(graph, world.disk, step, exit, this.before?.amended.sources ?? NONE);
      await this.statAmended({ sources });
      // A compiler reads at once, and a write just after that may carry a time from just before its start.
      if (graph.has(step)) this.amend({ sources }, FILE_CLOCK_LAG_MS);
      return exit;
    } catch (error) {
      return exit.code === 0 ? { ...exit, error: errorMessage(error) } : exit;
    }
  }

  async #finish(reason: Reason, exit: Exit): Promise<Outcome> {
    const { graph, world, retries, deferrals } = this.#context;
    const { step } = this;
    const startedAt = exit.adoptedFrom ?? (this.startedAt as number);
    const duration = world.clock.now() - startedAt;
    const judge = await statTouchedFiles(this.#context, this, {
      exit,
      startedAt,
      state: this.#state,
      observation: this.#observation,
      inputGuard: this.#inputs,
      outputGuard: this.#outputs,
      keeper: this.#keeper,
      restoration: this.#restoration,
      giveUpRestoring: () => this.#giveUpRestoring(),
    });
    const { outcome, faults } = judge();
    const captured = this.output.read();
    const { stdout, stderr } = this.#restoration?.hit.run ?? captured;
    const saved = outcome === "success" ? this.saved : undefined;
    if (graph.has(step)) {
      if (outcome === "success") step.formerOutputs = NONE;
      const isUpToDate = outcome === "success" && !deferrals.isDisturbed(step);
      const run: RunRecord = {
        outcome,
        reason,
        exitCode: exit.code,
        faults,
        startedAt,
        endedAt: world.clock.now(),
        env: trackedValues(world, step),
        restored: saved === undefined ? undefined : true,
        notKept:
          isUpToDate && !this.#restoration
            ? this.#sealAndKeep(exit, { stdout, stderr, duration })
            : undefined,
      };
      graph.states.finish(step, run, saved ?? duration, isUpToDate ? signatureOf(world, step) : undefined);
      if (outcome === "success" || outcome === "fail") deferrals.noteEnd(step);
      else if (this.#state.outdatedBy) deferrals.noteStop(step, this.#state.outdatedBy, this.isFullyTraced);
    }
    retries.loops.noteEnd(step);
    const { label, options } = step;
    const told = { label, outcome, exitCode: exit.code, faults, duration, saved, at: options.at };
    world.report({ type: "step.finished", ...told, stdout, stderr });
    return outcome;
  }

  /** Returns why the run is not kept for restoring. */
  #sealAndKeep(exit: Exit, facts: Parameters<typeof keepRun>[3]): string | undefined {
    const { log, sockets } = this.#observation;
    this.#observation.sealContents();
    const realPathOf = (path: string): string => this.#outputs.realPathOf(path);
    return keepRun(this.#context, this.step, { exit, log, server: sockets.server, realPathOf }, facts);
  }
}
