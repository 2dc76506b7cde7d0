// Telling a person who keeps saving from steps that change what they depend on, on a clock that the test advances.
import fc from "fast-check";
import { expect, test } from "vitest";
import { MemoryDisk } from "./memory-disk.js";
import { MemoryDaemon } from "./memory-world.js";

const SOURCES = ["p", "q", "r"];

/** It joins its inputs, which takes a number of milliseconds or a function of the attempt, and may spoil a source. */
const step = (inp, out, takes, spoils) => ({ inp: [...inp], out, takes, spoils });

/** `saves` holds times and paths. The moves of the daemon come in the order of their times. */
async function simulate(steps, saves, jobs, observes = false) {
  const disk = new MemoryDisk();
  for (const path of SOURCES) disk.write(path, "0");
  const joined = (paths) => paths.map((path) => disk.read(path)).join();
  const starts = steps.map(() => 0);
  const program = async function* ({ action, attempt, observer }, requests) {
    if (action === "plan") {
      const declared = steps.map(({ inp, out }, i) => ({ kind: "step", action: `${i}`, inp, out: [out] }));
      await requests.declare(attempt, [{ kind: "static", paths: SOURCES }, ...declared], false);
      return 0;
    }
    const { inp, out, takes, spoils } = steps[action];
    const text = joined(inp);
    for (const path of observes ? inp : []) observer.access("read", path, "data");
    const count = ++starts[action];
    const total = typeof takes === "function" ? takes(count) : takes;
    for (let tenth = 0; tenth < 10; tenth++) {
      await new Promise((resolve) => clock.after(total / 10, resolve));
      yield;
    }
    if (spoils && disk.read("r") !== "mended") {
      if (observes) observer.change({ kind: "append", path: spoils, area: "data" });
      disk.write(spoils, `${disk.now}`);
    }
    disk.write(out, text);
    return 0;
  };
  const daemon = new MemoryDaemon(disk, new Map(), program, { jobs, observes });
  const { clock } = daemon.engine.world;
  for (const [i, [time, path, text = `${i + 1}`]] of saves.entries())
    clock.after(time, () => disk.write(path, text));
  daemon.engine.catchUp({ kind: "step", action: "plan", plans: true }).then(() => daemon.engine.start());
  for (let moves = 0; await daemon.advance(() => 0); moves++)
    if (moves > 50_000) throw new Error("It never ends.");
  return {
    starts,
    faults: daemon.happenings.filter(({ outcome }) => outcome === "fail").map(({ faults }) => faults[0].kind),
    stale: steps.filter(({ inp, out }) => disk.read(out) !== joined(inp)).map(({ out }) => out),
  };
}

test("steady saves never fail a step, through any chains and fans, and the last one is built", async () => {
  const time = fc.oneof(fc.integer({ min: 10, max: 4000 }), fc.integer({ min: 4000, max: 60_000 }));
  const shapes = fc.array(fc.tuple(fc.array(fc.nat(), { minLength: 1, maxLength: 2 }), time), {
    minLength: 1,
    maxLength: 5,
  });
  const saves = fc.array(fc.integer({ min: 95, max: 105 }), { minLength: 5, maxLength: 20 });
  await fc.assert(
    fc.asyncProperty(
      shapes,
      time,
      saves,
      fc.constantFrom("p", "pq"),
      fc.integer({ min: 1, max: 3 }),
      async (shapes, interval, percentages, paths, jobs) => {
        const steps = shapes.map(([picks, takes], i) =>
          step(new Set(picks.map((pick) => "pqrabcd"[pick % (i + 3)])), "abcde"[i], takes),
        );
        const times = percentages.map((percentage, i) => [
          (i + percentage / 100) * interval,
          paths[i % paths.length],
        ]);
        expect(await simulate(steps, times, jobs)).toMatchObject({ faults: [], stale: [] });
      },
    ),
    { numRuns: Number(process.env.MODEL_RUNS ?? 150) },
  );
}, 3_600_000);

test("nor do they while a slow step is allowed to finish", async () => {
  const shapes = [
    ["p", 3820],
    ["a", 8044],
    ["q", 3882],
    ["p", 528],
    ["pc", 43_033],
  ];
  const saves = Array.from({ length: 18 }, (_, i) => [1524 * (i + 1), "p"]);
  const steps = shapes.map(([inp, takes], i) => step(inp, "abcde"[i], takes));
  expect(await simulate(steps, saves, 3)).toMatchObject({ faults: [], stale: [] });
});

test("nor do they if an earlier step keeps building the input anew", async () => {
  const slow = step("p", "c", (attempt) => (attempt <= 3 ? 100 : 600_000));
  const saves = Array.from({ length: 22 }, (_, i) => [2000 * (i + 1), "p"]);
  const steps = [step("p", "a", 1500), step("a", "b", 700), slow];
  expect(await simulate(steps, saves, 4)).toMatchObject({ faults: [], stale: [] });
});

