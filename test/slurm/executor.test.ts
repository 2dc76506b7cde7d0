// What one real node cannot show, with a scripted controller and a clock that leaps to its next timer.
import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, mkdtempSync, realpathSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { expect, onTestFinished, test } from "vitest";
import { SlurmExecutor } from "../../src/slurm/executor.js";
import { Monitor } from "../../src/slurm/monitor.js";
import { batchSignalOf, resourceArguments } from "../../src/slurm/sbatch.js";
import { until } from "../rig/project.js";

const AWAY = { code: 1, stdout: "", stderr: "error: Unable to contact slurm controller (connect failure)" };
const ok = (stdout = "") => ({ code: 0, stdout, stderr: "" });

function leapingClock() {
  const timers = new Set();
  let now = 0;
  const leap = setInterval(() => {
    const [next] = [...timers].sort((a, b) => a.at - b.at);
    if (!timers.delete(next)) return;
    now = next.at;
    next.action();
  }, 1);
  onTestFinished(() => clearInterval(leap));
  return {
    now: () => now,
    after(milliseconds, action) {
      const timer = { at: now + milliseconds, action };
      timers.add(timer);
      return () => timers.delete(timer);
    },
  };
}

/** `submit` plays the controller: it gets each new job, may set its `row` for squeue, and may return sbatch's reply. */
function cluster(submit) {
  const root = realpathSync(mkdtempSync(`${tmpdir()}/stepup-test-`));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const notes = new Map();
  const world = {
    root,
    notes,
    jobs: [],
    cancelled: [],
    shown: [],
    warnings: [],
    isAway: false,
    clock: leapingClock(),
  };
  const programs = {
    sbatch(args) {
      const [script, folder] = args.slice(-2);
      const job = {
        id: world.jobs.length + 1,
        name: args.find((arg) => arg.startsWith("--job-name=")).split("=")[1],
        folder,
        run: () => spawnSync("sh", [script, folder]).status,
      };
      world.jobs.push(job);
      return submit(job, world) ?? ok(`${job.id};cluster\n`);
    },
    squeue: () => ok(world.jobs.map(({ id, name, row }) => (row ? `${id}|${name}|${row}|\n` : "")).join("")),
    scancel(args) {
      world.cancelled.push(...args.slice(1));
      for (const job of world.jobs) if (args.includes(String(job.id))) job.row = "CANCELLED|15|None";
      return ok();
    },
  };
  /** Starts a daemon's executor, and in it the one step. */
  world.start = async () => {
    let isClosed = false;
    const executor = await SlurmExecutor.open({
      root,
      clock: world.clock,
      notebook: {
        notes: async () => new Map(notes),
        setNote: async (name, text) => void (text === undefined ? notes.delete(name) : notes.set(name, text)),
      },
      programs: {
        run: async (name, args) =>
          isClosed ? new Promise(() => {}) : world.isAway ? AWAY : programs[name](args),
        close: () => {
          isClosed = true;
        },
      },
      taskOf: () => ({ script: "echo result > out", dir: root, variables: {}, outputs: [`${root}/out`] }),
      writesOf: () => ["out"],
      warn: (text) => world.warnings.push(text),
    });
    const { done, stop } = executor.start({
      label: "step",
      inputDigest: "digest",
      cluster: {},
      protectOutputs: async () => {},
      print: () => {},
      setRemoteState: (text) => {
        world.shown.push(text);
        world.onShow?.(text);
      },
    });
    return { executor, done, stop };
  };
  return world;
}

function complete(job) {
  job.run();
  job.row = "COMPLETED|0|None";
}

async function exitAfter(submit) {
  return (await cluster(submit).start()).done;
}

test.each([
  ["OUT_OF_MEMORY|253|OutOfMemory", "too much memory"],
  ["PREEMPTED|0|None", "give way"],
  ["BOOT_FAIL|0|None", "failed to boot"],
  ["DEADLINE|0|DeadLine", "missed its deadline"],
  ["FAILED|4021|JobLaunchFailure", "could not be launched"],
  ["FAILED|0:9|None", "killed by signal 9"],
  ["COMPLETED|0|None", "no exit code of its command has arrived"],
  [undefined, "no longer known to Slurm"],
])("a job that is listed as %s fails with its cause", async (row, cause) => {
  const exit = await exitAfter((job) => {
    job.row = row;
  });
  expect(exit).toMatchObject({ code: null, error: expect.stringMatching(`^Slurm job 1 .*${cause}`) });
});

