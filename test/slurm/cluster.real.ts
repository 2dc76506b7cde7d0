// The Slurm executor against a real Slurm with one node.
import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { namePrefixOf } from "../../src/slurm/submission.js";
import { isAlive, Project, planOf, REPOSITORY, until } from "../rig/project.js";
import { clusterStep, failureOf, jobFolders, kill, ON_SLURM, showing } from "./rig.js";

// These tests take nodes and controllers down, so they must never meet a cluster that people use.
const SCRATCH = dirname(process.env.SLURM_CONF ?? "");
if (!/\/stepup-slurm\.\w+$/.test(SCRATCH)) throw new Error('Run these tests with "make test-slurm".');

function slurm(program, ...args) {
  return execFileSync(program, args, { encoding: "utf8" }).trim();
}

/** The states of all jobs that Slurm has had from a project, oldest first. */
function statesOf(project) {
  return slurm("squeue", "--all", "--noheader", "--states=all", "--sort=i", "--format=%j %T")
    .split("\n")
    .filter((line) => line.startsWith(namePrefixOf(project.dir)))
    .map((line) => line.split(" ")[1]);
}

test("Slurm listens on loopback only", () => {
  const ports = readFileSync(process.env.SLURM_CONF, "utf8").match(/(?<=Port=)\d+/g);
  const sockets = readFileSync("/proc/net/tcp", "utf8").matchAll(/: (\w{8}):(\w{4}) \S+ 0A /g);
  const ours = [...sockets].filter(([, , port]) => ports.includes(String(Number.parseInt(port, 16))));
  expect(ours.map(([, address]) => address)).toEqual([
    expect.stringMatching(/7F$/),
    expect.stringMatching(/7F$/),
  ]);
});

test("steps get their resources, and those options are no part of the digest", async () => {
  const plan = (cluster) =>
    planOf(
      `${clusterStep(
        "echo $SLURM_CPUS_PER_TASK $SLURM_MEM_PER_NODE $SLURM_JOB_PARTITION $(squeue -hj $SLURM_JOB_ID -o '%l %k') > a",
        "a",
        { cluster },
      )}runsh("cat a > b; echo job=$SLURM_JOB_ID >> b", { inp: "a", out: "b" });`,
    );
  const cluster = {
    cpus: 2,
    mem: "100M",
    time: "1:30:00",
    partition: "hidden",
    args: ["--comment", "it's $HOME"],
  };
  const project = new Project({ "plan.ts": plan(cluster) });
  Object.assign(project.env, { SQUEUE_PARTITION: "main", SBATCH_ARRAY_INX: "1-3", SBATCH_EXPORT: "NONE" });
  expect((await project.build(...ON_SLURM)).code).toBe(0);
  expect(project.read("b")).toBe("2 100 hidden 1:30:00 it's $HOME\njob=\n");
  expect(statesOf(project)).toEqual(["COMPLETED"]);
  expect(jobFolders(project)).toEqual([]);

  project.write("plan.ts", plan({ cpus: 3 }));
  expect((await project.build(...ON_SLURM)).started).toEqual(["runjs ./plan.ts"]);
});

test.each(["my [p] 100%j '$x'", "back\\slash %j"])(
  "names stay names in a project called %j",
  async (name) => {
    const out = "out %j/it's $a\\.txt";
    const command = `cat > \${out} <<'END'\n#SBATCH --hold\n%j\r\nEND\necho "$HERE $STEPUP_ROOT" # ${"x".repeat(300_000)}`;
    const project = new Project({ "plan.ts": planOf(clusterStep(command, out, { workdir: "w %x/" })) }, name);
    const { code, log } = await project.build(...ON_SLURM);
    expect(code).toBe(0);
    expect(log).toContain(`\nw %x ${project.dir}\n`);
    expect(project.read(`w %x/${out}`)).toBe("#SBATCH --hold\n%j\r\n");
  },
);

test("cluster steps have a limit of their own, and show their state and output while they run", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  const steps = ["a", "b", "c"].map((out) => clusterStep(`echo hello; ${gate.command}; touch ${out}`, out));
  project.write("plan.ts", planOf(`${steps.join("")} runsh("echo here > local", { out: "local" });`));
  const daemon = await project.watch([...ON_SLURM, "-j", "1", "--cluster-jobs", "2"]);
  await until(() => gate.arrivals() === 2);
  await project.becomes("local", "here\n");
  expect((await daemon.client.call("build.status")).counts).toMatchObject({ QUEUED: 1 });
  expect(statesOf(project)).toEqual(["RUNNING", "RUNNING"]);

  const { steps: running } = await daemon.client.call("steps.list");
  const { label } = running.find((step) => step.remoteState);
  const id = await showing(daemon, label, "RUNNING");
  await until(async () => (await daemon.client.call("steps.log", { step: label })).stdout);
  expect((await project.run("log", label)).log).toBe(`hello\nSlurm job ${id}: RUNNING\n`);
  gate.open();
  expect((await daemon.settle()).exitCode).toBe(0);
});

