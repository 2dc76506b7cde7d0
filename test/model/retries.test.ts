// Telling a person who keeps saving from a step that changes its own input, on a clock that the test advances.
import fc from "fast-check";
import { expect, test } from "vitest";
import { Retries } from "../../src/engine/retries.js";
import { MAX_ATTEMPTS, MAX_DISTURBED_ATTEMPTS } from "../../src/protocol/limits.js";

const DISTURBED = { outcome: "cancel", faults: [{ kind: "input-changed", path: "in" }] };

function watched() {
  const step = { state: "PENDING" };
  let gap = 0;
  const clock = {
    now: () => 0,
    after(milliseconds) {
      gap = milliseconds;
      return () => {};
    },
  };
  const retries = new Retries(clock, () => {});
  return {
    /** Tells whether the step is tried again. */
    disturb(duration) {
      gap = 0;
      return retries.judge(step, DISTURBED, duration).outcome === "cancel";
    },
    /** A save this long after the one before, under a step that would take longer. */
    save(interval) {
      if (interval >= gap) return this.disturb(interval - gap);
      gap = 0;
      retries.noteOutsideChange(new Set([step]));
      return true;
    },
  };
}

test("a person who saves in a steady rhythm never fails a step, however slow the rhythm", () => {
  const rhythm = fc.oneof(fc.integer({ min: 10, max: 10_000 }), fc.integer({ min: 10_000, max: 600_000 }));
  const unsteadiness = fc.array(fc.integer({ min: 90, max: 110 }), { minLength: 40, maxLength: 40 });
  fc.assert(
    fc.property(rhythm, unsteadiness, (interval, percentages) => {
      const step = watched();
      return percentages.every((percentage) => step.save((interval * percentage) / 100));
    }),
    { numRuns: 2000 },
  );
});

test("a person who saves now and then does not fail it either", () => {
  const step = watched();
  const seconds = [12, 40, 9, 25, 70, 14, 15, 33, 8, 20, 21, 55, 6, 90, 11, 30, 18, 7, 45, 16];
  expect(seconds.filter((interval) => !step.save(1000 * interval))).toEqual([]);
});

function attemptsUntilFailure(durationOf) {
  const step = watched();
  let attempts = 1;
  while (step.disturb(durationOf(attempts))) attempts++;
  return attempts;
}

test("a step that changes its input fails after a few attempts, and at the limit if it does so at odd times", () => {
  expect(attemptsUntilFailure((i) => (i % 2 ? 5 : 900))).toBe(MAX_DISTURBED_ATTEMPTS);
  expect(attemptsUntilFailure((i) => (i % 2 ? 60_000 : 70_000))).toBe(MAX_DISTURBED_ATTEMPTS);
  expect(attemptsUntilFailure((i) => (i % 2 ? 10_000 : 70_000))).toBe(MAX_ATTEMPTS);
});
