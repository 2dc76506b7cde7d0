// Wires the engine to the store, the disk, the watcher, the executors and the socket, for one run of the daemon.

import { setImmediate } from "node:timers/promises";
import { STATE_DIR } from "../base/paths.js";
import { distrustOutputs } from "../engine/attempt/outputs.js";
import { Engine } from "../engine/engine.js";
import { summarize } from "../engine/explain/steps.js";
import { reportRecovered } from "../engine/keep/take-away.js";
import { selectSteps } from "../engine/targets.js";
import { endFamily, familyOfDaemon, signalFamily } from "../exec/processes.js";
import { digestText } from "../files/blake3.js";
import { ProjectDisk } from "../files/disk.js";
import { FileHistory } from "../files/history/history.js";
import { drain } from "../graph/journal.js";
import type { StepNode } from "../graph/nodes.js";
import { packageVersion } from "../install.js";
import type { Preview } from "../preview/server.js";
import type { BuildEvent } from "../protocol/events.js";
import type { Phase } from "../protocol/facts.js";
import { type Address, writeAddress } from "../rpc/address.js";
import { RpcServer } from "../rpc/server.js";
import { IdleMark } from "../store/idle-mark.js";
import type { Store } from "../store/store.js";
import { Watcher } from "../watch/watcher.js";
import { claimProject, removeSocketFolder } from "./claim.js";
import { systemClock } from "./clock.js";
import { EventBus, type Listener } from "./event-bus.js";
import { type Executors, startExecutors } from "./executors.js";
import { healthCheckOf } from "./health.js";
import { keepHeapTight, limitHeapGrowth } from "./heap.js";
import { isReached, unreachedError } from "./local-plan.js";
import { LogFiles } from "./log-files.js";
import type { Controls } from "./methods/handlers.js";
import { targetOf } from "./methods/selectors.js";
import type { DaemonOptions } from "./options.js";
import { catchUp, findRootPlan, findSubPlans, isPlanFile } from "./plan-finder.js";
import { rootPlanOf, stateDirOf } from "./project.js";
import { writeStamp } from "./write-stamp.js";

const HEALTH_CHECK_MS = 5000;

export class Daemon implements Controls {
  readonly root: string;
  readonly socket: string;
  readonly bus: EventBus;
  readonly store: Store;
  readonly engine: Engine;
  readonly history: FileHistory;
  trouble: string | undefined;
  preview: Preview | undefined;

  readonly #address: Address;
  readonly #options: DaemonOptions;
  readonly #disk: ProjectDisk;
  readonly #executors: Executors;
  readonly #logFiles: LogFiles;
  readonly #idleMark: IdleMark;
  readonly #server: RpcServer;
  readonly #watcher: Watcher | undefined;
  readonly #ended: Promise<void>;
  #end: (error?: unknown) => void = () => {};
  #healthError: () => Error | undefined = () => undefined;
  #shutdowns = 0;
  /** Why the daemon left, in order, without building. */
  #refusal: Error | undefined;

  /** Resolves once the socket answers. Nothing is built until `run`. */
  static async open(options: DaemonOptions, listener: Listener): Promise<Daemon> {
    if (!options.plan) rootPlanOf(options.root);
    process.chdir(options.root);
    limitHeapGrowth();
    keepHeapTight();
    const bus = new EventBus();
    bus.listen(listener);
    const { store, address } = await claimProject(options, bus);
    try {
      const daemon = new Daemon(
        options,
        bus,
        store,
        address,
        await startExecutors(options, address, store, bus),
      );
      await daemon.#listen();
      return daemon;
    } catch (error) {
      removeSocketFolder(address.socket);
      await store.close();
      throw error;
    }
  }

