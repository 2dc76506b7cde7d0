// Steps in processes that were started before them.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { quote } from "../../src/base/shell.js";
import { ShellPool } from "../../src/exec/shell-pool.js";
import { Spares } from "../../src/exec/spares.js";
import { kindOf, WorkerPool } from "../../src/exec/worker-pool.js";
import { readAddress } from "../../src/rpc/address.js";
import { needs, needsPython } from "../rig/programs.js";
import { isAlive, Project, planOf, until } from "../rig/project.js";

const onLinux = process.platform === "linux";

/** The processes that bear the mark of the project's daemon, with this text in their command line. */
function processesOf(project, text = "") {
  const mark = `STEPUP_ATTEMPT=${readAddress(project.dir).id}.`;
  return readdirSync("/proc").flatMap((pid) => {
    try {
      const [environ, command] = ["environ", "cmdline"].map((name) =>
        readFileSync(`/proc/${pid}/${name}`, "latin1"),
      );
      return environ.includes(mark) && command.includes(text) && isAlive(pid) ? Number(pid) : [];
    } catch {
      return [];
    }
  });
}

const NODE_SPARE = "step.cjs\0--started-ahead";
const FORK_SERVER = "_stepup_main.py\0serve";

/** Resolves with the processes of a sort, once there is one. */
function waiting(project, sort) {
  return until(() => {
    const pids = processesOf(project, sort);
    return pids.length > 0 && pids;
  });
}

/** Each script runs the code in the file `do`, and prints its facts last. */
const LANGUAGES = {
  Node: {
    sort: NODE_SPARE,
    label: "runjs s.cjs 'a b'",
    declare: `runjs("s.cjs 'a b'", { workdir: "sub/", inp: "do" });`,
    file: "sub/s.cjs",
    script: `const fs = require("fs");
      const facts = { argv: process.argv, cwd: process.cwd(), env: process.env, seen: globalThis.seen, stdin: fs.readFileSync(0, "utf8") };
      globalThis.seen = true;
      require("stepup").amend({ env: "MOOD" });
      fs.writeFileSync(process.env.OUTSIDE + "/.stepup/command", fs.readFileSync("/proc/self/cmdline"));
      console.log(JSON.stringify(facts));
      eval(fs.readFileSync("do", "utf8"));`,
    fail: 'console.error("bad"); process.exitCode = 3',
    die: 'process.kill(process.pid, "SIGUSR2")',
    hang: (gate) =>
      `process.on("SIGTERM", () => { console.error("tidied"); process.exit(1) }); require("child_process").exec("${gate}")`,
    leave:
      'require("child_process").spawn("sh", ["-c", "echo $$ > $OUTSIDE/.stepup/left; exec sleep 999"], { stdio: "inherit" }).unref(); require("child_process").execSync("until [ -s $OUTSIDE/.stepup/left ]; do sleep 0.01; done"); process.exitCode = 1',
  },
  Python: {
    sort: FORK_SERVER,
    label: "runpy ./s.py 'a b'",
    declare: `staticFiles("sub/s.py"); runpy("./s.py 'a b'", { workdir: "sub/", inp: ["s.py", "do"] });`,
    file: "sub/s.py",
    script: `#!/usr/bin/env python3
import json, os, signal, subprocess, sys
from stepup.core.api import amend
facts = dict(argv=sys.argv, cwd=os.getcwd(), env=dict(os.environ), seen=hasattr(json, "seen"), stdin=sys.stdin.read())
facts.update(path=sys.path, open=repr(open), blocked=list(signal.pthread_sigmask(signal.SIG_BLOCK, [])))
json.seen = True
amend(env="MOOD")
unclosed = open(os.environ["OUTSIDE"] + "/.stepup/command", "w")
unclosed.write(open("/proc/self/cmdline").read())
print(json.dumps(facts), flush=True)
exec(open("do").read())
`,
    fail: 'print("bad", file=sys.stderr); sys.exit(3)',
    die: "os.kill(os.getpid(), signal.SIGUSR2)",
    hang: (gate) =>
      `signal.signal(signal.SIGTERM, lambda *_: (os.write(2, b"tidied\\n"), os._exit(1))); subprocess.run("${gate}", shell=True)`,
    leave:
      'subprocess.Popen("echo $$ > $OUTSIDE/.stepup/left; exec sleep 999", shell=True); os.system("until [ -s $OUTSIDE/.stepup/left ]; do sleep 0.01; done"); sys.exit(1)',
  },
};

