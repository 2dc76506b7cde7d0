// A clock whose timers can all be called off, so that a job that stays does not keep the daemon from exiting.
import type { Clock } from "../engine/world.js";

export class Timers implements Clock {
  readonly #clock: Clock;
  #pending: Set<() => void> | undefined = new Set();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  after(milliseconds: number, action: () => void): () => void {
    if (!this.#pending) return () => {};
    const callOff = (): void => {
      this.#pending?.delete(callOff);
      cancel();
    };
    const cancel = this.#clock.after(milliseconds, () => {
      callOff();
      action();
    });
    this.#pending.add(callOff);
    return callOff;
  }

  close(): void {
    for (const callOff of this.#pending ?? []) callOff();
    this.#pending = undefined;
  }
}
