// One try at running a step, from the last stat of its inputs to the record of how it ended.
import { errorMessage, UserError } from "../../base/errors.js";
import { sortedSet } from "../../base/order.js";
import { withoutSlash } from "../../base/paths.js";
import { amendStep, nodesOf } from "../../graph/declare.js";
import { FILE_CLOCK_LAG_MS } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { type FileNode, joined, NONE, type StepNode } from "../../graph/nodes.js";
import type { Amendment } from "../../protocol/declarations.js";
import type { Fault, Outcome, Reason } from "../../protocol/facts.js";
import type { ChangeDetector } from "../changes/detector.js";
import { waitOf } from "../schedule/readiness.js";
import type { AttemptResult, Retries } from "../schedule/retries.js";
import { inputDigest, reasonToRun, signatureOf, trackedValues } from "../schedule/skip.js";
import type { Execution, Exit, StatResult, World } from "../world.js";
import { OutputCapture } from "./capture.js";
import { InputGuard } from "./inputs.js";
import { inTheWayOf } from "./output-paths.js";
import { OutputGuard } from "./outputs.js";

export interface EngineContext {
  readonly graph: Graph;
  readonly world: World;
  readonly changes: ChangeDetector;
  readonly retries: Retries;
}

export class Attempt {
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

  readonly #context: EngineContext;
  readonly #onCluster: boolean;
  readonly #outputs: OutputGuard;
  readonly #inputs: InputGuard;
  #formerSources: readonly FileNode[] = NONE;
  #execution: Execution | undefined;
  #stoppedFor: Fault | undefined;

  constructor(context: EngineContext, step: StepNode, token: string, onCluster: boolean) {
    this.#context = context;
    this.step = step;
    this.token = token;
    this.#onCluster = onCluster;
    this.output = new OutputCapture(context.world, step.label);
    this.#inputs = new InputGuard(context.graph, step);
    this.#outputs = new OutputGuard(context.graph, context.world, step);
  }

  /** The step's processes run, and their requests still count. */
  get isLive(): boolean {
    return (
      this.#execution !== undefined &&
      !this.#stoppedFor &&
      !this.#context.graph.journal.toCancel.has(this.step)
    );
  }