describe.runIf(onLinux).each(Object.entries(LANGUAGES))("a spare %s process", (_, language) => {
  /** After a `build`, the step has last run in a fresh process. */
  async function start(first = "watch") {
    const project = new Project({
      "plan.ts": planOf(`import { runpy } from "stepup"; staticFiles("sub/do"); ${language.declare}`),
      [language.file]: language.script,
      "sub/do": "0",
      // What steps touch in a folder of this name is no input.
      "../.stepup/command": "",
    });
    if (first === "build") await project.build();
    const daemon = await project.watch();
    await daemon.settle();
    const step = `${language.label}  # wd=sub/`;
    const log = () => daemon.client.call("steps.log", { step });
    const save = async (code) => {
      await waiting(project, language.sort);
      project.save("sub/do", code);
    };
    const run = async (code) => {
      await save(code);
      await daemon.settle();
      const { stderr, lastRun } = await log();
      return { stderr, code: lastRun.exitCode };
    };
    return { project, daemon, step, log, save, run };
  }

  test("gives a step what a fresh one gives, and nothing of the step before", async () => {
    const { project, daemon, step, log, save } = await start("build");
    const facts = async () => {
      const { env, ...rest } = JSON.parse((await log()).stdout);
      const { inputs, env: tracked } = await daemon.client.call("steps.get", { step });
      const steady = { ...env, STEPUP_ATTEMPT: "", STEPUP_DIRECTOR_SOCKET: "", STEPUP_STEP_INP_DIGEST: "" };
      return { ...rest, env: steady, tracked, inputs };
    };
    const fresh = await facts();
    expect(project.read("../.stepup/command")).not.toContain(language.sort);
    expect(fresh.cwd).toBe(project.path("sub"));
    for (const code of ["1", "2"]) {
      await save(code);
      await daemon.settle();
      expect(project.read("../.stepup/command")).toContain(language.sort);
      expect(await facts()).toEqual(fresh);
    }
  });

  test("ends as a fresh one does", async () => {
    const { project, daemon, step, log, save, run } = await start();
    expect(await run(language.fail)).toEqual({ stderr: "bad\n", code: 3 });
    expect((await run(language.die)).code).toBe(140);
    expect((await run(language.leave)).code).toBe(1);
    expect(isAlive(Number(project.read("../.stepup/left")))).toBe(false);

    const gate = project.gate("gate");
    await save(language.hang(gate.command));
    const child = await gate.reached();
    await daemon.client.call("steps.cancel", { step });
    await daemon.settle();
    expect([(await log()).stderr, isAlive(child)]).toEqual(["tidied\n", false]);
    expect(await run("0")).toEqual({ stderr: "", code: 0 });
  });

  test.for(["SIGTERM", "SIGKILL"])("does not outlive a daemon that gets %s", async (signal) => {
    const { project, daemon } = await start();
    await waiting(project, language.sort);
    daemon.child.kill(signal);
    await daemon.ended;
    // After a kill they go when they find their socket closed.
    if (signal === "SIGKILL") await until(() => processesOf(project).length === 0);
    expect(processesOf(project, language.sort)).toEqual([]);
  });
});

test.runIf(onLinux)(
  "a daemon that has nothing to run starts the spares of its steps, and our actions use one",
  async () => {
    const project = new Project({
      "plan.ts":
        'import { renderJinja, staticFiles } from "stepup"; staticFiles("sub/t", "sub/v.ts"); renderJinja("sub/t", "sub/v.ts", "out");',
      "sub/t": "{{ pid }}",
      "sub/v.ts": "export const pid: number = process.pid;",
    });
    await project.build();
    const daemon = await project.watch();
    expect((await daemon.settle()).started).toEqual([]);
    const [pid] = await waiting(project, "cli.js\0--started-ahead");
    project.save("sub/t", "{{ pid }} again");
    await daemon.settle();
    expect(project.read("out")).toBe(`${pid} again`);
  },
);

