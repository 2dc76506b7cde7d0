// A command that stays alive after its step, to carry out further ones.
//
// It finds a socket in WORKER_VARIABLE. It does the work of its command line, connects, and sends a `Reply`. From
// then on each line that it reads is an `Order`, which it answers likewise. If it exits instead, that ends its step.
import { createServer, type Server, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { errorMessage } from "../base/errors.js";
import type { Execution, Exit, Observer } from "../engine/world.js";
import { ATTEMPT_VARIABLE } from "./processes.js";
import type { Command, Shell } from "./shell.js";
import type { ShellPool } from "./shell-pool.js";
import { Stopper } from "./stopper.js";
import type { Trace } from "./trace.js";
import { type Order, type Reply, WORKER_VARIABLE } from "./worker-protocol.js";

export interface Errand extends Command {
  readonly attempt: string;
  /** What a worker that is running already needs to know in place of `script`. */
  readonly work: unknown;
  readonly observer?: Observer;
  /** It declares steps, so all that a worker has loaded is checked first. The steps then need only a quick check. */
  readonly plans?: boolean;
}

const DISCARD: Command["print"] = () => {};

export class Worker {
  /** False once it has ended or must not be used again. */
  reusable = true;
  readonly #shell: Shell;
  readonly #socket: string;
  readonly #server: Server;
  #connection: Socket | undefined;
  #started = false;
  #print = DISCARD;
  #onEnd: (end: Exit | "outdated") => void = () => {};
  #stop: Execution["stop"] = () => {};

  constructor(shells: ShellPool, observed: boolean) {
    ({ shell: this.#shell, socket: this.#socket } = shells.lend(observed));
    this.#shell.trace?.keepLoaded();
    this.#server = createServer((connection) => this.#accept(connection));
    this.#server.on("error", (error) => this.#fail(error)).listen(this.#socket);
  }

  /** `outdated` means that it has done nothing, because what it had loaded has changed. */
  async run(errand: Errand): Promise<Exit | "outdated"> {
    const stopper = new Stopper(this.#shell, errand.attempt);
    this.#stop = (how) => {
      this.reusable = false;
      stopper.stop(how);
    };
    const endObserving =
      errand.observer && this.#shell.trace?.observe(errand.observer, () => this.stop("cancel"));

    // What was printed between two steps belongs to neither.
    this.#shell.read(DISCARD);
    this.#print = errand.print;
    const end = await new Promise<Exit | "outdated">((resolve) => {
      this.#onEnd = resolve;
      this.#begin(errand);
    });
    if (stopper.ending) await this.#shell.readUntil(stopper.ending, errand.print);
    const observed = endObserving?.();
    await stopper.ending;
    this.#shell.read(errand.print);
    this.#print = DISCARD;
    this.#stop = () => {};
    if (end !== "outdated") return { ...end, ...observed };
    return stopper.ending ? { code: null, ...observed } : end;
  }

  get trace(): Trace | undefined {
    return this.#shell.trace;
  }

  /** Ends the present step with the worker and all its processes. */
  stop(how: Parameters<Execution["stop"]>[0]): void {
    this.#stop(how);
  }

  /** A worker exits when its connection closes. */
  retire(): void {
    this.reusable = false;
    this.#server.close();
    this.#connection?.destroy();
    this.#shell.retire();
  }

  #begin({ script, workdir, attempt, work, env: variables }: Errand): void {
    const env = { ...variables, [ATTEMPT_VARIABLE]: attempt };
    if (this.#started) {
      this.#connection?.write(`${JSON.stringify({ work, env } satisfies Order)}\n`);
      return;
    }
    this.#started = true;
    const print: Command["print"] = (stream, bytes) => this.#print(stream, bytes);
    this.#shell.run({ script, workdir, env: { ...env, [WORKER_VARIABLE]: this.#socket }, print }).then(
      (code) => {
        this.reusable = false;
        this.#onEnd({ code });
      },
      (error) => this.#fail(error),
    );
  }

  #accept(connection: Socket): void {
    this.#server.close();
    this.#connection = connection;
    // If it breaks, the worker has ended, and its shell says how.
    createInterface({ input: connection })
      .on("error", () => {})
      .on("line", (line) => {
        const reply: Reply = JSON.parse(line);
        if (reply.outdated) this.reusable = false;
        this.#onEnd(reply.outdated ? "outdated" : { code: reply.code });
      });
  }

  #fail(error: unknown): void {
    this.stop("kill");
    this.reusable = false;
    this.#onEnd({ code: null, error: `The command could not be started: ${errorMessage(error)}` });
  }
}
