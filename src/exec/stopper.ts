// Stops one step with all its processes.
import type { Execution, Exit } from "../engine/world.js";
import { endFamily } from "./processes.js";
import type { Command, Shell } from "./shell.js";

/** The first signal, and the time to tidy up before the kill. A save is waiting behind a cancelled step. */
const WAYS_TO_STOP = {
  cancel: { signal: "SIGTERM", graceMs: 1000 },
  interrupt: { signal: "SIGINT", graceMs: 3000 },
  kill: { signal: "SIGKILL", graceMs: 0 },
} as const;

export class Stopper {
  /** Set by the first `stop`. Resolves when all processes are gone. */
  ending: Promise<unknown> | undefined;
  readonly #shell: Shell;
  readonly #attempt: string;
  #killAt = Infinity;

  /** The step's processes are those in the session of `shell`, and those that are marked with `attempt`. */
  constructor(shell: Shell, attempt: string) {
    this.#shell = shell;
    this.#attempt = attempt;
  }

  stop(how: Parameters<Execution["stop"]>[0]): void {
    const { signal, graceMs } = WAYS_TO_STOP[how];
    this.#killAt = Math.min(this.#killAt, Date.now() + graceMs);
    if (this.ending) return;
    const { session } = this.#shell;
    this.#shell.kill(signal);
    const sessions = new Set(session === undefined ? [] : [session]);
    this.ending = endFamily(
      { sessions, isMark: (mark) => mark === this.#attempt },
      signal,
      () => this.#killAt,
    );
  }

  /** Call it when the step's command has ended, after `Shell.checkForSurvivors`. */
  stopSurvivors({ code }: Exit): void {
    // Someone killed the shell, and its command may not have died with it.
    if (this.#shell.hasEnded && !this.ending) this.stop("kill");
    // What a failed command leaves running would write beside the next attempt.
    else if (code !== 0 && !this.#shell.reusable) this.stop("cancel");
  }

  /** Waits for the processes that are being stopped, passes on their output, and then ends the observing. */
  async finish<Observed>(
    print: Command["print"],
    endObserving?: () => Observed,
  ): Promise<Observed | undefined> {
    if (this.ending) {
      await this.#shell.readUntil(this.ending, print);
      this.#shell.read(print);
    }
    const observed = endObserving?.();
    // The very last report may have stopped what the command left running.
    if (this.ending) await this.ending;
    return observed;
  }
}
