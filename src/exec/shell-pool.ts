// Runs commands on this machine, each in a shell that nothing else is using, and stops them with all their processes.
import { errorMessage } from "../base/errors.js";
import type { Execution, Exit } from "../engine/world.js";
import { ATTEMPT_VARIABLE, endFamily, type Family } from "./processes.js";
import { type Command, Shell } from "./shell.js";

/** The first signal, and the time to tidy up before the kill. A save is waiting behind a cancelled step. */
export const WAYS_TO_STOP = {
  cancel: { signal: "SIGTERM", graceMs: 1000 },
  interrupt: { signal: "SIGINT", graceMs: 3000 },
  kill: { signal: "SIGKILL", graceMs: 0 },
} as const;

export class ShellPool {
  readonly #root: string;
  readonly #env: NodeJS.ProcessEnv;
  readonly #privateDir: string;
  readonly #idle: Shell[] = [];
  #serial = 0;

  /** `env` is what every command inherits. `privateDir` takes the FIFOs. */
  constructor(root: string, env: NodeJS.ProcessEnv, privateDir: string) {
    this.#root = root;
    this.#env = env;
    this.#privateDir = privateDir;
  }

  /** The processes are marked with `attempt`, also those that leave the session. */
  run(attempt: string, command: Command): Execution {
    const shell = this.#take();
    const family: Family = {
      sessions: new Set(shell.session === undefined ? [] : [shell.session]),
      isMark: (mark) => mark === attempt,
    };
    let killAt = Infinity;
    let ending: Promise<unknown> | undefined;
    let over = false;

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
        // Someone killed the shell, and its command may not have died with it.
        if (shell.hasEnded && !ending) stop("kill");
        // What a failed command leaves running would write beside the next attempt.
        else if (exit.code !== 0 && !shell.reusable) stop("cancel");
        if (ending) {
          const keepReading = setInterval(() => shell.read(command.print), 10);
          await ending.finally(() => clearInterval(keepReading));
          shell.read(command.print);
        }
        over = true;
        if (shell.reusable && !ending) this.#idle.push(shell);
        else shell.retire();
        return exit;
      });

    const stop: Execution["stop"] = (how) => {
      if (over) return;
      const { signal, graceMs } = WAYS_TO_STOP[how];
      killAt = Math.min(killAt, Date.now() + graceMs);
      ending ??= endFamily(family, signal, () => killAt);
    };
    return { done, stop };
  }

  /** A shell for a process that outlives its step, and a private path for a socket. The borrower retires it. */
  lend(): { shell: Shell; socket: string } {
    return { shell: this.#take(), socket: `${this.#privateDir}/w${++this.#serial}` };
  }

  close(): void {
    for (const shell of this.#idle.splice(0)) shell.retire();
  }

  #take(): Shell {
    for (let shell = this.#idle.pop(); shell; shell = this.#idle.pop()) {
      if (shell.reusable) return shell;
      shell.retire();
    }
    return new Shell(this.#root, this.#env, `${this.#privateDir}/shell${++this.#serial}`);
  }
}