test("nor do saves now and then", async () => {
  const seconds = [12, 52, 61, 86, 156, 170, 185, 218, 226, 246, 267, 322, 328, 418, 429, 459, 477, 484];
  const saves = seconds.map((time) => [1000 * time, "p"]);
  expect(await simulate([step("p", "a", 100_000)], saves, 1)).toMatchObject({ faults: [], stale: [] });
});

test("nor does a burst, whenever two more saves follow it", async () => {
  const saves = [1300, 2600, 3900, 5200, 12_000, 21_000].map((time) => [time, "p"]);
  expect(await simulate([step("p", "a", 15_000)], saves, 1)).toMatchObject({ faults: [], stale: [] });
});

test("steps that do not depend on a file make no save suspect, and delay none", async () => {
  const busy = Array.from({ length: 20 }, (_, i) => step("r", `busy${i}`, 3000 + 400 * (i % 5)));
  const saves = Array.from({ length: 12 }, (_, i) => [1000 * (i + 4), "p"]);
  expect(await simulate([step("p", "a", 1500), ...busy], saves, 5)).toMatchObject({ faults: [], stale: [] });
  expect((await simulate([step("p", "a", 10), ...busy], saves, 30)).starts[0]).toBe(13);
});

test("a pause does not hold back the quick step whose output a person is waiting for", async () => {
  const saves = Array.from({ length: 12 }, (_, i) => [500 * (i + 1), "p"]);
  const { starts, faults } = await simulate([step("p", "a", 100), step("a", "b", 3000)], saves, 2);
  expect([starts[0], faults]).toEqual([13, []]);
});

test("a step that stamps a source for others each time that a person saves is no loop", async () => {
  const steps = [step("p", "a", 100, "q"), step("q", "b", 100), step("p", "c", 8000)];
  const saves = Array.from({ length: 20 }, (_, i) => [5000 * (i + 1), "p"]);
  for (const more of [[], [step("r", "d", 1_000_000)]])
    expect(await simulate([...steps, ...more], saves, 4)).toMatchObject({ faults: [], stale: [] });
});

test("a step that changes its input fails after six attempts, and later if it is slow and unsteady", async () => {
  const attempts = async (takes) => (await simulate([step("p", "a", takes, "p")], [], 1)).starts[0];
  expect(await attempts((i) => (i % 2 ? 5 : 900))).toBe(6);
  expect(await attempts((i) => (i % 2 ? 60_000 : 70_000))).toBe(6);
  expect(await attempts((i) => (i % 2 ? 10_000 : 70_000))).toBe(22);
});

const LOOPS = {
  "several steps that write the source that they read": [..."abcd"].map((out) => step("p", out, 100, "p")),
  "a step that writes a source upstream": [
    step("p", "a", 100),
    step("a", "b", 100, "p"),
    step("p", "c", 1000),
  ],
  "two of those": [
    step("p", "a", 100),
    step("a", "b", 100, "p"),
    step("q", "c", 100),
    step("c", "d", 300, "q"),
  ],
};

test.for(Object.keys(LOOPS))("%s: stopped", async (name) => {
  for (const jobs of [1, 2]) {
    const { faults, starts } = await simulate(LOOPS[name], [], jobs);
    expect(new Set(faults)).toEqual(new Set(["input-keeps-changing"]));
    expect(Math.max(...starts)).toBeLessThan(15);
  }
});

test("a loop is stopped beside a slow step that is allowed to finish", async () => {
  const loop = [step("p", "a", 500), step("a", "b", 20), step("b", "c", 200, "p")];
  // A stopped attempt ends at its next tenth, which has to be soon.
  const slow = step("p", "d", (attempt) => (attempt <= 3 ? 1000 : 600_000));
  const { faults, starts } = await simulate([...loop, slow], [], 4);
  expect(faults).toContain("input-keeps-changing");
  expect(Math.max(...starts)).toBeLessThan(15);
});

const OBSERVED_LOOPS = {
  ...LOOPS,
  "a step that changes its input": [step("p", "a", 100, "p")],
  "steps that write each other's sources": [step("p", "a", 100, "q"), step("q", "b", 130, "p")],
};

test.for(Object.keys(OBSERVED_LOOPS))("%s, observed: stopped sooner", async (name) => {
  for (const jobs of [1, 2]) {
    const { faults, starts } = await simulate(OBSERVED_LOOPS[name], [], jobs, true);
    expect(new Set(faults)).toEqual(new Set(["input-keeps-changing"]));
    expect(Math.max(...starts)).toBeLessThanOrEqual(2 * OBSERVED_LOOPS[name].length);
  }
});

test("saves never fail an observed step, however many and whatever their rhythm", async () => {
  const saves = Array.from({ length: 150 }, (_, i) => [700 * (i + 1), "p"]);
  expect(await simulate([step("p", "a", 100, "q"), step("pq", "b", 3000)], saves, 2, true)).toMatchObject({
    faults: [],
    stale: [],
  });
});

test("mending such a step is enough, also under a slow step that reads the same file", async () => {
  const steps = [step("pr", "a", 100, "p"), step("r", "b", 30_000)];
  const { stale } = await simulate(
    steps,
    [
      [10_000, "r"],
      [20_000, "r", "mended"],
    ],
    2,
  );
  expect(stale).toEqual([]);
});
