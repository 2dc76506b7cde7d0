// Signals, crashes, and the processes of steps.
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { suspend, systemClock } from "../../src/daemon/clock.js";
import { KEPT_OUTPUT_BYTES } from "../../src/protocol/limits.js";
import { readAddress, writeAddress } from "../../src/rpc/address.js";
import { isAlive, Project, planOf, stateOf, tagged, until } from "../rig/project.js";

/** One step that is a pipeline, and one that ignores polite signals and has a child in another process group. */
function stubborn() {
  const project = new Project();
  const [piped, deaf, apart] = ["piped", "deaf", "apart"].map((name) => project.gate(name));
  project.write(
    "plan.ts",
    planOf(`
    runsh("cat | ${piped.command} | cat");
    runsh("trap '' INT TERM HUP; bash -c 'set -m; ${apart.command} & wait' & ${deaf.command}");`),
  );
  return { project, pids: () => Promise.all([piped, deaf, apart].map((gate) => gate.reached())) };
}

test.for(["SIGINT", "SIGTERM", "SIGHUP"])(
  "%s ends the build in order, and no process survives",
  async (signal) => {
    const { project, pids } = stubborn();
    const build = project.start(["build", "-j", "2"]);
    const steps = await pids();
    build.child.kill(signal);
    const { code, log } = await build.ended;
    expect([code, steps.filter(isAlive)]).toEqual([4, []]);
    expect(log).toContain("Scheduler is put on hold");
  },
);

test("a step that is stopped gets time to tidy up", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  project.write("plan.ts", planOf(`runsh("trap 'sleep 0.1; touch tidied; exit' INT; ${gate.command}");`));
  const build = project.start(["build"]);
  await gate.reached();
  build.child.kill("SIGINT");
  await build.ended;
  expect(project.exists("tidied")).toBe(true);
});

test("shutdown waits, then interrupts, then kills", async () => {
  const { project, pids } = stubborn();
  const daemon = await project.watch();
  const [piped, ...deaf] = await pids();
  await project.run("shutdown");
  expect([piped, ...deaf].every(isAlive)).toBe(true);
  await daemon.client.call("daemon.shutdown");
  await until(() => !isAlive(piped));
  await daemon.client.call("daemon.shutdown").catch(() => {});
  await daemon.ended;
  expect(deaf.filter(isAlive)).toEqual([]);
});

test("suspending the daemon suspends its steps, and both go on afterwards", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  project.write("plan.ts", planOf(`runsh("${gate.command}");`));
  const build = project.start(["build"]);
  const step = await gate.reached();
  build.child.kill("SIGTSTP");
  // A shell that is stopped in the middle of a vfork shows as D.
  await until(() => stateOf(build.child.pid) === "T" && "TD".includes(stateOf(step)));
  gate.open();
  build.child.kill("SIGCONT");
  expect((await build.ended).code).toBe(0);
});

test("the time of a suspension does not count towards a timeout", () => {
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  vi.spyOn(process, "kill").mockImplementation(() => (now += 5000));
  onTestFinished(() => vi.useRealTimers().restoreAllMocks());
  const expire = vi.fn();
  systemClock.after(4000, expire);
  suspend();
  vi.advanceTimersByTime(5000);
  expect(expire).not.toHaveBeenCalled();
  now += 4000;
  vi.advanceTimersByTime(4000);
  expect(expire).toHaveBeenCalledOnce();
});

test("after a kill, finished work is kept, a survivor is ended first, and its half-written output is not trusted", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  project.write(
    "plan.ts",
    planOf(`
    runsh("echo done > \${out}", { out: "first" });
    runsh("echo half >> out; env -i OUTSIDE=$OUTSIDE ${gate.command}; echo rest >> out", { inp: "first", out: "out" });`),
  );
  const daemon = await project.watch(["-j", "1"]);
  const survivor = await gate.reached();
  await daemon.client.call("steps.unblock", { step: "first" });
  daemon.child.kill("SIGKILL");
  await daemon.ended;
  expect(isAlive(survivor)).toBe(true);

  const bystander = project.spawn("sleep", ["600"]).child.pid;
  writeAddress({ ...readAddress(project.dir), pid: bystander });
  const build = project.start(["build"]);
  await gate.reached();
  expect([isAlive(survivor), isAlive(bystander)]).toEqual([false, true]);
  gate.open();
  const { code, log } = await build.ended;
  expect([code, project.read("out"), tagged(log, "START").length]).toEqual([0, "half\nrest\n", 1]);
});

