// A process that starts before its step, or outlives it to carry out further ones.
//
// It finds a socket in WORKER_VARIABLE. It loads its code, does the work of its command line if there is any,
// connects, and sends a `Reply`. From then on each line that it reads is an `Order`, which it answers likewise. If it
// exits instead, that ends its step. Without a step it exits when the socket closes, so it never outlives the daemon.
//
// There are three sorts. A spare Node process takes one order and exits. Python's fork server forks for each order.
// A pipeline's worker runs one job after another itself.
import { createServer, type Server, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { errorMessage } from "../base/errors.js";
import type { Execution, Exit, Observer, Stream } from "../engine/world.js";
import { ATTEMPT_VARIABLE, endFamily } from "./processes.js";
import { Loaded } from "./recording.js";
import type { Command, Shell } from "./shell.js";
import type { ShellPool } from "./shell-pool.js";
import { Stopper } from "./stopper.js";
import type { Trace } from "./trace.js";
import { type Order, type Readiness, type Reply, WORKER_VARIABLE } from "./worker-protocol.js";

export type WorkerCommand = Omit<Command, "print">;

/** One step. Its `script` starts a worker if none is running. */
export interface WorkerJob extends Command, Pick<Order, "work" | "dir"> {
  readonly attempt: string;
  readonly observer?: Observer;
  /** It declares steps, so all that a worker has loaded is checked first. The steps then need only a quick check. */
  readonly plans?: boolean;
}

type End = Exit | "outdated";

const DISCARD: Command["print"] = () => {};
/** More than this, printed while loading, is not repeated for later steps. */
const MAX_LOADING_OUTPUT_BYTES = 2 ** 20;

export class Worker {
  /** False once it has ended or must not be used again. */
  reusable = true;
  /** Undefined until it has said that it is ready. A pipeline's worker never does. */
  megabytes: number | undefined;
  /** Called when it becomes ready or ends, with no step under way. */
  onChange: () => void = () => {};
  readonly #shell: Shell;
  readonly #socket: string;
  readonly #server: Server;
  readonly #loaded = new Loaded("/");
  /** A fresh process would print this for each step. */
  readonly #loadingOutput: [Stream, Uint8Array][] = [];
  #loadingBytes = 0;
  #connection: Socket | undefined;
  #state: "new" | "loading" | "loadingAhead" | "loaded" = "new";
  #unsent: Order | undefined;
  #print = DISCARD;
  #onEnd: ((end: End) => void) | undefined;
  #onLoaded: () => void = () => {};
  #stop: Execution["stop"] = () => {};

  constructor(shells: ShellPool, observed: boolean) {
    ({ shell: this.#shell, socket: this.#socket } = shells.lend(observed));
    this.#shell.trace?.keepLoaded();
    this.#server = createServer((connection) => this.#accept(connection));
    this.#server.on("error", (error) => this.#fail(error)).listen(this.#socket);
  }

  get trace(): Trace | undefined {
    return this.#shell.trace;
  }

  get isLoadingAhead(): boolean {
    return this.#state === "loadingAhead" && this.reusable;
  }

  /** Tells whether a fresh process might load something else. See `Loaded.isOutdated` for `thorough`. */
  isOutdated(thorough: boolean): boolean {
    return this.#loaded.isOutdated(true) || (this.trace?.isOutdated(thorough) ?? false);
  }

  /** Starts the process with no step. Once it is ready its pipes are left unread, so waiting costs nothing. */
  startAhead(command: WorkerCommand): void {
    this.#start(command, "loadingAhead");
    const loaded = new Promise<void>((resolve) => {
      this.#onLoaded = resolve;
    });
    void this.#shell.readUntil(loaded, this.#pass);
  }

  /** `outdated` means that it has done nothing, and that another worker must do the job. */
  async run(job: WorkerJob): Promise<End> {
    const shell = this.#shell;
    const stopper = new Stopper(shell, job.attempt);
    this.#stop = (how) => {
      this.reusable = false;
      stopper.stop(how);
      // A fork server waits for its fork to end, and then finds the socket closed.
      this.#connection?.destroy();
    };
    const endObserving = job.observer && shell.trace?.observe(job.observer, () => this.stop("cancel"));

    // What was printed between two steps belongs to neither.
    shell.read(this.#pass);
    this.#print = job.print;
    const ended = new Promise<End>((resolve) => {
      this.#onEnd = resolve;
      this.#begin(job);
    });
    const end = await shell.readUntil(ended, this.#pass);
    this.#onEnd = undefined;
    if (end !== "outdated" && !this.reusable) {
      shell.checkForSurvivors(job.print);
      stopper.stopSurvivors(end);
    } else shell.read(job.print);
    const observed = await stopper.finish(job.print, endObserving);
    this.#print = DISCARD;
    this.#stop = () => {};
    if (end !== "outdated") return { ...end, ...observed };
    return stopper.ending ? { code: null, ...observed } : end;
  }

  /** Ends the present step with the worker and all its processes. */
  stop(how: Parameters<Execution["stop"]>[0]): void {
    this.#stop(how);
  }

  /** A worker exits when its connection closes. */
  retire(): void {
    this.reusable = false;
    this.#onLoaded();
    this.#server.close();
    this.#connection?.destroy();
    this.#shell.retire();
  }

  /**
   * Retires a worker that has no step. A spare is killed, since it has nothing to tidy up and may be loading for
   * long. Resolves when that is gone.
   */
  async dismiss(): Promise<void> {
    const { session } = this.#shell;
    const isSpare = this.isLoadingAhead || (this.reusable && this.megabytes !== undefined);
    if (isSpare) this.#shell.kill("SIGKILL");
    this.retire();
    if (isSpare && session !== undefined)
      await endFamily({ sessions: new Set([session]), isMark: () => false }, "SIGKILL", () => 0);
  }

  readonly #pass: Command["print"] = (stream, bytes) => {
    if (this.#state !== "loaded" && this.#loadingBytes < MAX_LOADING_OUTPUT_BYTES) {
      this.#loadingOutput.push([stream, Uint8Array.from(bytes)]);
      this.#loadingBytes += bytes.length;
    }
    if (this.#state !== "loadingAhead") this.#print(stream, bytes);
  };

  #begin({ script, workdir, attempt, work, dir, env: variables }: WorkerJob): void {
    const env = { ...variables, [ATTEMPT_VARIABLE]: attempt };
    this.#unsent = { work, env, dir };
    if (this.#state === "new") this.#start({ script, workdir, env }, "loading");
    else if (this.#state === "loaded") this.#send(true);
  }

  #start(command: WorkerCommand, state: "loading" | "loadingAhead"): void {
    this.#state = state;
    this.#shell.start({ ...command, env: { ...command.env, [WORKER_VARIABLE]: this.#socket } }).then(
      // The cause of a failure to load ahead may be gone by now. If not, the next worker fails in its step.
      (code) => this.#end(this.#state === "loadingAhead" ? "outdated" : { code }),
      (error) => this.#fail(error),
    );
  }

  /** `hasMissedLoading` is true for a step that did not start this worker. */
  #send(hasMissedLoading: boolean): void {
    if (hasMissedLoading) for (const [stream, bytes] of this.#loadingOutput) this.#print(stream, bytes);
    if (this.#unsent) this.#connection?.write(`${JSON.stringify(this.#unsent)}\n`);
    this.#unsent = undefined;
  }

  #accept(connection: Socket): void {
    this.#server.close();
    this.#connection = connection;
    // If it breaks, the worker has ended, and its shell says how.
    createInterface({ input: connection })
      .on("error", () => {})
      .on("line", (line) => this.#receive(JSON.parse(line)));
  }

  #receive(reply: Reply): void {
    if ("ready" in reply) this.#becomeReady(reply.ready);
    // An exit code without a step comes from a fork that was killed while it waited.
    else if ("outdated" in reply || !this.#onEnd) this.#end("outdated");
    else {
      // It had its first work on its command line, so what it printed was that step's.
      if (this.#state === "loading") this.#loadingOutput.length = 0;
      this.#state = "loaded";
      this.#onEnd?.(reply);
    }
  }

  #becomeReady({ megabytes, files = [], folders = [] }: Readiness): void {
    const wasAhead = this.#state === "loadingAhead";
    this.#shell.read(this.#pass);
    this.trace?.keepNoMore();
    this.#state = "loaded";
    this.megabytes = megabytes;
    for (const path of files) this.#loaded.access("stat", path, "data");
    for (const path of folders) this.#loaded.list(path, "package");
    this.#onLoaded();
    if (!this.#unsent) this.onChange();
    else if (wasAhead && this.isOutdated(false)) this.#end("outdated");
    else this.#send(wasAhead);
  }

  #end(end: End): void {
    this.reusable = false;
    this.#onLoaded();
    if (this.#onEnd) this.#onEnd(end);
    else this.onChange();
  }

  #fail(error: unknown): void {
    this.stop("kill");
    this.#end({ code: null, error: `The command could not be started: ${errorMessage(error)}` });
  }
}
