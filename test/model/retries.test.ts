// Telling a person who keeps saving from a step that changes its own input, on a clock that the test advances.
import fc from "fast-check";
import { expect, test } from "vitest";
import { Retries } from "../../src/engine/retries.js";
import { MAX_ATTEMPTS, MAX_DISTURBED_ATTEMPTS } from "../../src/protocol/limits.js";
import { MemoryDaemon, MemoryDisk } from "./memory-world.js";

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
      const { outcome } = retries.judge(step, DISTURBED, duration);
      retries.holdsBack(step);
      return outcome === "cancel";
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

/** A daemon whose steps take the given time and then do their work. Its moves come in the order of their times. */
async function simulate(steps, saves) {
  const disk = new MemoryDisk();
  for (const path of ["p", "q"]) disk.write(path, "0");
  const daemon = new MemoryDaemon(
    disk,
    new Map(),
    async function* ({ action, attempt }, requests) {
      if (action === "plan") {
        const declared = steps.map(({ inp, out }, i) => ({ kind: "step", action: `${i}`, inp, out }));
        await requests.declare(attempt, [{ kind: "static", paths: ["p", "q"] }, ...declared], false);
        return 0;
      }
      const { takes, inp, out, writes = out[0] } = steps[action];
      const text = disk.read(inp[0]);
      for (let left = takes; left > 0; left -= 50) {
        await new Promise((resolve) => clock.after(Math.min(left, 50), resolve));
        yield;
      }
      disk.write(writes, out ? text : `${disk.now}`);
      return 0;
    },
    { jobs: 1 },
  );
  const { clock } = daemon.engine.world;
  saves.forEach((time, i) => {
    clock.after(time, () => disk.write("p", `${i + 1}`));
  });
  daemon.engine.catchUp({ kind: "step", action: "plan", plans: true }).then(() => daemon.engine.start());
  for (let moves = 0; await daemon.advance(() => 0); moves++) expect(moves).toBeLessThan(20_000);
  return { disk, failures: daemon.happenings.filter(({ outcome }) => outcome === "fail") };
}

test("the last of twenty saves gets through a chain of steps, whatever their times", async () => {
  const time = fc.integer({ min: 10, max: 4000 });
  await fc.assert(
    fc.asyncProperty(time, time, fc.integer({ min: 5, max: 95 }), async (first, second, percentage) => {
      const steps = [
        { inp: ["p"], out: ["a"], takes: first },
        { inp: ["a"], out: ["b"], takes: second },
      ];
      const interval = first + (second * percentage) / 100;
      const { disk, failures } = await simulate(
        steps,
        Array.from({ length: 20 }, (_, i) => (i + 1) * interval),
      );
      expect([failures, disk.read("b")]).toEqual([[], "20"]);
    }),
    { numRuns: 30 },
  );
});

test("two steps that write each other's sources are stopped", async () => {
  const steps = [
    { inp: ["p"], writes: "q", takes: 100 },
    { inp: ["q"], writes: "p", takes: 100 },
  ];
  const { failures } = await simulate(steps, []);
  expect(failures.map(({ faults }) => faults[0].kind)).toEqual(["input-keeps-changing"]);
});
