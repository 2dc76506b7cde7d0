// One try at running a step, from the last look at its inputs to the record of how it ended.
import { errorMessage, UserError } from "../base/errors.js";
import { sortedSet } from "../base/order.js";
import { amendStep, nodesOf } from "../graph/declare.js";
import { FILE_CLOCK_LAG_MS, IS_DIRECTORY } from "../graph/fingerprint.js";
import type { Graph } from "../graph/graph.js";
import { type FileNode, joined, NONE, type StepNode } from "../graph/nodes.js";
import type { Amendment } from "../protocol/declarations.js";
import type { Fault, Outcome, Reason } from "../protocol/facts.js";
import { ReadInputs } from "./inputs.js";
import { HeldOutputs } from "./outputs.js";
import { Printout } from "./printout.js";
import { waitOf } from "./readiness.js";
import type { Ending, Retries } from "./retries.js";
import { inTheWayOf } from "./room.js";
import type { Survey } from "./survey.js";
import { inputDigest, reasonToRun, receiptOf, trackedValues } from "./verdict.js";
import type { Execution, Exit, Look, World } from "./world.js";

export interface Surroundings {
  readonly graph: Graph;
  readonly world: World;
  readonly survey: Survey;
  readonly retries: Retries;
}

export class Attempt {
  readonly step: StepNode;
  readonly token: string;
  readonly printout: Printout;
  startedAt: number | undefined;
  reason: Reason | undefined;
  remoteState: string | undefined;
  /** A refusal that the step was not waiting for, and so could not catch. */
  refusal: string | undefined;
  /** Tells whether the last refused declaration would still be refused. */
  refusalStands: (() => boolean) | undefined;

  readonly #around: Surroundings;
  readonly #onCluster: boolean;
  readonly #outputs: HeldOutputs;
  readonly #inputs: ReadInputs;
  #formerSources: readonly FileNode[] = NONE;
  #execution: Execution | undefined;
  #stoppedFor: Fault | undefined;

  constructor(around: Surroundings, step: StepNode, token: string, onCluster: boolean) {
    this.#around = around;
    this.step = step;
    this.token = token;
    this.#onCluster = onCluster;
    this.printout = new Printout(around.world, step.label);
    this.#inputs = new ReadInputs(around.graph, step);
    this.#outputs = new HeldOutputs(around.graph, around.world, step);
  }

  /** Its processes run, and what they say counts. */
  get isLive(): boolean {
    return (
      this.#execution !== undefined &&
      !this.#stoppedFor &&
      !this.#around.graph.journal.disturbed.has(this.step)
    );
  }

  /** Resolves with the outcome, or with undefined if the last look showed that the step cannot start. */
  async run(): Promise<Outcome | undefined> {
    const { graph, world, survey } = this.#around;
    const { step } = this;
    // If we were killed, nobody would know that what it wrote is an output.
    if (step.id >= graph.journal.savedBelow) await world.save();
    await this.#outputs.examineVolatile(step.outputs.filter((file) => file.volatile));
    await survey.refresh(joined(step.inputs, this.#outputs.concerned));
    if (step.state !== "QUEUED" || !graph.has(step)) return undefined;
    if (waitOf(graph, step)) {
      graph.setState(step, "PENDING");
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

  /** Looks at the files of an amendment. Call it before `amend`. */
  async examine({ inp = [], sources = [], out = [], vol = [] }: Amendment): Promise<void> {
    const { graph, survey } = this.#around;
    if (vol.length > 0) await this.#outputs.examineVolatile(nodesOf(graph, vol));
    const files = nodesOf(graph, [...inp, ...sources, ...out]);
    const unread = files.filter((file) => !file.consumers.has(this.step));
    await survey.refresh(joined(unread, inTheWayOf(graph, [...out, ...vol])));
  }

  /** Returns the inputs that the step must not use yet. */
  amend(amendment: Amendment, headStart = 0): string[] {
    const { graph } = this.#around;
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
    const { graph, world, survey } = this.#around;
    const { step } = this;
    const faulty = step.own.inputs.find((file) => file.seen?.fault);
    let error = faulty && `The input ${faulty.path} ${faulty.seen?.fault}.`;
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
    this.#around.retries.loops.noteStart(step);
    this.#inputs.begin(this.startedAt, survey.latestTick);
    graph.retract(step);
    step.causes = undefined;
    step.impatient = false;
    graph.setState(step, "RUNNING");
    world.report({ type: "step.started", label: step.label, reason });
    world.turned();
    if (error) return { code: null, error };

    const { timeout, cluster } = step.options;
    this.#execution = world.executor.start({
      attempt: this.token,
      stepId: step.id,
      label: step.label,
      action: step.action,
      workdir: step.workdir,
      inputDigest: inputDigest(world, step),
      outputs: step.own.outputs.filter((file) => !file.volatile).map((file) => file.path),
      cluster: this.#onCluster ? cluster : undefined,
      protectOutputs: () => this.#outputs.protectUnfinished(),
      print: (stream, bytes) => this.printout.add(stream, bytes),
      setRemoteState: (text) => {
        this.remoteState = text;
        graph.journal.restated.add(step);
        world.turned();
      },
    });
    const callOff =
      timeout && world.clock.after(timeout * 1000, () => this.stop({ kind: "timeout", seconds: timeout }));
    const exit = await this.#execution.done;
    this.#execution = undefined;
    if (callOff) callOff();
    return exit;
  }

  /** Adds the inputs that a step tells only at its end. */
  async #amendAfterwards(exit: Exit): Promise<Exit> {
    const { graph, world } = this.#around;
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
      const counts = (path: string): unknown =>
        exit.code !== 0 || former.has(path) || graph.files.get(path)?.producer || world.disk.tree.kind(path);
      const read = (listed ?? []).filter(counts);
      const sources = [...read, ...(exit.sources ?? []), ...(exit.code === 0 ? [] : former)].filter(
        (path) => graph.files.get(path)?.producer !== step,
      );
      await this.examine({ sources });
      // A compiler reads at once, and a write just after that may carry a time from just before its start.
      if (graph.has(step)) this.amend({ sources }, FILE_CLOCK_LAG_MS);
      return exit;
    } catch (error) {
      return exit.code === 0 ? { ...exit, error: errorMessage(error) } : exit;
    }
  }

