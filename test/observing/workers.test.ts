// Processes that serve several steps, one after another or at the same time.
import { describe, expect, onTestFinished, test } from "vitest";
import { ATTEMPT_VARIABLE } from "../../src/exec/processes.js";
import { WorkerPool } from "../../src/exec/worker-pool.js";
import { LOADED_MARK, WORKER_VARIABLE } from "../../src/exec/worker-protocol.js";
import { until } from "../rig/project.js";
import { collector, Observed, onLinux } from "./rig.js";

/** It loads some things, and then reads the file that each step names. */
const WORKER = `
const fs = require("fs");
fs.readFileSync("config"); fs.existsSync("local"); fs.readdirSync("samples"); fs.writeFileSync("log", "");
fs.existsSync("${LOADED_MARK}");
const socket = require("net").connect(process.env.${WORKER_VARIABLE});
const work = (path) => { fs.readFileSync(path); console.log(process.pid); socket.write('{"code":0}\\n'); };
work(process.argv[2]);
require("readline").createInterface({ input: socket }).on("line", (line) => work(JSON.parse(line).work));
`;

function withWorkers() {
  const files = {
    "../bin/worker.cjs": WORKER,
    config: "",
    "samples/x": "",
    a: "",
    b: "",
    "node_modules/p": "",
  };
  const project = new Observed(files);
  const workers = new WorkerPool(project.shells);
  onTestFinished(() => workers.close());
  const run = async (work, more = {}) => {
    const { seen, observer } = collector();
    let pid;
    const print = (_, bytes) => (pid = Number(Buffer.from(bytes)));
    const script = `exec ${process.execPath} ../bin/worker.cjs ${work}`;
    const errand = {
      script,
      work,
      workdir: "./",
      env: {},
      attempt: `${project.id}.1`,
      print,
      observer,
      ...more,
    };
    const exit = await workers.run("kind", errand).done;
    return { ...exit, ...seen, data: seen.data.filter((access) => !access.includes(" /")), pid };
  };
  return { project, run };
}

describe.runIf(onLinux)("a worker", () => {
  test("gives each step what it loaded, and not the data of earlier steps", async () => {
    const { run } = withWorkers();
    const loaded = ["read config", "missing local", "entry samples", "list samples/"];
    const first = await run("a");
    expect(first).toMatchObject({ observed: true, data: [...loaded, "create log", "read a"] });
    expect(await run("b")).toMatchObject({ pid: first.pid, data: [...loaded, "read b"] });
    await run("node_modules/p");
    expect(await run("a")).toMatchObject({
      pid: first.pid,
      data: [...loaded, "read a"],
      package: ["read node_modules/p"],
      tool: expect.arrayContaining([`read ${process.execPath}`]),
    });
    expect((await run("a", { observer: undefined })).pid).not.toBe(first.pid);
  });

  test.for([
    ["config", false],
    ["local", false],
    ["samples/y", true],
  ])("is replaced when %s is written", async ([path, plans]) => {
    const { project, run } = withWorkers();
    const { pid } = await run("a");
    project.write("a", "no part of what it loaded");
    expect((await run("a", { plans })).pid).toBe(pid);
    project.write(path, "new");
    expect((await run("a", { plans })).pid).not.toBe(pid);
  });
});

test.runIf(onLinux)("forks that run at the same time are told apart by their sessions", async () => {
  const project = new Observed({ preloaded: "", one: "", two: "" });
  const gate = project.gate("gate");
  const fork = (name) => `setsid sh -c 'echo $$ > ../${name}; ${gate.command}; setsid -w cat ${name}' &`;
  const { shell } = project.shells.lend(true);
  onTestFinished(() => shell.retire());
  shell.trace.keepLoaded();
  const script = `cat preloaded; test -e ${LOADED_MARK}; ${fork("one")} ${fork("two")} wait`;
  const ended = shell.run({
    script,
    workdir: "./",
    env: { [ATTEMPT_VARIABLE]: `${project.id}.1` },
    print() {},
  });
  await until(() => gate.arrivals() === 2);
  const steps = ["one", "two"].map((name) => {
    const { seen, observer } = collector();
    return { seen, end: shell.trace.observe(observer, () => {}, Number(project.read(`../${name}`))) };
  });
  gate.open();
  await ended;
  for (const { end } of steps) end();
  expect(steps.map(({ seen }) => seen.data.filter((access) => !access.includes(" /")))).toEqual([
    ["read preloaded", "read one"],
    ["read preloaded", "read two"],
  ]);
});