test("a job that Slurm has forgotten is judged by what it left", async () => {
  expect(await exitAfter((job) => void job.run())).toEqual({ code: 0, sources: [] });
  const exit = await exitAfter(({ folder }) => {
    appendFileSync(`${folder}/status`, "started\nstopped\nexit 0 0 0 0 -\n");
    appendFileSync(
      `${folder}/stderr`,
      "slurmstepd: error: *** JOB 1 ON n CANCELLED AT 12:00 DUE TO TIME LIMIT ***\n",
    );
  });
  expect(exit.error).toContain("reached its time limit");
});

test("what a command prints about another job is no cause of its failure", async () => {
  const exit = await exitAfter((job) => {
    appendFileSync(`${job.folder}/status`, "started\nexit 4 0 0 0 -\n");
    appendFileSync(`${job.folder}/stderr`, "slurmstepd: error: *** JOB 19 ON n CANCELLED AT 12:00 ***\n");
    job.row = "FAILED|1024|NonZeroExitCode";
  });
  expect(exit).toEqual({ code: 4, sources: [] });
});

test.each([
  ["PartitionTimeLimit", 1],
  ["QOSMaxWallDurationPerJobLimit", 1],
  ["QOSMaxJobsPerUserLimit", 0],
  ["Resources", 0],
])("a job that is pending for %s gets %i warning(s)", async (reason, count) => {
  const world = cluster((job) => {
    const rows = Array(3).fill(`PENDING|0|${reason}`);
    Object.defineProperty(job, "row", { get: () => rows.pop() ?? "CANCELLED|0|None" });
  });
  await (await world.start()).done;
  expect(world.warnings).toEqual(Array(count).fill(expect.stringContaining(`may never start (${reason})`)));
});

test("a state that is not known to be final is waited out", async () => {
  const world = cluster((job) => {
    job.row = "EXPEDITING|0|Novelty";
  });
  world.onShow = (text) => text === "Slurm job 1: EXPEDITING (Novelty)" && complete(world.jobs[0]);
  expect((await (await world.start()).done).code).toBe(0);
});

test.each(["absent output", "short output", "empty status"])(
  "a late file is waited for: %s",
  async (kind) => {
    const world = cluster((job, { root }) => {
      complete(job);
      const path = kind === "empty status" ? `${job.folder}/status` : `${root}/out`;
      renameSync(path, `${root}/under-way`);
      if (kind !== "absent output") writeFileSync(path, "");
      world.onShow = (text) =>
        text.endsWith("waiting for its files") && renameSync(`${root}/under-way`, path);
    });
    expect(await (await world.start()).done).toEqual({ code: 0, sources: [] });
    expect(world.shown.at(-1)).toBe("Slurm job 1: waiting for its files");
  },
);

test("an output that never arrives fails the step after a minute", async () => {
  const world = cluster((job, { root }) => {
    complete(job);
    rmSync(`${root}/out`);
  });
  expect((await (await world.start()).done).error).toContain(`wrote ${world.root}/out, but after 65 seconds`);
  expect(world.clock.now()).toBeGreaterThanOrEqual(65_000);
});

test("a submission whose answer was lost is looked up, not repeated", async () => {
  const world = cluster((job) => {
    complete(job);
    return { ...AWAY, stderr: "Batch job submission failed: Socket timed out on send/recv operation" };
  });
  expect((await (await world.start()).done).code).toBe(0);
  expect(world.jobs).toHaveLength(1);
});

test("a submission that turns up after it was repeated does not run the command", async () => {
  const world = cluster((job, { jobs, root }) => {
    if (job.id === 2) return complete(job);
    // Slurm keeps its own copy of the script.
    execFileSync("cp", [`${jobs[0].folder}/batch`, `${root}/spooled`]);
    return AWAY;
  });
  expect((await (await world.start()).done).code).toBe(0);
  rmSync(`${world.root}/out`);
  expect(spawnSync("sh", [`${world.root}/spooled`, world.jobs[0].folder]).status).toBe(1);
  expect(() => rmSync(`${world.root}/out`)).toThrow("ENOENT");
});

