import type { Clock } from "../engine/world.js";

/** Node takes a longer one for 1 ms. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

let suspendedMs = 0;

function awakeTime(): number {
  return performance.now() - suspendedMs;
}

/** Stops this process until it is continued. That time does not count for timers, such as the timeout of a step. */
export function suspend(): void {
  const since = performance.now();
  process.kill(process.pid, "SIGSTOP");
  suspendedMs += performance.now() - since;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(milliseconds, action) {
    const due = awakeTime() + milliseconds;
    const check = (): void => {
      const left = due - awakeTime();
      if (left > 0) timer = setTimeout(check, Math.min(left, LONGEST_TIMER_MS));
      else action();
    };
    let timer = setTimeout(check, Math.min(milliseconds, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};