  /** Resolves with the outcome, or with undefined if the last stat showed that the step cannot start. */
  async run(): Promise<Outcome | undefined> {
    const { graph, world, changes } = this.#context;
    const { step } = this;
    // If we were killed, nobody would know that what it wrote is an output.
    if (step.id >= graph.journal.savedBelow) await world.save();
    await changes.restat(joined(step.inputs, this.#outputs.findOld()));
    if (step.state !== "QUEUED" || !graph.has(step)) return undefined;
    if (waitOf(graph, step)) {
      graph.states.makePending(step);
      return undefined;
    }
    const reason = reasonToRun(graph, step);
    this.reason = reason;
    const exit = await this.#execute(reason);
    return this.#finish(reason, await this.#amendAfterwards(exit));
  }

  /** The first reason to stop is the one that is recorded. */
  stop(fault: Fault, how: Parameters<Execution["stop"]>[0] = "cancel"): void {
    if (this.startedAt === undefined) return;
    this.#stoppedFor ??= fault;
    this.#execution?.stop(how);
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

  async #execute(reason: Reason): Promise<Exit> {
    const { graph, world, changes } = this.#context;
    const { step } = this;
    const faulty = step.declared.inputs.find((file) => file.stat?.fault);
    let error = faulty && `The input ${faulty.path} ${faulty.stat?.fault}.`;
    try {
      this.#outputs.prepare(this.#onCluster);
    } catch (cause) {
      error ??=
        cause instanceof UserError
          ? cause.message
          : `Cannot make room for the outputs: ${errorMessage(cause)}`;
    }
    this.#formerSources = step.amended.sources;
    this.startedAt = world.clock.now();
    this.#context.retries.loops.noteStart(step);
    this.#inputs.begin(this.startedAt, changes.latestTick);
    graph.clearProducts(step);
    graph.states.start(step);
    world.report({ type: "step.started", label: step.label, reason });
    world.afterChange();
    if (error) return { code: null, error };
    // After a kill, only the record of what a folder held before tells which files the step wrote.
    if (this.#outputs.folders.length > 0) await world.save();
    if (this.#stoppedFor) return { code: null };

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
      protectOutputs: () => this.#outputs.preparePostponed(),
      print: (stream, bytes) => this.output.add(stream, bytes),
      setRemoteState: (text) => {
        this.remoteState = text;
        graph.journal.changedSteps.add(step);
        world.afterChange();
      },
    });
    const cancelTimer =
      timeout && world.clock.after(timeout * 1000, () => this.stop({ kind: "timeout", seconds: timeout }));
    const exit = await this.#execution.done;
    this.#execution = undefined;
    if (cancelTimer) cancelTimer();
    return exit;
  }

  /** Adds the inputs that a step tells only at its end. */
  async #amendAfterwards(exit: Exit): Promise<Exit> {
    const { graph, world } = this.#context;
    const { step } = this;
    const { depfile } = step.options;
    if ((depfile === undefined && !exit.sources) || !graph.has(step)) return exit;
    try {
      const listed = depfile === undefined ? [] : world.disk.readDepfile(depfile, step.workdir);
      if (!listed && exit.code === 0)
        return { ...exit, error: `The command did not write its depfile ${depfile}.` };
      // A compiler that fails may write no depfile, yet mending a header must wake the step.
      const former = new Set(this.#formerSources.map((file) => file.path));
      // An absent entry of a command that succeeds is a scratch file, unless we know it.
      const read = (listed ?? [])
        .filter(
          ({ path, exists }) =>
            exists || exit.code !== 0 || former.has(path) || graph.files.get(path)?.producer,
        )
        .map(({ path }) => path);
      const sources = [...read, ...(exit.sources ?? []), ...(exit.code === 0 ? [] : former)].filter(
        (path) => graph.files.get(path)?.producer !== step,
      );
      await this.statAmended({ sources });
      // A compiler reads at once, and a write just after that may carry a time from just before its start.
      if (graph.has(step)) this.amend({ sources }, FILE_CLOCK_LAG_MS);
      return exit;
    } catch (error) {
      return exit.code === 0 ? { ...exit, error: errorMessage(error) } : exit;
    }
  }

  async #finish(reason: Reason, exit: Exit): Promise<Outcome> {
    const { graph, world, changes } = this.#context;
    const { step } = this;
    const startedAt = exit.adoptedFrom ?? (this.startedAt as number);
    const duration = world.clock.now() - startedAt;
    this.#outputs.scanFolders(() => true);
    // The step may also have changed other files in its folders, and not every build has a watcher.
    const folders = this.#outputs.folders.map(({ path }) => withoutSlash(path));
    if (folders.length > 0) await changes.restatPaths(folders, "immediate");
    const { inputs } = step;
    const outputs = this.#outputs.toStat;
    const results = await world.disk.stat(joined(inputs, outputs));
    inputs.forEach((file, i) => {
      changes.apply(file, results[i] as StatResult);
    });
    const outputStats = new Map(outputs.map((file, i) => [file, results[inputs.length + i] as StatResult]));
    const result = this.#result(exit, this.#outputs.missing(outputStats));
    const { outcome, faults } = this.#context.retries.applyLimits(step, result);
    // The input that it last asked for would wake it, and the count would begin again.
    if (result.outcome === "reschedule" && outcome === "fail") graph.clearProducts(step);
    const isOutdated = result.outcome === "cancel" && result.faults[0]?.kind !== "stopped";
    const written = this.#outputs.record(outputStats, { succeeded: outcome === "success", isOutdated });
    changes.afterWriting(written, results.at(-1)?.tick ?? 0);

    if (graph.has(step)) {
      if (outcome === "success") step.formerOutputs = NONE;
      const env = trackedValues(world, step);
      const run = {
        outcome,
        reason,
        exitCode: exit.code,
        faults,
        startedAt,
        endedAt: world.clock.now(),
        env,
      };
      graph.states.finish(step, run, duration, outcome === "success" ? signatureOf(world, step) : undefined);
    }
    const { label, options } = step;
    const told = {
      label,
      outcome,
      exitCode: exit.code,
      faults,
      duration,
      at: options.at,
      ...this.output.read(),
    };
    world.report({ type: "step.finished", ...told });
    return outcome;
  }

  #result(exit: Exit, faultyOutputs: string[]): AttemptResult {
    const stopped = this.#stoppedFor;
    if (stopped?.kind === "cancelled" || stopped?.kind === "timeout")
      return { outcome: "fail", faults: [stopped] };
    if (stopped?.kind === "stopped") return { outcome: "cancel", faults: [stopped] };
    const paths = this.#inputs.unavailable;
    if (paths.length > 0) return { outcome: "reschedule", faults: [{ kind: "inputs-unavailable", paths }] };
    const wasCancelledFor = (path: string): boolean => this.#context.retries.wasCancelledFor(this.step, path);
    const path = this.#inputs.changed(wasCancelledFor) ?? this.#inputs.writtenSince(exit.adoptedFrom);
    if (path !== undefined) return { outcome: "cancel", faults: [{ kind: "input-changed", path }] };
    if (stopped || this.step.isDirty || this.#context.graph.journal.toCancel.has(this.step)) {
      return { outcome: "cancel", faults: [{ kind: "outdated" }] };
    }
    const faults: Fault[] = [];
    if (this.refusal !== undefined) faults.push({ kind: "refused", message: this.refusal });
    if (exit.error !== undefined) faults.push({ kind: "error", message: exit.error });
    if (faults.length === 0 && exit.code === 0 && faultyOutputs.length > 0) {
      faults.push({ kind: "outputs-missing", paths: faultyOutputs });
    }
    return { outcome: faults.length === 0 && exit.code === 0 ? "success" : "fail", faults };
  }
}