test("a step ends with its command, and what it leaves behind neither holds it up nor reaches later steps", async () => {
  const project = new Project();
  const [left, quiet, later, failed] = ["left", "quiet", "later", "failed"].map((name) => project.gate(name));
  project.write(
    "plan.ts",
    planOf(`
    runsh("(${left.command}; echo stray; touch $OUTSIDE/said) & seq 20000; touch a", { out: "a" });
    runsh("${quiet.command} >/dev/null 2>&1 & touch b", { inp: "a", out: "b" });
    runsh("${later.command}", { inp: "b", out: "c" });
    runsh("${failed.command} & until [ -s $OUTSIDE/.stepup/failed.log ]; do sleep 0.02; done; false");`),
  );
  const daemon = await project.watch(["-j", "1"]);
  const quietPid = await quiet.reached();
  await later.reached();
  left.open();
  await until(() => project.exists("../said"));
  await daemon.client.call("steps.cancel", { step: "c" });
  await daemon.settle();
  expect([isAlive(quietPid), isAlive(await failed.reached())]).toEqual([true, false]);
  expect((await daemon.client.call("steps.log", { step: "a" })).stdout).toMatch(/^1\n.*\n20000\n$/s);
  expect((await daemon.client.call("steps.log", { step: "c" })).stdout).toBe("");
});

test("steps share no folder, variable, trap, umask, input or process id", async () => {
  const project = new Project({
    "plan.ts": planOf(`
      const report = "(pwd; echo \${LEAK-unset}; umask; cat; trap) > \${out}";
      runsh(report, { out: "before" });
      runsh("touch a; cd /; export LEAK=1; umask 077; trap 'echo bye' EXIT; exec 1>&-; exit 0", { inp: "before", out: "a" });
      runsh(report, { inp: "a", out: "after" });
      runsh("echo $$$$ > pid1", { inp: "after", out: "pid1" });
      runsh("echo $$$$ > pid2", { inp: "pid1", out: "pid2" });
      runsh("kill 0", { inp: "pid2" });
      runsh("echo 'unclosed", { inp: "pid2" });
      copy("pid2", "last");`),
  });
  const { log } = await project.build("-j", "1");
  expect(project.read("after")).toBe(project.read("before"));
  expect(project.read("pid1")).not.toBe(project.read("pid2"));
  expect(tagged(log, "FAIL")).toEqual(["runsh kill 0", "runsh echo 'unclosed"]);
  expect(project.exists("last")).toBe(true);
});

test("a flood of output leaves memory bounded, with its head and tail kept and the cut marked", async () => {
  const project = new Project({
    "plan.ts": planOf(`
      runsh("echo head; yes | head -c 500000000; echo tail; touch lines", { out: "lines" });
      runsh("head -c 50000000 /dev/zero | tr '\\\\0' x; touch long", { out: "long" });
      runsh("head -c 300000 /dev/urandom; printf '\\\\033[2J\\\\033]0;title\\\\007'; touch binary", { out: "binary" });`),
  });
  const daemon = await project.watch();
  const { exitCode, log } = await daemon.settle();
  expect(exitCode).toBe(0);
  expect(log).not.toMatch(/[^\P{Cc}\n\t]/u);
  const { stdout } = await daemon.client.call("steps.log", { step: "lines" });
  expect(stdout).toMatch(/^head\ny\n.*\[\.\.\. 499\d{6} bytes left out \.\.\.\].*y\ntail\n$/s);
  expect((await daemon.client.call("steps.log", { step: "long" })).stdout.length).toBeLessThan(
    2 * KEPT_OUTPUT_BYTES + 100,
  );
  if (process.platform === "linux") {
    const peakKilobytes = Number(
      /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${daemon.child.pid}/status`, "utf8"))[1],
    );
    expect(peakKilobytes).toBeLessThan(300_000);
  }
});

test("of two daemons one wins and the other says so; clients do not wait for a dead one", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  project.write("plan.ts", planOf(`runsh("${gate.command}");`));
  const [one, two] = [project.start(["watch"]), project.start(["watch"])];
  const loser = await Promise.race([one.ended, two.ended]);
  expect(loser).toMatchObject({ code: 1, log: expect.stringContaining("is already running") });
  await gate.reached();

  const client = await (await import("../../src/rpc/client.js")).connectTo(project.dir);
  onTestFinished(() => client.close());
  const waiting = client.call("build.wait");
  await client.call("daemon.info");
  for (const { child } of [one, two]) child.kill("SIGKILL");
  await expect(waiting).rejects.toThrow("went away");
  expect(await project.run("wait")).toMatchObject({
    code: 1,
    log: expect.stringContaining("No daemon is running"),
  });
  expect(gate.arrivals()).toBe(1);
});

test("a step that builds or waits for its own project fails instead of waiting for ever", async () => {
  const project = new Project({
    "plan.ts": planOf('runsh("stepup build"); runsh("stepup wait"); runsh("stepup -C ../other build");'),
    "../other/plan.ts": planOf('runsh("touch made", { out: "made" });'),
  });
  const { log } = await project.build();
  expect(tagged(log, "FAIL").sort()).toEqual(["runsh stepup build", "runsh stepup wait"]);
  expect(log).toContain("cannot run inside a step");
  expect(project.exists("../other/made")).toBe(true);
});
