// The tracer lives exactly as long as its processes, and gives way to programs that cannot work under it.
import { chmodSync, copyFileSync, readdirSync, readFileSync, statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { endFamily, familyOfDaemon, signalFamily } from "../../src/exec/processes.js";
import { findTracer } from "../../src/exec/tracer.js";
import { needs } from "../rig/programs.js";
import { isAlive, Project, REPOSITORY, stateOf, until } from "../rig/project.js";
import { Observed, onLinux } from "./rig.js";

const tracerOf = (pid) => Number(/TracerPid:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);

describe.runIf(onLinux)("the tracer's lifetime", () => {
  test.for([
    ["cancel", 143, true],
    ["interrupt", 130, true],
    ["kill", 137, false],
  ])("after %s it stays for any clean-up, and ends", async ([how, code, tidies]) => {
    const project = new Observed();
    const gate = project.gate("gate");
    const step = project.begin(`trap 'touch tidied; exit' INT TERM; ${gate.command}`);
    const tracer = tracerOf(await gate.reached());
    step.execution.stop(how);
    const end = await step.ended;
    expect([end.code, project.exists("tidied"), end.data.includes("create tidied")]).toEqual([
      code,
      tidies,
      tidies,
    ]);
    await until(() => !isAlive(tracer));
  });

  test("a step that is stopped while its shell starts never runs", async () => {
    const project = new Observed();
    const step = project.begin("touch ran");
    step.execution.stop("cancel");
    expect((await step.ended).code).not.toBe(0);
    expect(project.exists("ran")).toBe(false);
  });

  test.for(["", "setsid"])("a survivor keeps it, and is no part of later steps: %s", async (prefix) => {
    const project = new Observed();
    const [left, later] = ["left", "later"].map((name) => project.gate(name));
    // It holds nothing by which the shell could know of it.
    await project.observe(`${prefix} sh -c '${left.command}; touch late' >/dev/null 2>&1 9>&- &`);
    const tracer = tracerOf(await left.reached());
    const step = project.begin(later.command);
    await later.reached();
    left.open();
    await until(() => !isAlive(tracer));
    later.open();
    expect([project.exists("late"), (await step.ended).data.includes("create late")]).toEqual([true, false]);
  });

  test("a shell with no survivor is used again", async () => {
    const project = new Observed();
    const tracer = async () => (await project.observe("cat /proc/self/status | grep TracerPid")).output;
    expect(await tracer()).toBe(await tracer());
  });

  test("suspending and ending a daemon's processes spares it", async () => {
    const project = new Observed();
    const gate = project.gate("gate");
    const step = project.begin(gate.command);
    const pid = await gate.reached();
    const tracer = tracerOf(pid);
    const family = familyOfDaemon(project.id);
    expect(signalFamily(family, "SIGSTOP")).not.toContain(tracer);
    await until(() => "TD".includes(stateOf(pid)));
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.kill(tracer, signal);
    gate.open();
    signalFamily(family, "SIGCONT");
    expect((await step.ended).code).toBe(0);
    await endFamily(family, "SIGKILL", () => 0);
    await until(() => !isAlive(tracer));
  });

  test("a process that stops itself stays stopped", async () => {
    const project = new Observed();
    const step = project.begin("echo $$ > pid; kill -STOP $$; echo > after");
    const pid = Number(await until(() => project.peek("pid")));
    await until(() => stateOf(pid) === "T");
    await project.observe("true");
    expect(project.exists("after")).toBe(false);
    await until(() => !isAlive(pid) || (process.kill(pid, "SIGCONT") && project.exists("after")));
    expect((await step.ended).code).toBe(0);
  });

  test("if it is killed, its step fails and leaves no process", async () => {
    const project = new Observed();
    const gate = project.gate("gate");
    const step = project.begin(gate.command);
    const pid = await gate.reached();
    process.kill(tracerOf(pid), "SIGKILL");
    expect([(await step.ended).code, isAlive(pid)]).toEqual([137, false]);
  });
});

describe.runIf(onLinux)("a step is stopped before a program that needs no tracer", () => {
  test.for(["4755", "2755"])("with the mode %s", async (mode) => {
    const project = new Observed();
    copyFileSync("/bin/echo", project.path("echo"));
    chmodSync(project.path("echo"), mode);
    const command = "./echo ran; touch after";
    expect(await project.observe(command)).toMatchObject({ needsNoTracer: "echo", output: "" });
    expect(project.exists("after")).toBe(false);
    expect(await project.observe(command, { observer: undefined })).toMatchObject({
      code: 0,
      output: "ran\n",
    });
  });

  test("gdb", async () => {
    needs("gdb");
    const { needsNoTracer } = await new Observed().observe("gdb -nx -batch -ex run /bin/true");
    expect(needsNoTracer).toMatch(/\/gdb$/);
  });

  test("a program with LeakSanitizer", async () => {
    const project = new Observed();
    const program = await project.compile("checked", "int main() {}", "-fsanitize=leak");
    expect((await project.observe("checked")).needsNoTracer).toBe(program);
  });
});

describe.runIf(onLinux)("finding a tracer", () => {
  test("one that does not fit is replaced by compiling, once", () => {
    const project = new Project({ misfit: "#!/bin/sh\nexit 1" });
    const env = { ...process.env, XDG_CACHE_HOME: project.path("cache") };
    expect(findTracer({ ...env, PATH: "/nowhere" }, project.path("misfit")).why).toContain(
      "no cc on the PATH",
    );
    const { program } = findTracer(env, project.path("misfit"));
    expect(
      readdirSync(project.path("cache/stepup")).map((name) => project.path(`cache/stepup/${name}`)),
    ).toEqual([program]);
    const { ino } = statSync(program);
    expect([findTracer(env, project.path("absent")).program, statSync(program).ino]).toEqual([program, ino]);
  });

  test("a system that refuses is named as the reason", () => {
    const project = new Project({
      refused: "#!/bin/sh\necho 'ptrace: Operation not permitted' >&2; exit 125",
    });
    expect(findTracer(process.env, project.path("refused")).why).toContain("ptrace: Operation not permitted");
  });

  test("a build inside an observed step leaves the observing to the outer one", async () => {
    const project = new Observed({
      a: "a",
      "plan.ts": 'import { runsh } from "stepup"; runsh("cat a > b");',
    });
    const end = await project.observe(`STEPUP_OBSERVE=1 ${REPOSITORY}bin/stepup.js build`);
    expect([end.code, end.needsNoTracer, end.data.includes("read a")]).toEqual([0, undefined, true]);
    expect(end.output).toContain("Steps are not observed");
  });
});