test("submissions that keep getting lost end in a failure", async () => {
  expect((await exitAfter(() => AWAY)).error).toBe(`Slurm did not take the job in 5 tries:\n${AWAY.stderr}`);
});

test("a daemon can leave while the controller is away, and the next one finishes the cancelling", async () => {
  const world = cluster((job) => {
    if (job.id === 2) complete(job);
    else job.row = "PENDING|0|Resources";
  });
  const first = await world.start();
  await until(() => world.shown.includes("Slurm job 1: PENDING (Resources)"));
  world.isAway = true;
  first.stop("kill");
  await first.done;
  expect(world.shown.at(-1)).toBe("Slurm job 1: being cancelled");
  first.executor.recorded("step");
  await first.executor.close();
  expect(world.warnings.at(-1)).toContain("Slurm job 1 may still be there");

  world.isAway = false;
  const second = await world.start();
  expect(await second.done).toEqual({ code: 0, sources: [] });
  expect(world.cancelled).toEqual(["1"]);
  expect(world.notes.size).toBe(1);
  second.executor.recorded("step");
  await second.executor.close();
  expect(world.notes.size).toBe(0);
});

test("all jobs share one query, which backs off, and an outage is told once", async () => {
  const clock = leapingClock();
  const times = [];
  const warnings = [];
  const names = Array.from({ length: 100 }, (_, i) => `job${i}`);
  const listing = ok(names.map((name, i) => `${i}|${name}|RUNNING|0|None|\n`).join(""));
  const programs = { run: async () => (times.push(clock.now()) < 15 ? AWAY : listing) };
  const monitor = new Monitor(programs, clock, (text) => warnings.push(text));
  const answers = await Promise.all(names.map((name) => monitor.query({ name })));
  expect(answers.map(({ id }) => `job${id}`)).toEqual(names);
  const pauses = times.slice(1).map((time, i) => Math.round(time - times[i]));
  expect(pauses).toHaveLength(14);
  expect([...pauses.slice(0, 2), ...pauses.slice(-2)]).toEqual([750, 1125, 30_000, 30_000]);
  expect(warnings).toEqual([expect.stringContaining(AWAY.stderr)]);

  monitor.querySoon();
  await monitor.query({ name: "job0" });
  expect(times[15] - times[14]).toBe(500);
});

test("arguments that would hide a job from us are refused, however they are spelled", () => {
  for (const arg of [
    "--job-name=x",
    "--job-n",
    "-Jx",
    "--array=1-3",
    "-va1-3",
    "-HvW",
    "-sJ",
    "--help",
    "-V",
    "-",
    "-o",
    "--wait",
    "script.sh",
    ":",
    "--",
  ]) {
    expect(() => resourceArguments({ args: [arg] }), arg).toThrow(`cluster.args holds "${arg}"`);
  }
  const args = ["--qos", "high", "-A", "lab", "--wait-all-nodes=1", "--exclusive"];
  expect(resourceArguments({ mem: "1G --x", args })).toEqual(["--mem=1G --x", ...args]);
});

test("in a bundle of letters, what follows an option with a value is that value", () => {
  for (const args of [["-vAarray"], ["-vA", "lab"], ["-vv", "-pa"]])
    expect(resourceArguments({ args })).toEqual(args);
  expect(() => resourceArguments({ args: ["-v", "script.sh"] })).toThrow("is no option");
});

test.for([
  [["--signal=B:USR1@60"], "SIGUSR1"],
  [["--sig", "RB:sigusr2"], "SIGUSR2"],
  [["--signal=B:USR1", "--signal=B:15@5"], "SIGTERM"],
  [["--signal=USR1@60"], "none"],
  [["--signal=R:USR1"], "none"],
])("the signal for the batch script in %j is %s", ([args, name]) => {
  expect(batchSignalOf(args)).toBe(constants.signals[name]);
});