test("on a node amend is a clear error, while depfiles and imports are followed", async () => {
  const project = new Project({
    "plan.ts": planOf(`
      ${clusterStep("cat h.txt > a; echo a: h.txt > a.d", "a", { depfile: "a.d" })}
      runjs("./write.ts", { out: "b", cluster: {} });
      runjs("./amend.ts", { cluster: {} });`),
    "h.txt": "1",
    "value.ts": `export default "1";`,
    "write.ts": `import fs from "node:fs"; import value from "./value.ts"; fs.writeFileSync("b", value);`,
    "amend.ts": planOf(`amend({ inp: "h.txt" });`),
  });
  const first = await project.build(...ON_SLURM);
  expect(first.code).toBe(2);
  expect(first.log).toContain("A step on a cluster node cannot reach the daemon");
  project.write("h.txt", "2");
  project.write("value.ts", `export default "2";`);
  await project.build(...ON_SLURM);
  expect([project.read("a"), project.read("b")]).toEqual(["2", "2"]);
});

test("each way for a job to end badly fails its step with that cause", async () => {
  const project = new Project();
  const wait = (out) => clusterStep(`${project.gate(out).command}; touch ${out}`, out);
  const hog = `${process.execPath} -e 'globalThis.kept = Buffer.alloc(2e8, 1); setInterval(() => {}, 1000)'`;
  project.write(
    "plan.ts",
    planOf(
      clusterStep("echo oops >&2; exit 3", "code") +
        clusterStep("true", "unwritten") +
        clusterStep("touch refused", "refused", { cluster: { partition: "nowhere" } }) +
        clusterStep(hog, "memory", { cluster: { mem: "20M" } }) +
        ["cancelled", "late", "node"].map(wait).join(""),
    ),
  );
  const daemon = await project.watch(ON_SLURM);
  slurm("scontrol", "update", `JobId=${await showing(daemon, "late", "RUNNING")}`, "EndTime=now+1");
  slurm("scancel", await showing(daemon, "cancelled", "RUNNING"));
  expect(await failureOf(daemon, "code")).toBe("3");
  expect(await failureOf(daemon, "unwritten")).toBe("0 outputs-missing");
  expect(await failureOf(daemon, "refused")).toMatch(/^Slurm refused the job:.*Invalid partition name/s);
  expect(await failureOf(daemon, "memory")).toMatch(/^Slurm job \d+ was killed for using too much memory/);
  expect(await failureOf(daemon, "cancelled")).toMatch(/^Slurm job \d+ was cancelled from outside/);
  expect(await failureOf(daemon, "late")).toMatch(/^Slurm job \d+ reached its time limit/);

  const node = `NodeName=${slurm("sinfo", "--noheader", "--partition=main", "--format=%N")}`;
  slurm("scontrol", "update", node, "State=DOWN", "Reason=test");
  onTestFinished(() => void slurm("scontrol", "update", node, "State=RESUME"));
  expect(await failureOf(daemon, "node")).toMatch(/^Slurm job \d+ was lost because its node failed/);
  expect((await project.run("log", "code")).log).toBe("oops\n");
});

test("cancel, block, a changed input and an interrupt reach the job", async () => {
  const project = new Project({ "in.txt": "1" });
  const [cancelled, blocked, changed] = ["a", "b", "c"].map((name) => project.gate(name));
  project.write(
    "plan.ts",
    planOf(
      `staticFiles("in.txt");` +
        clusterStep(`trap '' TERM; ${cancelled.command}; touch a`, "a") +
        clusterStep(`${blocked.command}; touch b`, "b") +
        clusterStep(`cat in.txt > c; ${changed.command}`, "c", { inp: "in.txt" }) +
        clusterStep("touch held", "held", { cluster: { args: ["--hold"] } }),
    ),
  );
  const daemon = await project.watch(ON_SLURM);
  const pids = [await cancelled.reached(), await blocked.reached(), await changed.reached()];
  await project.run("cancel", "a");
  await project.run("block", "b");
  project.write("in.txt", "2");
  await changed.reached();
  expect(isAlive(pids[2])).toBe(false);
  expect(await failureOf(daemon, "a")).toBe("cancelled");
  expect(isAlive(pids[0])).toBe(false);
  await until(() => !isAlive(pids[1]));
  expect(project.read("c")).toBe("2");

  await showing(daemon, "held", "PENDING (JobHeldUser)");
  daemon.child.kill("SIGINT");
  await daemon.ended;
  expect(statesOf(project)).toEqual(Array(5).fill("CANCELLED"));
  expect(jobFolders(project)).toEqual([]);
});

