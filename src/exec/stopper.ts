// Stops one step with all its processes.
import type { Execution } from "../engine/world.js";
import { endFamily } from "./processes.js";
import type { Shell } from "./shell.js";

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
}
