// Runs commands on this machine, each in a shell that nothing else is using, and stops them with all their processes.
import { errorMessage } from "../base/errors.js";
import type { Execution, Exit, Observer } from "../engine/world.js";
import { Areas } from "./areas.js";
import { ATTEMPT_VARIABLE } from "./processes.js";
import { type Command, Shell } from "./shell.js";
import { Stopper } from "./stopper.js";
import { Trace } from "./trace.js";

export class ShellPool {
  readonly #root: string;
  readonly #env: NodeJS.ProcessEnv;
  readonly #privateDir: string;
  readonly #tracer: () => string | undefined;
  /** A filter cannot be taken off a process, so a traced shell is of no use to a command that must not be traced. */
  readonly #idle = { plain: [] as Shell[], traced: [] as Shell[] };
  #areas: Areas | undefined;
  #serial = 0;

  /**
   * `env` is what every command inherits. `privateDir` takes the FIFOs. `tracer` gives the path of that program, and
   * is asked whenever a command has an observer. Without one, observers are ignored.
   */
  constructor(
    root: string,
    env: NodeJS.ProcessEnv,
    privateDir: string,
    tracer: () => string | undefined = () => undefined,
  ) {
    this.#root = root;
    this.#env = env;
    this.#privateDir = privateDir;
    this.#tracer = tracer;
  }

  /** The processes are marked with `attempt`, also those that leave the session. */
  run(attempt: string, command: Command, observer?: Observer): Execution {
    const shell = this.#take(observer !== undefined);
    const stopper = new Stopper(shell, attempt);
    let over = false;
    const stop: Execution["stop"] = (how) => over || stopper.stop(how);
    const endObserving = observer && shell.trace?.observe(observer, () => stop("cancel"));

    const done = shell
      .run({ ...command, env: { ...command.env, [ATTEMPT_VARIABLE]: attempt } })
      .then(
        (code): Exit => ({ code }),
        (error): Exit => {
          shell.reusable = false;
          return { code: null, error: `The command could not be started: ${errorMessage(error)}` };
        },
      )
      .then(async (exit) => {
        const hasSurvivors = (exit.code === 0 && !shell.reusable) || undefined;
        stopper.stopSurvivors(exit);
        const observed = await stopper.finish(command.print, endObserving);
        over = true;
        if (shell.reusable) this.#idle[shell.trace ? "traced" : "plain"].push(shell);
        else shell.retire();
        return { ...exit, ...observed, hasSurvivors };
      });

    const { trace } = shell;
    return trace ? { done, stop, flushAccesses: () => over || trace.read() } : { done, stop };
  }

  /** A shell for a process that outlives its step, and a private path for a socket. The borrower retires it. */
  lend(observed: boolean): { shell: Shell; socket: string } {
    return { shell: this.#take(observed), socket: `${this.#privateDir}/w${++this.#serial}` };
  }

  close(): void {
    for (const idle of Object.values(this.#idle)) for (const shell of idle.splice(0)) shell.retire();
  }

  #take(observed: boolean): Shell {
    const tracer = observed ? this.#tracer() : undefined;
    const idle = this.#idle[tracer ? "traced" : "plain"];
    for (let shell = idle.pop(); shell; shell = idle.pop()) {
      if (shell.reusable) return shell;
      shell.retire();
    }
    const stem = `${this.#privateDir}/shell${++this.#serial}`;
    if (!tracer) return new Shell(this.#root, this.#env, stem);
    this.#areas ??= new Areas(this.#root, this.#env, this.#privateDir);
    const trace = new Trace(this.#root, this.#areas, `${stem}.trace`);
    return new Shell(this.#root, this.#env, stem, { tracing: { tracer, trace } });
  }
}