test("a shutdown waits for the jobs", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  project.write("plan.ts", planOf(clusterStep(`${gate.command}; touch a`, "a")));
  const daemon = await project.watch(ON_SLURM);
  await gate.reached();
  await daemon.client.call("daemon.shutdown");
  gate.open();
  await daemon.ended;
  expect(statesOf(project)).toEqual(["COMPLETED"]);
  expect((await project.build(...ON_SLURM)).started).toEqual([]);
});

test("a restart adopts running and ended jobs, and cancels those of changed and dropped steps", async () => {
  const project = new Project({ "in.txt": "1" });
  const gates = Object.fromEntries(
    ["running", "ended", "changed", "reworded", "dropped"].map((name) => [name, project.gate(name)]),
  );
  const step = (out, more = "", options = {}) =>
    clusterStep(
      `echo begun > ${out}; echo said ${out}; ${gates[out].command}; echo done >> ${out}${more}`,
      out,
      options,
    );
  const kept = `staticFiles("in.txt"); ${step("running")} ${step("ended")} ${step("changed", "", { inp: "in.txt" })}`;
  project.write("plan.ts", planOf(kept + step("reworded") + step("dropped")));
  const stateDir = ["--state-dir", `${project.outside}/state`];
  const first = await project.watch([...ON_SLURM, ...stateDir]);
  const pids = {};
  for (const [name, gate] of Object.entries(gates)) pids[name] = await gate.reached();
  await kill(first);
  gates.ended.open();
  await until(() => statesOf(project).includes("COMPLETED"));
  project.write("in.txt", "2");
  project.write("plan.ts", planOf(kept + step("reworded", "; true")));

  const second = await project.watch(ON_SLURM);
  for (const name of ["changed", "reworded"]) {
    await gates[name].reached();
    expect(isAlive(pids[name])).toBe(false);
  }
  await until(() => !isAlive(pids.dropped));
  for (const gate of Object.values(gates)) gate.open();
  const { exitCode, log } = await second.settle();
  expect(exitCode).toBe(0);
  expect([gates.running.arrivals(), gates.ended.arrivals()]).toEqual([1, 1]);
  expect([project.read("running"), project.read("ended")]).toEqual(["begun\ndone\n", "begun\ndone\n"]);
  expect(log).toContain("\nsaid ended\n");
  expect(statesOf(project)).toHaveLength(7);
  expect(project.exists(".stepup/graph")).toBe(false);
});

test("a restart without the cluster ends the old job before the step runs here", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  project.write(
    "plan.ts",
    planOf(clusterStep(`trap '' TERM; ${gate.command}; echo job=$SLURM_JOB_ID > a`, "a")),
  );
  const first = await project.watch(ON_SLURM);
  const pid = await gate.reached();
  await kill(first);
  const second = await project.watch();
  await gate.reached();
  expect(isAlive(pid)).toBe(false);
  gate.open();
  await second.settle();
  expect(project.read("a")).toBe("job=\n");
});

test("however often the daemon is killed, each step is submitted once", async () => {
  const outs = Array.from({ length: 24 }, (_, i) => `out${i}`);
  const project = new Project({
    "plan.ts": planOf(outs.map((out) => clusterStep(`echo ran >> ${out}`, out)).join("")),
  });
  // The delays sweep over submitting, following and recording. Any moment must do.
  for (let round = 0; round < 24; round++) {
    const daemon = await project.watch([...ON_SLURM, "--cluster-jobs", "8"]);
    await until(() => daemon.log.includes("START │ runsh") || daemon.log.includes("Up to date"));
    await delay(round % 3 === 2 ? 50 * round : 4 * round);
    await kill(daemon);
  }
  expect((await project.build(...ON_SLURM)).code).toBe(0);
  expect(outs.map((out) => project.read(out))).toEqual(outs.map(() => "ran\n"));
  expect(statesOf(project)).toEqual(outs.map(() => "COMPLETED"));
  expect(jobFolders(project)).toEqual([]);
});

test("jobs and submissions outlast a controller that is away", async () => {
  const project = new Project();
  const [remote, local] = [project.gate("remote"), project.gate("local")];
  project.write(
    "plan.ts",
    planOf(
      clusterStep(`${remote.command}; touch a`, "a") +
        `runsh("${local.command}; touch b", { out: "b" });` +
        clusterStep("echo ran >> c", "c", { inp: "b" }),
    ),
  );
  const daemon = await project.watch(ON_SLURM);
  await remote.reached();
  writeFileSync(`${SCRATCH}/controller.down`, "");
  slurm("scontrol", "shutdown", "slurmctld");
  local.open();
  await until(() => jobFolders(project).length === 2);

  remote.open();
  await until(() => daemon.log.includes("Slurm does not answer"));
  rmSync(`${SCRATCH}/controller.down`);
  expect((await daemon.settle()).exitCode).toBe(0);
  expect(project.read("c")).toBe("ran\n");
  expect(statesOf(project)).toEqual(["COMPLETED", "COMPLETED"]);
});

