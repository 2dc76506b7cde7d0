// Extensions of StepUp 3, tried with small ones of our own. site-packages/ has them as pip would install them.
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { needsPython } from "../rig/programs.js";
import { isAlive, Project, tagged, until } from "../rig/project.js";

const folder = import.meta.dirname;
const PLAN = "runpy ./plan.py";

function planOf(body) {
  return `#!/usr/bin/env python3\nfrom stepup.core.api import *\n${body}\n`;
}

/** A project with an active virtual environment in it. */
function projectWith(files, { installed = true } = {}) {
  const python = needsPython("jinja2");
  const project = new Project(files);
  execFileSync(python, ["-m", "venv", "--without-pip", "--system-site-packages", project.path("venv")]);
  const [version] = readdirSync(project.path("venv/lib"));
  const packages = project.path(`venv/lib/${version}/site-packages`);
  project.env.PATH = `${project.path("venv/bin")}:${project.env.PATH}`;
  const install = () => cpSync(`${folder}/site-packages`, packages, { recursive: true });
  if (installed) install();
  return Object.assign(project, { packages, install });
}

describe.each([
  ["observed", "1"],
  ["unobserved", "0"],
])("%s", (_, observe) => {
  function extendedProject(files) {
    const project = projectWith(files);
    project.env.STEPUP_OBSERVE = observe;
    return project;
  }

  test("actions run in their workdir, amend, and wait for inputs that are not ready", async () => {
    const project = extendedProject({
      "plan.py": planOf(`from stepup.reprep.api import make_inventory, typeset
static("a b.doc", "one.txt", "sub/c.doc", "sub/two.txt")
typeset("a b.doc")
typeset("c.doc", "out/", workdir="sub")
runsh("echo late > late.txt", inp="sub/out/c.page", out="late.txt")
copy("a b.page", "copy.page")
make_inventory("one.txt", "inventory.txt")`),
      "a b.doc": "one.txt late.txt",
      "one.txt": "one ",
      "sub/c.doc": "two.txt",
      "sub/two.txt": "two",
    });
    const first = await project.build("-j", "1");
    expect(first.code, first.log).toBe(0);
    expect(tagged(first.log, "RESCHEDULE")).toEqual(["typeset 'a b.doc' 'a b.page'"]);
    expect(first.started).toContain("typeset c.doc out/c.page  # wd=sub/");
    expect(project.read("copy.page")).toBe("untitled: one late\n");
    expect(project.read("sub/out/c.page")).toBe("untitled: two");
    if (process.platform === "linux") expect(project.read("../loads")).toBe("loaded\n");
    expect(project.read("inventory.txt")).toContain("one.txt");
    expect((await project.build()).started).toEqual([]);

    project.write("sub/two.txt", "zwei");
    expect((await project.build()).started).not.toContain(PLAN);
    expect(project.read("sub/out/c.page")).toBe("untitled: zwei");
    project.env.REPREP_TITLE = "Title";
    await project.build();
    expect(project.read("copy.page")).toBe("Title: one late\n");
  });

  test("an action may rewrite its own input", async () => {
    const project = extendedProject({
      "plan.py": planOf(`static("refs")
copy("refs", "used")
step("tidy refs", inp=["refs", "used"])`),
      refs: "b\na\n",
    });
    const { code, log } = await project.build();
    expect(code, log).toBe(0);
    expect(project.read("used")).toBe("a\nb\n");
    expect((await project.build()).started).toEqual([]);
  });

  test("a stopped action loses its processes, and finds its job again after a restart", async () => {
    const project = extendedProject({
      "plan.py": planOf('from stepup.queue.api import sbatch\nstatic("run/job.sh")\nsbatch("run/")'),
    });
    const gate = project.gate("job");
    project.write("run/undeclared", "");
    // In the second round, the daemon knows what the step read in the first.
    for (const round of [1, 2]) {
      project.write("run/job.sh", `cat undeclared; ${gate.command}; echo ${round}`);
      const build = project.start(["build"]);
      const pid = await gate.reached();
      build.child.kill("SIGINT");
      await build.ended;
      await until(() => !isAlive(pid));

      gate.open();
      expect(await project.build()).toMatchObject({ code: 0, started: ["sbatch  # wd=run/"] });
      await gate.reached();
      gate.close();
      expect(project.read("run/job.out")).toBe(`${round}\n`);
    }
    expect(project.read("run/job.log")).toMatch(/^(submitted \w+\nresumed\n){2}$/);
    expect(project.read(".stepup/queue/polls")).toBe("poll\n".repeat(4));

    gate.open();
    project.write("run/undeclared", "seen ");
    await project.build();
    const isObserved = observe === "1" && process.platform === "linux";
    expect(project.read("run/job.out")).toBe(isObserved ? "seen 2\n" : "2\n");
  });
});