  async #finish(reason: Reason, exit: Exit): Promise<Outcome> {
    const { graph, world, survey } = this.#around;
    const { step } = this;
    const startedAt = exit.adoptedFrom ?? (this.startedAt as number);
    const duration = world.clock.now() - startedAt;
    // What it did inside a folder that it builds must be known before it counts as done, also with no watcher.
    const { folders } = this.#outputs;
    if (folders.length > 0) await survey.lookAround(folders, "decisive");
    const { inputs } = step;
    const outputs = this.#outputs.watched;
    const looks = await world.disk.examine(joined(inputs, outputs));
    inputs.forEach((file, i) => {
      survey.apply(file, looks[i] as Look);
    });
    const outputLooks = new Map(outputs.map((file, i) => [file, looks[inputs.length + i] as Look]));
    const faulty = [...outputLooks].flatMap(([{ path, volatile, producer }, { sighting }]) => {
      if (volatile || producer !== step || (sighting && !sighting.fault)) return [];
      if (!sighting) return path;
      return `${path} (${sighting.fault}${sighting.fault === IS_DIRECTORY ? `: declare it as ${path}/` : ""})`;
    });
    const ending = this.#ending(exit, faulty);
    const { outcome, faults } = this.#around.retries.judge(step, ending);
    // The input that it last asked for would wake it, and the count would begin again.
    if (ending.outcome === "reschedule" && outcome === "fail") graph.retract(step);
    survey.released(this.#outputs.record(outputLooks, outcome === "success"), looks.at(-1)?.tick ?? 0);

    if (graph.has(step)) {
      const env = trackedValues(world, step);
      step.last = {
        outcome,
        reason,
        exitCode: exit.code,
        faults,
        startedAt,
        endedAt: world.clock.now(),
        env,
      };
      if (outcome === "success") step.receipt = receiptOf(world, step);
      if (outcome === "success" || outcome === "fail") {
        step.duration = duration;
        step.causes = undefined;
      }
      graph.setState(step, outcome === "success" ? "SUCCEEDED" : outcome === "fail" ? "FAILED" : "PENDING");
    }
    const { label, options } = step;
    const told = {
      label,
      outcome,
      exitCode: exit.code,
      faults,
      duration,
      at: options.at,
      ...this.printout.read(),
    };
    world.report({ type: "step.finished", ...told });
    return outcome;
  }

  #ending(exit: Exit, faultyOutputs: string[]): Ending {
    const stopped = this.#stoppedFor;
    if (stopped?.kind === "cancelled" || stopped?.kind === "timeout")
      return { outcome: "fail", faults: [stopped] };
    if (stopped?.kind === "stopped") return { outcome: "cancel", faults: [stopped] };
    const paths = this.#inputs.unavailable;
    if (paths.length > 0) return { outcome: "reschedule", faults: [{ kind: "inputs-unavailable", paths }] };
    const disturbedBefore = (path: string): boolean => this.#around.retries.wasDisturbedBy(this.step, path);
    const path = this.#inputs.changed(disturbedBefore) ?? this.#inputs.writtenSince(exit.adoptedFrom);
    if (path !== undefined) return { outcome: "cancel", faults: [{ kind: "input-changed", path }] };
    if (stopped || this.step.stirred || this.#around.graph.journal.disturbed.has(this.step)) {
      return { outcome: "cancel", faults: [{ kind: "outdated" }] };
    }
    const faults: Fault[] = [];
    if (this.refusal !== undefined) faults.push({ kind: "refused", message: this.refusal });
    if (exit.error !== undefined) faults.push({ kind: "error", message: exit.error });
    if (faults.length === 0 && exit.code === 0 && faultyOutputs.length > 0) {
      faults.push({ kind: "outputs-missing", paths: sortedSet(faultyOutputs) });
    }
    return { outcome: faults.length === 0 && exit.code === 0 ? "success" : "fail", faults };
  }
}