test("a daemon that is a job itself keeps its allocation from its own jobs", async () => {
  const step = clusterStep("srun echo once > a", "a", { cluster: { mem: "100M" } });
  const project = new Project({ "plan.ts": planOf(step) });
  const { code, log } = await project.sh(
    "salloc --ntasks=2 --mem-per-cpu=1000 stepup build --executor slurm",
  );
  expect(code, log).toBe(0);
  expect(project.read("a")).toBe("once\n");
});

test("a job that no node can take is warned of, and is ended even after .stepup was deleted", async () => {
  const plan = (cpus) => planOf(clusterStep("touch a", "a", { cluster: { cpus } }));
  const project = new Project({ "plan.ts": plan(999) });
  const daemon = await project.watch(ON_SLURM);
  await until(() => daemon.log.includes("may never start (PartitionConfig)"));
  await kill(daemon);
  project.remove(".stepup");
  project.write("plan.ts", plan(1));
  expect((await project.build(...ON_SLURM)).code).toBe(0);
  expect(statesOf(project)).toEqual(["CANCELLED", "COMPLETED"]);
});

test("a pipeline that runs by itself has several jobs on the cluster at once", async () => {
  const project = new Project({ "a.txt": "", "b.txt": "" });
  const gate = project.gate("gate");
  project.write(
    "flow.mjs",
    `import { execSync } from "node:child_process";
    import { pipelineRun, suffix, transform } from "${REPOSITORY}dist/pipeline.js";
    function heavy(_input, output) { execSync("${gate.command}; touch " + output); }
    await pipelineRun([transform("*.txt", suffix(".txt"), ".out", { cluster: {} }, heavy)], { executor: "slurm" });`,
  );
  const script = project.spawn(process.execPath, ["flow.mjs"]);
  await until(() => gate.arrivals() === 2 || script.child.exitCode !== null);
  gate.open();
  const { code, log } = await script.ended;
  expect(code, log).toBe(0);
  expect(statesOf(project)).toEqual(["COMPLETED", "COMPLETED"]);
});

test("a Python plan sends Python scripts to the cluster", async () => {
  const python = (body) => `#!/usr/bin/env python3\n${body}\n`;
  const project = new Project({
    "plan.py": python(`from stepup.core.api import runpy, static
static("write.py", "amending.py")
runpy("./write.py", inp="write.py", out="a", cluster={"cpus": 2})
runpy("./amending.py", inp="amending.py", cluster={})`),
    "value.py": "VALUE = 'first'\n",
    "write.py": python(`import os, pathlib, value
pathlib.Path("a").write_text(value.VALUE + os.environ["SLURM_CPUS_PER_TASK"])`),
    "amending.py": python(`from stepup.core.api import amend\namend(inp="value.py")`),
  });
  expect((await project.build(...ON_SLURM)).log).toContain("cannot reach the daemon");
  expect(project.read("a")).toBe("first2");
  project.write("value.py", "VALUE = 'second'\n");
  await project.build(...ON_SLURM);
  expect(project.read("a")).toBe("second2");
});

test("a pipeline sends the jobs of a task to the cluster", async () => {
  const project = new Project({
    "a.txt": "",
    "b.txt": "",
    "plan.ts": `import { writeFileSync } from "node:fs";
      import { pipelineRun, suffix, transform } from "stepup/pipeline";
      function heavy(_input, output) { writeFileSync(output, process.env.SLURM_CPUS_PER_TASK ?? "local"); }
      const task = transform("*.txt", suffix(".txt"), ".out", { cluster: { cpus: 2 } }, heavy);
      await pipelineRun([task]);`,
  });
  const { code, log } = await project.build(...ON_SLURM);
  expect(code, log).toBe(0);
  expect([project.read("a.out"), project.read("b.out")]).toEqual(["2", "2"]);
  expect(statesOf(project)).toEqual(["COMPLETED", "COMPLETED"]);
  expect((await project.build(...ON_SLURM)).started).toEqual([]);
});

test("the signal before the time limit reaches the command, which can then succeed", async () => {
  const cluster = { time: "2", args: ["--signal=B:USR1@110"] };
  const project = new Project({
    "plan.ts": planOf(clusterStep("./work.sh", "saved", { cluster })),
    "work.sh": "#!/bin/sh\ntrap 'touch saved; kill $!; exit 0' USR1\nsleep 600 & wait\n",
  });
  expect((await project.build(...ON_SLURM)).code).toBe(0);
  expect(statesOf(project)).toEqual(["COMPLETED"]);
});