test("an action's result is its exit code, and a failure names the line of the plan", async () => {
  const project = projectWith({
    "plan.py": planOf(`from stepup.reprep.api import typeset
static("bad.doc")
typeset("bad.doc")
for text in ["0", "3", "256", "exit(4)", "1  /  0"]:
    step(f"evaluate {text}")`),
  });
  project.write("bad.doc", Buffer.from([0xff]));
  const daemon = await project.watch();
  const { log } = await daemon.settle();
  const codeOf = async (step) => (await daemon.client.call("steps.get", { step })).lastRun.exitCode;
  const labels = ["0", "3", "256", "exit(4)", "1  /  0"].map((text) => `evaluate ${text}`);
  expect(await Promise.all(labels.map(codeOf))).toEqual([0, 3, 1, 4, 1]);
  expect(log).toContain("ZeroDivisionError");
  expect(log).toMatch(/Declared at +plan\.py:5\n/);
});

test("the helpers pass their tests", async () => {
  const sources = ["support.py", "test_helpers.py"];
  const project = projectWith(
    Object.fromEntries(sources.map((name) => [name, readFileSync(`${folder}/${name}`, "utf8")])),
  );
  const { log } = await project.run("act", "python3", "-m", "unittest", "test_helpers");
  expect(log).toMatch(/^Ran [1-9]\d* tests in .*\n\nOK$/m);
});

test("act runs a registered action, and an unknown command may be an extension's", async () => {
  const project = projectWith({ "a b.doc": "part", part: "text", "sub/file": "" });
  expect((await project.run("act", "typeset", "a b.doc", "a b.page")).code).toBe(0);
  expect(project.read("a b.page")).toBe("untitled: text");
  expect(await project.run("canceljobs", "a b")).toEqual({ code: 0, log: "project ['a b']\n" });
  expect(await project.run("-C", "sub", "canceljobs", "-C", "7")).toEqual({ code: 7, log: "sub []\n" });
  expect((await project.run("canceljobs", "--help")).log).toMatch(/^usage: stepup canceljobs/);
  expect((await project.run("browse")).log).toContain("unknown command 'browse'");
});

test("a name that is not registered, or not declared in Python, is a shell command", async () => {
  const project = projectWith(
    {
      "plan.py": planOf('step("sbatch job.sh", out="job.sh.out")\nplan("sub")'),
      "csv.py": "raise SystemExit('This is not the standard module.')",
      "sub/plan.ts": 'import { step } from "stepup";\nstep("sbatch ts", { out: "ts.out" });\n',
      "../bin/sbatch": '#!/bin/sh\necho program > "$1.out"\n',
    },
    { installed: false },
  );
  expect((await project.build()).code).toBe(0);
  expect(project.read("job.sh.out")).toBe("program\n");
  project.install();
  project.remove(".stepup");
  const { log } = await project.build();
  expect(tagged(log, "FAIL")).toEqual(["sbatch job.sh"]);
  expect(tagged(log, "SUCCESS")).toContain("sbatch ts  # wd=sub/");
});

test("a plan is told what it lacks", async () => {
  const reprep = "pip install 'stepup-reprep==3.1.*'";
  const version4 = "stepup runs the API of StepUp 3";
  const mistakes = [
    ["from stepup.reprep.api import compile_typst", reprep],
    ["import stepup.reprep.tile_pdf", reprep],
    ["from stepup.queue.api import sbatch", "pip install 'stepup-queue==1.1.*'"],
    ["from stepup.core.api import static, shq", version4],
    ["import stepup.core.api as api; api.run", version4],
    ["static('*.txt')", version4],
    ["for n in range(200): static('plan.py' if n < 199 else 'ch${*n}.md')", version4],
    ["call('f.py', 'run', n=1)", version4],
  ];
  const project = projectWith(
    {
      "plan.py": planOf(`for n in range(${mistakes.length}): plan(str(n))`),
      ...Object.fromEntries(mistakes.map(([line], n) => [`${n}/plan.py`, planOf(line)])),
    },
    { installed: false },
  );
  // What pip may leave behind when it uninstalls.
  project.write(`${project.packages}/stepup/reprep/__pycache__/api.pyc`, "");
  const pages = (await project.build()).log.split("FAIL │ ");
  for (const [n, [line, advice]] of mistakes.entries()) {
    const page = pages.find((text) => text.startsWith(`${PLAN}  # wd=${n}/`));
    expect(page, line).toContain(advice);
  }
});
