// Pipelines as plans, under a watching daemon.
import { cpSync, readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { commandOf } from "../../src/actions/commands.js";
import { quote } from "../../src/base/shell.js";
import { ShellPool } from "../../src/exec/shell-pool.js";
import { WorkerPool } from "../../src/exec/worker-pool.js";
import { withStoreCopy } from "../../src/store/open.js";
import { isAlive, Project, REPOSITORY, until } from "../rig/project.js";

const jobsIn = ({ started }) => started.flatMap((label) => label.split(" pipeline:job ")[1] ?? []);
const IMPORTS = `import * as fs from "node:fs";
import { execSync } from "node:child_process";
import * as p from "stepup/pipeline";
`;

test("the demo runs only the jobs whose input changed, and leaves no stale piece", async () => {
  const project = new Project();
  cpSync(`${REPOSITORY}demo/pipeline`, project.dir, {
    recursive: true,
    filter: (path) => !/\/(build|\.stepup)$/.test(path),
  });
  const daemon = await project.watch();
  expect(jobsIn(await daemon.settle())).toHaveLength(10);
  expect(project.read("build/report.txt")).toBe("bergen: 38 mm\nghent: 9 mm\nseville: 1 mm\n");

  project.save("rain.csv", project.read("rain.csv").replace("ghent,mon,3", "ghent,mon,40"));
  expect(jobsIn(await daemon.settle())).toEqual([
    "cut 'build/days/*.readings'",
    "rank build/report.txt",
    "sumDay build/days/ghent-mon.sum",
    "sumTown build/towns/ghent.sum",
  ]);
  expect((await project.run("why", "build/towns/ghent.sum")).log).toContain(
    "input build/days/ghent-mon.sum changed",
  );

  project.save("rain.csv", project.read("rain.csv").replace(/^(seville|bergen,tue).*\n/gm, ""));
  await daemon.settle();
  expect(project.read("build/report.txt")).toBe("ghent: 46 mm\nbergen: 21 mm\n");
  expect(readdirSync(project.path("build/towns"))).toEqual(["bergen.sum", "ghent.sum"]);
  expect(readdirSync(project.path("build/days")).filter((name) => !name.startsWith("ghent"))).toEqual([
    "bergen-mon.readings",
    "bergen-mon.sum",
  ]);

  project.save("rain.csv", `${project.read("rain.csv")}são paulo,mon,5\nstoke-on-trent,mon,4\n`);
  await daemon.settle();
  expect(project.read("build/report.txt")).toContain("são paulo: 5 mm\nstoke-on-trent: 4 mm\n");
});

test("workers run in parallel, stay warm, keep steps apart, and are replaced when the code changes", async () => {
  const project = new Project({ "a.in": "", "b.in": "", "word.ts": 'export const word = "old";' });
  const gate = project.gate("both");
  project.write(
    "plan.ts",
    `${IMPORTS}import { word } from "./word.js";
const copy = p.transform("*.in", p.suffix(".in"), ".out", function copy(input, output) {
  execSync(${JSON.stringify(gate.command)});
  console.log("out", input);
  execSync("echo err " + input + " >&2", { stdio: "inherit" });
  fs.writeFileSync(output, JSON.stringify({ word, pid: process.pid, attempt: process.env.STEPUP_ATTEMPT }));
  if (fs.readFileSync(input, "utf8") === "crash") process.kill(process.pid, "SIGKILL");
  if (fs.readFileSync(input, "utf8") === "hang") return new Promise(() => {});
});
await p.pipelineRun([copy]);
fs.appendFileSync(process.env.OUTSIDE + "/after", "x");
`,
  );
  const result = (name) => JSON.parse(project.read(`${name}.out`));
  const daemon = await project.watch();
  const logOf = (step) => daemon.client.call("steps.log", { step });
  await until(() => gate.arrivals() === 2);
  gate.open();
  await daemon.settle();
  const first = [result("a"), result("b")];
  expect(first[0].pid).not.toBe(first[1].pid);
  expect(project.read(`${project.outside}/after`)).toBe("x");

  project.write("c.in", "");
  expect(jobsIn(await daemon.settle())).toEqual(["copy c.out"]);
  expect(first.map(({ pid }) => pid)).toContain(result("c").pid);
  expect(new Set([...first, result("c")].map(({ attempt }) => attempt)).size).toBe(3);
  for (const name of "abc")
    expect(await logOf(`${name}.out`)).toMatchObject({
      stdout: `out ${name}.in\n`,
      stderr: `err ${name}.in\n`,
    });

  project.save("word.ts", 'export const word = "new";');
  expect(jobsIn(await daemon.settle())).toHaveLength(3);
  expect([..."abc"].map((name) => result(name).word)).toEqual(["new", "new", "new"]);
  await until(() => first.every(({ pid }) => !isAlive(pid)));

  project.write("a.in", "crash");
  project.write("b.in", "fine");
  project.write("c.in", "hang");
  expect((await daemon.settle()).counts.FAILED).toBe(2);
  expect((await logOf("a.out")).lastRun.exitCode).toBe(137);
  expect((await logOf("b.out")).lastRun.outcome).toBe("success");
  expect((await logOf("c.out")).stderr).toContain("The job awaits something that can never happen.");

  gate.close();
  const arrivals = gate.arrivals();
  project.save("a.in", "again");
  for (let i = 0; i < arrivals; i++) await gate.reached();
  const child = await gate.reached();
  await daemon.client.call("steps.cancel", { step: "a.out" });
  await daemon.settle();
  expect(isAlive(child)).toBe(false);

  gate.open();
  project.write("a.in", "last");
  await daemon.settle();
  const { pid } = result("a");
  expect(isAlive(pid)).toBe(true);
  await daemon.client.call("daemon.shutdown");
  await until(() => !isAlive(pid));
});

test("a job for the cluster is a plain command that needs no daemon", async () => {
  const project = new Project({
    "a b.in": "text",
    "plan.ts": `${IMPORTS}import { getenv, runsh } from "stepup";
runsh("true " + getenv("HOME"));
await p.pipelineRun(p.transform("*.in", p.suffix(".in"), ".out", 7, { cluster: { cpus: 2 } }, function heavy(input, output, n) {
  fs.writeFileSync(output, fs.readFileSync(input, "utf8") + n);
}));`,
  });
  const action = (await project.build()).started.find((label) => label.includes("pipeline:job"));
  project.remove("a b.out");
  const env = { STEPUP_ROOT: project.dir, HERE: ".", STEPUP_SOURCES_FILE: `${project.outside}/sources` };
  expect(await project.spawn("sh", ["-c", commandOf(action, project.dir)], { env }).ended).toEqual({
    code: 0,
    log: "",
  });
  expect(project.read("a b.out")).toBe("text7");

  const options = await withStoreCopy(
    project.dir,
    project.path(".stepup"),
    async ({ graph }) => graph.steps.get(action).options,
  );
  expect(options.cluster).toEqual({ cpus: 2 });
});

test("an idle worker is let go", async () => {
  const project = new Project({
    "worker.cjs": `console.log(String(process.pid));
require("net").connect(process.env.STEPUP_WORKER_SOCKET).resume().write('{"code":0}\\n');`,
  });
  const workers = new WorkerPool(new ShellPool(project.dir, process.env, project.outside), 1);
  onTestFinished(() => workers.close());
  let pid = 0;
  const print = (_, bytes) => {
    pid = Number(Buffer.from(bytes).toString());
  };
  const script = `exec ${quote(process.execPath)} worker.cjs`;
  const { done } = workers.run("kind", {
    script,
    workdir: "./",
    env: {},
    attempt: "test.1",
    work: null,
    print,
  });
  expect(await done).toEqual({ code: 0 });
  expect(isAlive(pid)).toBe(true);
  await until(() => !isAlive(pid));
});
