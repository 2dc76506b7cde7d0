// The real daemon with stand-ins for Slurm's programs, which can be held at the moments that matter.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { readAddress, writeAddress } from "../../src/rpc/address.js";
import { isAlive, Project, planOf, REPOSITORY, until } from "../rig/project.js";
import { clusterStep, failureOf, jobFolders, kill, ON_SLURM, showing } from "./rig.js";

function projectWithSlurm(files = {}) {
  const project = new Project(files);
  const dir = `${project.outside}/jobs`;
  mkdirSync(dir);
  for (const name of ["sbatch", "squeue", "scancel"])
    symlinkSync(`${REPOSITORY}test/slurm/stand-in.js`, `${project.outside}/bin/${name}`);
  const jobs = () => readdirSync(dir).filter((name) => /^\d+$/.test(name));
  onTestFinished(() => {
    for (const id of jobs()) {
      const { pid } = JSON.parse(readFileSync(`${dir}/${id}`, "utf8"));
      if (!existsSync(`${dir}/${id}.code`) && isAlive(pid)) process.kill(-pid, "SIGKILL");
    }
  });
  return Object.assign(project, { jobs });
}

test("steps run as jobs, beside local ones, and end as their jobs do", async () => {
  const project = projectWithSlurm({
    "in.txt": "1",
    "value.ts": `export default "1";`,
    "write.ts": `import fs from "node:fs"; import value from "./value.ts"; fs.writeFileSync("imported", value);`,
    "amend.ts": planOf(`amend({ inp: "in.txt" });`),
  });
  const [changed, cancelled] = [project.gate("changed"), project.gate("cancelled")];
  project.write(
    "plan.ts",
    planOf(`staticFiles("in.txt");
      ${clusterStep(`cat in.txt > changed; echo hello; ${changed.command}`, "changed", { inp: "in.txt" })}
      ${clusterStep(cancelled.command, "cancelled")}
      ${clusterStep("echo $0 $# $SLURM_NTASKS $SLURM_CONF; exit 3", "failed")}
      ${clusterStep("./plain.sh", "unrunnable")}
      runjs("./write.ts", { out: "imported", cluster: {} });
      runjs("./amend.ts", { out: "amending", cluster: {} });
      step("copy in.txt copied", { inp: "in.txt", out: "copied", cluster: {} });
      runsh("echo job=$SLURM_JOB_ID > local", { out: "local" });`),
  );
  project.write("plain.sh", "true\n");
  const env = { SLURM_JOB_ID: "own", SLURM_NTASKS: "2", SLURM_CONF: "site.conf" };
  const daemon = await project.watch([...ON_SLURM, "-j", "1"], { env });
  await project.becomes("local", "job=own\n");
  const id = await showing(daemon, "changed", "RUNNING");
  await until(async () => (await daemon.client.call("steps.log", { step: "changed" })).stdout);
  expect((await project.run("log", "changed")).log).toBe(`hello\nSlurm job ${id}: RUNNING\n`);
  expect(await failureOf(daemon, "failed")).toBe("3");
  expect((await project.run("log", "failed")).log).toBe("/bin/sh 0 site.conf\n");
  expect(await failureOf(daemon, "unrunnable")).toContain("chmod +x ./plain.sh");
  expect(await failureOf(daemon, "amending")).toBe("1");
  expect((await project.run("log", "amending")).log).toContain("cannot reach the daemon");

  const pids = [await changed.reached(), await cancelled.reached()];
  project.write("in.txt", "2");
  await daemon.client.call("steps.cancel", { step: "cancelled" });
  expect(await failureOf(daemon, "cancelled")).toBe("cancelled");
  await changed.reached();
  expect(pids.filter(isAlive)).toEqual([]);
  changed.open();
  await daemon.settle();
  project.write("value.ts", `export default "2";`);
  await daemon.settle();
  expect(["changed", "copied", "imported"].map((name) => project.read(name))).toEqual(["2", "2", "2"]);
  await daemon.client.call("daemon.shutdown");
  await daemon.ended;
  expect(jobFolders(project)).toEqual([]);
});

test.each(["before", "after"])(
  "a daemon killed just %s Slurm takes a job leads to one job",
  async (point) => {
    const project = projectWithSlurm({ "plan.ts": planOf(clusterStep("echo ran >> a", "a")) });
    project.write(`../jobs/hang-${point}`, "");
    const daemon = await project.watch(ON_SLURM);
    const sbatch = Number(await until(() => project.peek("../jobs/hanging")));
    await kill(daemon);
    project.remove(`../jobs/hang-${point}`);
    expect((await project.build(...ON_SLURM)).code).toBe(0);
    expect(isAlive(sbatch)).toBe(false);
    expect(project.jobs()).toEqual(["1"]);
    expect(project.read("a")).toBe("ran\n");
    expect(jobFolders(project)).toEqual([]);
  },
);