describe.runIf(onLinux)("preload", () => {
  const SCRIPT = "#!/usr/bin/env python3\nimport os, heavy\nprint(heavy.value, os.getppid())\n";

  async function start(files, preload = '["heavy"]') {
    const project = new Project({
      "plan.ts": planOf(
        `import { runpy } from "stepup"; staticFiles("s.py"); runpy("./s.py", { inp: "s.py", preload: ${preload} });`,
      ),
      "s.py": SCRIPT,
      ...files,
    });
    project.env.PYTHONPATH = `${project.outside}/site`;
    const daemon = await project.watch(["--no-observe"]);
    const log = async () => {
      await daemon.settle();
      const { stdout, stderr } = await daemon.client.call("steps.log", { step: "runpy ./s.py" });
      const words = stdout.trim().split(/\s+/);
      return { server: words.pop(), printed: words.join(" "), stderr };
    };
    const rerun = () => daemon.client.call("steps.rerun", { step: "runpy ./s.py" }).then(log);
    return { project, daemon, log, rerun };
  }

  test("imports once, and again when a file that it read or looked for changes", async () => {
    const { project, log, rerun } = await start({
      "../site/heavy.py": `import os
print("loading")
value = open("settings").read() + str(os.path.exists("local"))`,
      settings: "a",
    });
    let last = await log();
    expect(last.printed).toBe("loading aFalse");
    project.write("unrelated", "");
    expect(await rerun()).toEqual(last);
    for (const [path, text, printed] of [
      ["settings", "b", "loading bFalse"],
      ["local", "", "loading bTrue"],
      ["../site/heavy.py", 'value = "upgraded"', "upgraded"],
      ["heavy.py", 'value = "local"', "local"],
    ]) {
      project.save(path, text);
      const now = await rerun();
      expect([now.printed, now.server === last.server]).toEqual([printed, false]);
      last = now;
    }
    project.save("heavy.py", 'value = "edited"');
    expect((await log()).printed).toBe("edited");
  });

  test("fails the step for a module that cannot be imported, until it can", async () => {
    const { project, log } = await start({});
    expect((await log()).stderr).toBe("ModuleNotFoundError: No module named 'heavy'\n");
    project.save("heavy.py", "value = 1 / 0");
    expect((await log()).stderr).toMatch(/heavy.py", line 1.*ZeroDivisionError/s);
    project.save("heavy.py", "value = 1");
    expect(await log()).toMatchObject({ printed: "1", stderr: "" });
  });

  test("ends a fork as Python ends a script", async () => {
    const { project, daemon, log } = await start({
      "heavy.py": "import atexit\natexit.register(print, 'handler')\nkept = []",
      "s.py": `#!/usr/bin/env python3
import ctypes, gzip, heavy, sys, threading, zipfile
class Noisy:
    def __del__(self):
        print("destructor", sys.argv[0], flush=True)
noisy = Noisy()
threading.Thread(target=lambda: (threading.main_thread().join(), print("thread"))).start()
libc = ctypes.CDLL(None)
libc.fopen.restype = ctypes.c_void_p
libc.fputs(b"from C", ctypes.c_void_p(libc.fopen(b"../c.txt", b"w")))
archive = zipfile.ZipFile("../a.zip", "w")
archive.writestr("name", "")
heavy.kept.append(gzip.open("../a.gz", "wt"))
heavy.kept[0].write("text")
sys.exit("message")
`,
    });
    await log();
    const { stdout, stderr, lastRun } = await daemon.client.call("steps.log", { step: "runpy ./s.py" });
    expect([stdout, stderr, lastRun.exitCode]).toEqual([
      "thread\nhandler\ndestructor ./s.py\n",
      "message\n",
      1,
    ]);
    expect(String(gunzipSync(readFileSync(project.path("../a.gz"))))).toBe("text");
    expect(project.read("../c.txt")).toBe("from C");
    expect(project.read("../a.zip")).toContain("PK\x05\x06");
  });

  test("does not share an open file between steps", async () => {
    const { log, rerun } = await start({
      "heavy.py": "file = open('heavy.py')",
      "s.py": SCRIPT.replace("heavy.value", "heavy.file.read(4)"),
    });
    expect([(await log()).printed, (await rerun()).printed]).toEqual(["file", "file"]);
  });

  test("does not fork a process whose modules have started a thread", async () => {
    const { log, rerun } = await start({
      "heavy.py": "from concurrent.futures import *\npool = ThreadPoolExecutor(1)\npool.submit(int).result()",
      "s.py": SCRIPT.replace("heavy.value", "heavy.pool.submit(abs, -1).result()"),
    });
    expect([(await log()).printed, (await rerun()).printed]).toEqual(["1", "1"]);
  });

  test.for(["shlex", "resource"])("lets %s.py in the workdir hide Python's module", async (name) => {
    const { log } = await start({
      "heavy.py": "",
      [`${name}.py`]: "value = 'mine'",
      "s.py": SCRIPT.replaceAll("heavy", name),
    });
    expect((await log()).printed).toBe("mine");
  });

  test("serves script and call in a build, and gives each fork its own random numbers", async () => {
    const draw = `#!/usr/bin/env python3
import os, random, sys
assert "numpy" in sys.modules
import numpy
def draw():
    return f"{os.getppid()} {random.random()} {numpy.random.random()}"
`;
    const project = new Project({
      "plan.py": `#!/usr/bin/env python3
from stepup.core.api import call, script
script("cases.py", preload=["numpy"])
call("f.py", preload=["numpy"], out="f.json")
call("echo.py", preload=True, out="echo.json")
`,
      "cases.py": `${draw}from stepup.core.script import driver
CASE_FMT = "{:d}"
cases = lambda: [1, 2]
case_info = lambda n: {"out": f"{n}.txt"}
def run(out):
    open(out, "w").write(draw())
driver()
`,
      "f.py": `${draw}from stepup.core.call import driver\nrun = draw\ndriver()\n`,
      "echo.py":
        "#!/usr/bin/env python3\nfrom stepup.core.call import driver\nrun = lambda preload: preload\ndriver()\n",
    });
    project.usePython(needsPython("numpy"));
    const { code, log } = await project.build("-j", "1");
    expect(code, log).toBe(0);
    const draws = [project.read("1.txt"), project.read("2.txt"), JSON.parse(project.read("f.json"))];
    const distinct = (column) => new Set(draws.map((text) => text.split(" ")[column])).size;
    expect([0, 1, 2].map(distinct)).toEqual([1, 3, 3]);
    expect(JSON.parse(project.read("echo.json"))).toBe(true);
  });
});

test("spares share their memory fairly, and go when long idle", async () => {
  needs("ps");
  const project = new Project({
    "spare.cjs": `require("net").connect(process.env.STEPUP_WORKER_SOCKET).resume().write('{"ready":{"megabytes":96}}\\n');`,
  });
  const pool = new WorkerPool(new ShellPool(project.dir, process.env, project.outside));
  const command = {
    script: `exec ${quote(process.execPath)} ${quote(project.path("spare.cjs"))}`,
    workdir: "./",
    env: { A: "" },
  };
  const kind = (name) => ({ name, command, copies: 3, isReused: false });
  const workers = (name) => pool.idleWorkers(kindOf(name, false));
  const sizes = () => ["a", "b"].map((name) => workers(name).map((worker) => worker.megabytes)).join(";");
  const spares = new Spares(pool, { startsAhead: true });
  onTestFinished(() => spares.close());

  for (const _ of "123") spares.want(kind("a"), false);
  await until(() => sizes() === "96,96;");
  spares.want(kind("b"), false);
  await until(() => sizes() === "96;96");
  spares.close();

  const brief = new Spares(pool, { startsAhead: true, idleMs: 1 });
  pool.startAhead(kindOf("a", false), false, command);
  brief.want(kind("a"), false);
  await until(() => sizes() === ";");
  await until(
    () =>
      !execFileSync("ps", ["-axww", "-o", "command="], { encoding: "utf8" }).includes(
        project.path("spare.cjs"),
      ),
  );
});
