// Runs the Python tests of this folder through real steps, and compares the two languages.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, REPOSITORY, STEPUP, until } from "../rig/project.js";

const folder = import.meta.dirname;
// A version manager's shim would take most of each step's time.
const python = execFileSync("python3", ["-c", "import sys; print(sys.executable, end='')"]);

function pythonProject(files) {
  const project = new Project(files);
  project.usePython(python);
  project.env.NGLOB_CASES = `${REPOSITORY}test/data/nglob-cases.jsonl`;
  return project;
}

function suiteProject(modules) {
  const sources = readdirSync(folder).filter((name) => name.endsWith(".py"));
  return pythonProject({
    ...Object.fromEntries(sources.map((name) => [name, readFileSync(`${folder}/${name}`, "utf8")])),
    "plan.py": `#!/usr/bin/env python3\nimport unittest\nunittest.main(None, argv=${JSON.stringify(["tests", ...modules])})\n`,
  });
}

const ALL_PASSED = /^Ran [1-9]\d* tests in .*\n\nOK$/m;

test("the Python package passes its tests inside a plan", async () => {
  const project = suiteProject(["test_paths", "test_steps", "test_drivers"]);
  const { log } = await project.build();
  expect(log).toMatch(ALL_PASSED);
  expect(log).toContain("SUCCESS │ runpy ./plan.py");
  expect(readdirSync(project.dir)).not.toContain("__pycache__");
});

test("named globs pass theirs without a daemon", async () => {
  expect((await suiteProject(["test_nglob"]).run("act", "runpy", "./plan.py")).log).toMatch(ALL_PASSED);
});

test("boot obeys keys on a terminal", async () => {
  const project = pythonProject({
    "plan.py": '#!/usr/bin/env python3\nfrom stepup.core.api import *\nstatic("a")\ncopy("a", "b")\n',
    a: "first",
  });
  const terminal = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
  const boot = project.spawn("python3", ["-c", terminal, process.execPath, STEPUP, "boot", "-w"], {
    stdio: "pipe",
  });
  await until(() => /│ watch/.test(boot.log));
  project.write("a", "second");
  boot.child.stdin.write("r");
  await project.becomes("b", "second");
  boot.child.stdin.write("g");
  await until(() => project.exists("graph.txt"));
  boot.child.stdin.write("j");
  expect((await boot.ended).code).toBe(0);
});

/** Each row says the same in TypeScript and in Python. */
const DECLARATIONS = [
  ['api.staticFiles("a.txt", ["data/"])', 'static("a.txt", ["data/"])'],
  ['api.glob("data/${*n}.csv", { subs: { n: "[0-9]" } })', 'glob("data/${*n}.csv", n="[0-9]")'],
  ['api.glob("big/**", { defer: true })', 'glob("big/**", _defer=True)'],
  ['api.pool("one", 1)', 'pool("one", 1)'],
  ['api.getenv("COLOUR")', 'getenv("COLOUR")'],
  ['api.amend({ inp: "a.txt", vol: "plan.log" })', 'amend(inp="a.txt", vol="plan.log")'],
  ['api.loadns("../vars.yaml", { amend: false })', 'loadns("../vars.yaml", do_amend=False)'],
  [
    'api.runsh("cat ${inp} > ${out}", { inp: ["../a.txt", "-n"], out: "${PLACE}/é b", env: "E", workdir: "w", pool: "one" })',
    'runsh("cat ${inp} > ${out}", inp=["../a.txt", "-n"], out="$PLACE/é b", env="E", workdir="w", pool="one")',
  ],
  [
    'api.step("cc", { depfile: "x.d", timeout: 1.5, cluster: { cpus: 2, args: ["-q"] }, block: true })',
    'step("cc", depfile="x.d", timeout=1.5, cluster={"cpus": 2, "args": ["-q"]}, block=True)',
  ],
  ['api.runpy("./t.py 1", { inp: "t.py", vol: "t.log" })', 'runpy("./t.py 1", inp="t.py", vol="t.log")'],
  ['api.copy("a.txt", "../up/", { optional: true })', 'copy("a.txt", "../up/", optional=True)'],
  ['api.mkdir("made")', 'mkdir("made")'],
  ['api.plan("deeper", { block: true })', 'plan("deeper", block=True)'],
  ['api.script("s.py", { stepInfo: "s.json" })', 'script("s.py", step_info="s.json")'],
  [
    'api.call("f.py", { args: { x: 0.5, s: "it\'s é" }, out: ["f.json", "f.png"], env: "E", timeout: 9 })',
    'call("f.py", x=0.5, s="it\'s é", out=["f.json", "f.png"], env="E", _timeout=9)',
  ],
  ['api.call("g.ts", { args: { n: [1] }, inp: true })', 'call("g.ts", n=[1], inp=True)'],
  ['api.call("h.ts", { inp: ["h.json", "a.txt"] })', 'call("h.ts", inp=["h.json", "a.txt"])'],
  [
    'api.call("j.ts", { inp: "j.json", out: [true, "j.png"] })',
    'call("j.ts", inp="j.json", out=[True, "j.png"])',
  ],
  ['api.call("k.ts", { inp: "k.json", env: "E" })', 'call("k.ts", inp="k.json", env="E")'],
  [
    'api.renderJinja("t.j2", "v.py", { a: null }, "t.md")',
    'render_jinja("t.j2", "v.py", {"a": None}, "t.md")',
  ],
  ['makeInventory("b.txt", "i.txt", { def: "i.def" })', 'make_inventory("b.txt", "i.txt", path_def="i.def")'],
  ['zipInventory("i.txt", "i.zip")', 'zip_inventory("i.txt", "i.zip")'],
];

async function graphOf(file, text) {
  const project = pythonProject({
    "plan.ts": 'import { plan } from "stepup";\nplan("sub");\n',
    [`sub/${file}`]: text,
    "vars.yaml": "a: 1\n",
    "sub/a.txt": "a",
    "sub/data/1.csv": "1",
    "sub/deeper/plan.js": "",
  });
  project.env.PLACE = "there";
  const daemon = await project.watch();
  expect((await daemon.settle()).log).not.toContain("FAIL");
  const { steps } = await daemon.client.call("steps.list");
  const { text: graph } = await daemon.client.call("graph.export");
  // Left out: which file the plan is, and the variables that decide which Python imports count.
  const blocks = graph
    .replaceAll(/run(py|js) \.\/plan\.(py|ts) {2}# wd=sub\/$/gm, "PLAN")
    .replaceAll(/sub\/plan\.(py|ts)/g, "sub/PLAN")
    .split("\n\n")
    .map((block) => block.split("\n").filter((line) => !/digest|= STEPUP_/.test(line)))
    .map(([key, ...lines]) => [key, lines.sort()]);
  return {
    count: steps.length,
    nodes: Object.fromEntries(blocks),
    arguments: ["g_inp", "h", "j"].map((name) => project.read(`sub/${name}.json`)),
  };
}

test("the same declarations give the same graph in both languages", async () => {
  const column = (index) => `${DECLARATIONS.map((row) => row[index]).join("\n")}\n`;
  const [typescript, python] = await Promise.all([
    graphOf(
      "plan.ts",
      `import * as api from "stepup";\nimport { makeInventory, zipInventory } from "stepup/inventory";\n${column(0)}`,
    ),
    graphOf(
      "plan.py",
      `#!/usr/bin/env python3\nfrom stepup.core.api import *\nfrom stepup.reprep.api import *\n${column(1)}`,
    ),
  ]);
  expect(typescript.count).toBe(17);
  expect(python).toEqual(typescript);
});