test("old jobs outlive a broken plan and a copy of the project, and then are adopted or cancelled", async () => {
  const project = projectWithSlurm({ "h.txt": "1", "source.txt": "precious" });
  const gates = Object.fromEntries(
    ["kept", "stale", "reworded", "dropped"].map((out) => [out, project.gate(out)]),
  );
  const step = (out, more = "", options = {}) =>
    clusterStep(`cat h.txt > ${out}; ${gates[out].command}${more}`, out, options);
  const both = step("kept") + step("stale", "; echo stale: h.txt > stale.d", { depfile: "stale.d" });
  project.write("plan.ts", planOf(both + step("reworded") + step("dropped")));
  const daemon = await project.watch(ON_SLURM);
  const pids = {};
  for (const [out, gate] of Object.entries(gates)) pids[out] = await gate.reached();
  await kill(daemon);

  project.write("plan.ts", "syntax error");
  expect((await project.build(...ON_SLURM)).log).toMatch(/Slurm job \d may still be there/);
  const copy = `${project.outside}/copy`;
  cpSync(project.dir, copy, { recursive: true });
  project.write(`${copy}/plan.ts`, planOf(""));
  expect((await project.run("-C", copy, "build", ...ON_SLURM)).code).toBe(0);
  expect(Object.values(pids).filter(isAlive)).toHaveLength(4);

  project.write("h.txt", "2");
  project.remove("reworded");
  symlinkSync("source.txt", project.path("reworded"));
  project.write("plan.ts", planOf(both + step("reworded", "; true")));
  const build = project.start(["build", ...ON_SLURM]);
  await gates.reworded.reached();
  expect(isAlive(pids.reworded)).toBe(false);
  await until(() => !isAlive(pids.dropped));
  for (const gate of Object.values(gates)) gate.open();
  expect((await build.ended).code).toBe(0);
  expect(gates.kept.arrivals()).toBe(1);
  expect(["kept", "stale", "reworded"].map((name) => project.read(name))).toEqual(["1", "2", "2"]);
  expect(project.read("source.txt")).toBe("precious");
});

test("no step runs here while its old job may live, even if the store is gone", async () => {
  const project = projectWithSlurm();
  const gate = project.gate("gate");
  project.write("plan.ts", planOf(clusterStep(`${gate.command}; echo job=$SLURM_JOB_ID > a`, "a")));
  const daemon = await project.watch([...ON_SLURM, "--state-dir", "../state"]);
  const pid = await gate.reached();
  await kill(daemon);

  const withoutSlurm = (...args) => project.start(["build", ...args], { env: { PATH: "/nowhere" } }).ended;
  expect(await withoutSlurm()).toEqual({ code: 1, log: expect.stringContaining("may still be writing") });
  expect(await withoutSlurm(...ON_SLURM)).toEqual({ code: 1, log: expect.stringContaining("needs sbatch") });

  project.remove("../state");
  const build = project.start(["build"]);
  await gate.reached();
  expect(isAlive(pid)).toBe(false);
  gate.open();
  expect((await build.ended).code).toBe(0);
  expect(project.read("a")).toBe("job=\n");
});

test("a job is found and ended though its folder went with the store, and a late depfile is waited for", async () => {
  const project = projectWithSlurm();
  const gate = project.gate("gate");
  const command = `${gate.command}; echo $SLURM_JOB_ID >> a; echo a: > a.d`;
  project.write("plan.ts", planOf(clusterStep(command, "a", { depfile: "a.d" })));
  const first = await project.watch(ON_SLURM);
  const pid = await gate.reached();
  await kill(first);
  project.remove(".stepup");

  const second = await project.watch(ON_SLURM);
  await gate.reached();
  expect(isAlive(pid)).toBe(false);
  const id = await showing(second, "a", "RUNNING");
  project.write("../jobs/completing", "");
  gate.open();
  await until(() => project.exists(`../jobs/${id}.code`));
  project.remove("a.d");
  project.remove("../jobs/completing");
  await showing(second, "a", "waiting for its files");
  project.write("a.d", "a:\n");
  expect((await second.settle()).exitCode).toBe(0);
  expect(project.read("a")).toBe(`${id}\n`);
});

test("--state-dir moves the store, and later commands find it there", async () => {
  const project = new Project({ "plan.ts": planOf(clusterStep("echo said; touch a", "a")) });
  expect((await project.build("--state-dir", "../deep/state")).started).toHaveLength(2);
  expect([project.exists("../deep/state/graph"), project.exists(".stepup/graph")]).toEqual([true, false]);
  expect((await project.run("log", "a")).log).toBe("said\n");
  expect(await project.build()).toMatchObject({ code: 0, started: [] });
  const address = readAddress(project.dir);
  writeAddress({ ...address, host: "other-login-node", stopped: false });
  expect(await project.build()).toMatchObject({
    code: 1,
    log: expect.stringContaining("A stepup on other-login-node"),
  });
  writeAddress(address);
  expect(await project.run("build", "--state-dir", "plan.ts/state")).toEqual({
    code: 1,
    log: expect.stringMatching(/^[^\n]*Cannot make .*plan\.ts\/state[^\n]*\n$/),
  });
});