  private constructor(
    options: DaemonOptions,
    bus: EventBus,
    store: Store,
    address: Address,
    executors: Executors,
  ) {
    const { root, mode, jobs, clean, failFast } = options;
    const { graph } = store;
    this.root = root;
    this.socket = address.socket;
    this.bus = bus;
    this.store = store;
    this.#address = address;
    this.#options = options;
    this.#executors = executors;
    this.#disk = new ProjectDisk(root, options.ignore);
    this.history = new FileHistory(root, options.historySize);
    this.#idleMark = new IdleMark(stateDirOf(root, options.stateDir));
    this.#logFiles = new LogFiles(root, options.verbosity);
    this.#ended = new Promise((resolve, reject) => {
      this.#end = (error) => (error === undefined ? resolve() : reject(error));
    });
    this.#ended.catch(() => {});
    this.engine = new Engine(
      graph,
      {
        disk: this.#disk,
        history: this.history,
        executor: executors,
        clock: systemClock,
        env: { ...process.env },
        wantsAllOutput: options.guest ?? false,
        observes: () => executors.observes(),
        digest: digestText,
        report: (body) => bus.publish(body),
        afterChange: () => this.#afterTurn(),
        save: () => store.save(),
        crash: (error) => this.fail(error),
      },
      { id: address.id, mode, jobs, clean, failFast, clusterJobs: executors.clusterJobs },
      options.targets.map((text) => targetOf(root, graph, text)),
    );
    bus.graph = graph;
    bus.listen((event) => this.#onEvent(event));
    store.onFailure = (error) => this.fail(error);
    this.#server = new RpcServer(
      async () => (await import("./methods/handlers.js")).createHandlers(this),
      (error) => this.#say("error", `Internal error in a call: ${(error as Error).stack}`),
    );
    this.#watcher = mode === "build" ? undefined : this.#createWatcher(options.poll);
    this.#disk.statter.watches = this.#watcher?.registry;
  }

  /** Builds, and watches if asked to. Resolves with the exit code when the daemon has left. */
  async run(): Promise<number> {
    const { engine } = this;
    const health = setInterval(() => this.#checkHealth(), HEALTH_CHECK_MS);
    let failure: unknown;
    try {
      const tellsStages = this.#options.tellsStages && engine.graph.rootPlan;
      // An adopted cluster job must not meet its old outputs, so those stay aside until the end of the first build.
      if (!this.#executors.hasClusterJobs) this.#recoverOutputs();
      await this.#watcher?.start();
      if (tellsStages) this.#say("startup", "Looking for changed variables, files and matches of globs");
      await Promise.race([catchUp(this.root, engine, this.#options.plan), this.#ended]);
      if (this.store.wasInterrupted && !this.#idleMark.wasSet) distrustOutputs(engine.graph);
      if (tellsStages) this.#say("startup", "Taking up failed and unfinished steps");
      const { localPlan, toAccept } = this.#options;
      if (localPlan) engine.runPlansFirst(() => this.#checkReached(localPlan));
      else if (toAccept) {
        const select = (text: string): StepNode[] =>
          selectSteps(engine.graph, targetOf(this.root, engine.graph, text));
        engine.planForAccepting(() => toAccept.flatMap(select));
      }
      engine.start();
      await this.#ended;
    } catch (error) {
      // Whatever broke first, a vanished folder is the cause worth telling.
      failure = this.#healthError() ?? error;
      engine.stop();
      await endFamily(familyOfDaemon(this.#address.id), "SIGKILL", () => 0);
    }
    clearInterval(health);
    await this.#close(failure === undefined);
    if (failure !== undefined) throw failure;
    if (this.#refusal) throw this.#refusal;
    return engine.exitCode;
  }

  /** Each call is more forceful than the one before: wait for running steps, interrupt them, kill them. */
  shutdown(interrupt: boolean): void {
    this.#shutdowns = Math.max(this.#shutdowns + 1, interrupt ? 2 : 1);
    this.engine.stop(this.#shutdowns === 1 ? undefined : this.#shutdowns === 2 ? "interrupt" : "kill");
  }

  /** Ends the daemon at once; `run` then throws this. */
  fail(error: unknown): void {
    this.#end(error);
  }

  signalSteps(signal: "SIGSTOP" | "SIGCONT"): void {
    signalFamily(familyOfDaemon(this.#address.id), signal);
  }

  rescan(): Promise<void> {
    if (!this.engine.backlog) this.findPlans();
    return this.engine.changes.rescan("debounced");
  }

  findPlans(): void {
    if (this.#options.plan || this.engine.phase === "startup") return;
    const trouble = findRootPlan(this.root, this.engine);
    if (trouble !== undefined && trouble !== this.trouble) this.#say("error", trouble);
    this.trouble = trouble;
    findSubPlans(this.root, this.engine);
  }

  async flush(): Promise<void> {
    this.#logFiles.flush();
    // The console's log is written at the end of this turn of the event loop.
    await Promise.all([this.store.save(), setImmediate()]);
  }

  seq(): number {
    const { graph } = this.engine;
    const steps = drain(graph.journal.changedSteps);
    const isWanted =
      steps.length > 0 && (this.bus.isWanted("step.state") || this.bus.isWanted("step.removed"));
    for (const step of steps) {
      if (!graph.steps.has(step.label)) {
        this.store.setOutput(step.label, undefined);
        if (isWanted) this.bus.publish({ type: "step.removed", label: step.label });
      } else if (isWanted && graph.has(step))
        this.bus.publish({ type: "step.state", step: summarize(this.engine, step) });
    }
    return this.bus.seq;
  }

  async #listen(): Promise<void> {
    const { preview } = this.#options;
    if (preview)
      this.preview = await (await import("./preview.js")).servePreview(
        this.root,
        preview,
        this.engine,
        this.bus,
      );
    await this.#server.listen(this.socket);
    writeAddress(this.#address);
    this.#healthError = healthCheckOf(this.#address);
    this.#say("director", `Listening on ${this.socket} (stepup ${packageVersion()})`);
    if (this.preview) this.#say("director", `Serving ${this.preview.folder} at ${this.preview.url}`);
  }

  #checkReached(plan: string): boolean {
    const { graph } = this.engine;
    const { PENDING, FAILED } = graph.states.counts;
    const plansSucceeded = PENDING + FAILED === 0;
    if (!isReached(graph, plan, plansSucceeded))
      this.#refusal = unreachedError(this.root, plan, plansSucceeded);
    return !this.#refusal;
  }

  #createWatcher(poll: boolean): Watcher {
    const { graph, changes, backlog } = this.engine;
    const listener = {
      hint: (paths: string[]): void => {
        if (!backlog && paths.some(isPlanFile)) this.findPlans();
        if (paths.includes(STATE_DIR.slice(0, -1))) this.#checkHealth();
        changes.hint(paths);
      },
      rescan: () => this.rescan(),
      knows: (path: string) =>
        graph.files.knowsFolder(`${path}/`) ? "folder" : graph.files.get(path)?.stat ? "file" : undefined,
      warn: (text: string) => this.#say("warning", text),
    } as const;
    return new Watcher(this.root, listener, poll);
  }

  #afterTurn(): void {
    this.seq();
    this.store.saveSoon();
    keepHeapTight();
  }

  #onEvent(event: BuildEvent): void {
    this.#logFiles.record(event);
    if (event.type === "step.started") this.#idleMark.clear();
    else if (event.type === "step.finished") this.store.setOutput(event.label, event);
    else if (event.type === "build.finished") queueMicrotask(() => this.#afterBuild(event.drained));
    else if (event.type === "phase") this.#onPhase(event.phase);
  }

  #onPhase(phase: Phase): void {
    const { store } = this;
    if (phase === "watch") void this.#idleMark.setAfter(store.save().then(() => store.isWritable));
    else if (phase === "stopping") void this.engine.idle().then(() => this.#end());
  }

  #recoverOutputs(): void {
    reportRecovered(this.engine.world, this.history.recover());
  }

  #afterBuild(isDrained: boolean): void {
    if (!isDrained) this.#recoverOutputs();
    for (const warning of this.history.applyLimits()) this.#say("warning", warning);
  }

  #checkHealth(): void {
    this.bus.dropStalled();
    const lost = this.#healthError();
    if (lost) this.fail(lost);
  }

  async #close(inOrder: boolean): Promise<void> {
    this.preview?.close();
    await Promise.all([this.#watcher?.close(), this.#executors.close()]);
    this.#logFiles.flush();
    if (inOrder) await this.store.finish();
    await this.history.finishDeletions();
    // A client that sees its connection close may start the next daemon at once.
    if (inOrder && !this.#healthError()) writeAddress({ ...this.#address, stopped: true });
    await this.store.close();
    await this.#server.close();
    removeSocketFolder(this.socket);
    // It is a cache, and the build is as good without it.
    if (inOrder) await writeStamp(this.#options, this.engine).catch(() => {});
    await this.#disk.statter.close();
  }

  #say(level: "director" | "startup" | "warning" | "error", text: string): void {
    this.bus.publish({ type: "notice", level, text });
  }
}
