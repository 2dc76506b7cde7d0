// Results come back: an earlier run whose answers hold again is restored, and nothing else is.
import { chmodSync, linkSync, readdirSync, readlinkSync, rmSync, statSync, truncateSync } from "node:fs";
import { createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { observed, onLinux, others } from "../observing/rig.js";
import { needsPython } from "../rig/programs.js";
import { planOf, tagged, until } from "../rig/project.js";

/** Long enough for a run to be kept. */
const SLOW = "sleep 0.25";

const stepOf = (command, options = 'out: "out"') =>
  `runsh(${JSON.stringify(`${SLOW}; ${command}`)}, { ${options} });`;

/** Builds with `a` as each of the texts, and gives the last build. */
async function buildWith(project, texts, ...flags) {
  let build;
  for (const text of texts) {
    project.write("a", text);
    build = await project.build(...flags);
    expect(build.code, build.log).toBe(0);
  }
  return { ...build, ran: others(build).length, restored: tagged(build.log, "RESTORE").length };
}

describe.runIf(onLinux)("an earlier run comes back", () => {
  test("with its modes, links, empty folders and printout, at the present time", async () => {
    const command = `mkdir -p site/empty; chmod 700 site/empty; cp a site/p$(cat a); chmod +x site/p*; ln -s p$(cat a) site/index; echo same > site/same; echo said $(cat a)`;
    const project = observed(stepOf(command, 'out: "site/"'));
    await buildWith(project, ["1", "2"]);
    project.write("site/mine", "a person's");
    const before = Date.now() - 20;
    const { ran, restored, log } = await buildWith(project, ["1"]);
    expect([ran, restored, tagged(log, "WARNING")]).toEqual([0, 1, []]);
    expect(log).toMatch(/SUCCESS │ runsh[\s\S]*said 1[\s\S]*ran 0 steps in .*, and restored 1, which saved/);
    expect(readdirSync(project.path("site")).sort()).toEqual(["empty", "index", "mine", "p1", "same"]);
    const [page, same, empty] = ["p1", "same", "empty"].map((name) => statSync(project.path(`site/${name}`)));
    expect([page.mode & 0o100, empty.mode & 0o777, readlinkSync(project.path("site/index"))]).toEqual([
      0o100,
      0o700,
      "p1",
    ]);
    expect(Math.min(page.mtimeMs, same.mtimeMs)).toBeGreaterThan(before);
    expect((await project.run("log", "site/")).log).toBe("said 1\n");
    expect((await project.run("why", "site/")).log).toContain("was restored from an earlier run because");
    expect(await buildWith(project, ["1"])).toMatchObject({ ran: 0, restored: 0 });
    expect(await buildWith(project, ["2"])).toMatchObject({ ran: 0, restored: 1 });
  });

  test("after its step has left the plan, and waits for what it read without declaring it", async () => {
    const plan = stepOf("cat mid > out") + stepOf("cat a > mid", 'out: "mid"');
    const project = observed(plan);
    await buildWith(project, ["1"]);
    project.write("plan.ts", planOf(""));
    await project.build();
    project.write("plan.ts", planOf(plan));
    expect([await buildWith(project, ["1"], "-j", "2"), project.read("out")]).toMatchObject([
      { ran: 0, restored: 2 },
      "1",
    ]);
  });

  test("also if the other branch has one more output in a folder that it lists", async () => {
    const wildcard = stepOf("cat a* > out");
    const project = observed(wildcard);
    await buildWith(project, ["1"]);
    project.write("plan.ts", planOf(`${wildcard} runsh("touch extra", { out: "extra" });`));
    await buildWith(project, ["2"]);
    project.write("plan.ts", planOf(wildcard));
    expect(await buildWith(project, ["1"])).toMatchObject({ ran: 0, restored: 1 });
  });

  test("with what it amended", async () => {
    const project = observed(
      'staticFiles("a", "work.ts"); runjs("./work.ts", { inp: "work.ts", cache: true });',
      {
        "work.ts": `import { readFileSync, writeFileSync } from "node:fs";
        import { amend } from "stepup";
        amend({ inp: "a", env: "MOOD" });
        const out = "out/" + readFileSync("a");
        amend({ out });
        writeFileSync(out, process.env.MOOD ?? "");`,
      },
    );
    expect(await buildWith(project, ["1", "2", "1"])).toMatchObject({ ran: 0, restored: 1 });
    expect(readdirSync(project.path("out"))).toEqual(["1"]);
    project.env.MOOD = "calm";
    expect([(await buildWith(project, ["2"])).ran, project.read("out/2")]).toEqual([1, "calm"]);
  });

  test("only while what it missed is missing, and then follows later edits", async () => {
    const project = observed(stepOf("cat a > out; cat extra >> out || true"));
    await buildWith(project, ["1", "2"]);
    project.write("extra", "x");
    expect([(await buildWith(project, ["1"])).ran, project.read("out")]).toEqual([1, "1x"]);
    project.remove("extra");
    const daemon = await project.watch();
    expect([(await daemon.settle()).started, project.read("out")]).toEqual([[], "1"]);
    project.save("extra", "y");
    await project.becomes("out", "1y");
  });

  test("for a job of a pipeline", async () => {
    const project = observed("", {
      "plan.ts": `import { readFileSync, writeFileSync } from "node:fs";
        import { files, pipelineRun } from "stepup/pipeline";
        const task = files([["a", "out"]], async function slow(input, output) {
          await new Promise((resolve) => setTimeout(resolve, 250));
          writeFileSync(output, readFileSync(input));
        });
        await pipelineRun([task]);`,
    });
    const { log } = await buildWith(project, ["1", "2", "1"]);
    expect([tagged(log, "RESTORE"), project.read("out")]).toEqual([[expect.stringContaining("slow")], "1"]);
  });

  test("also if its processes talked to each other through a port", async () => {
    const project = observed(stepOf("python3 talk.py > out"), {
      "talk.py": `import socket
with socket.create_server(("127.0.0.1", 0)) as probe:
    address = probe.getsockname()
with socket.create_server(address), socket.create_connection(address):
    print(open("a").read())`,
    });
    project.usePython(needsPython());
    expect(await buildWith(project, ["1", "2", "1"])).toMatchObject({ ran: 0, restored: 1 });
  });

  test("as a dry run says, and as a success in the events", async () => {
    const project = observed(stepOf("cp a out"));
    await buildWith(project, ["1", "2"]);
    project.write("a", "1");
    expect(tagged((await project.run("build", "-n")).log.replace(/^/gm, " "), "RESTORE")).toHaveLength(1);
    const { log } = await project.run("build", "--trace", "../trace.json");
    expect([tagged(log, "SUCCESS"), project.read("../trace.json")]).toEqual([
      [expect.stringContaining("cp a out")],
      expect.stringContaining("cp a out"),
    ]);
  });
});

describe.runIf(onLinux)("the step runs, and --explain says why,", () => {
  test.for([
    ["cp a out; cp a ../elsewhere", 'out: "out"', "changed /"],
    ["cp a out; echo >> log", 'out: "out", cache: true', "changed log"],
    ["cp a out; touch -c plan.ts.bak", 'out: "out"', "changed plan.ts.bak"],
    ["cat state a > out; cp a state", 'out: "out", vol: "state"', "used state"],
    ["cp a out; sleep 20 &", 'out: "out"', "left a process running"],
    ["cp a out", 'out: "out", cache: false', "cache: false"],
    ["cp a out", 'out: "out", incremental: true', "incremental"],
    ["cp a out", 'inp: "a", out: "out", observe: false', "not fully observed"],
    ["cat a", "", "no output"],
  ])("for %s with %s", async ([command, options, why]) => {
    const project = observed(`staticFiles("a"); ${stepOf(command, options)}`, { "plan.ts.bak": "" });
    const { ran, log } = await buildWith(project, ["0", "1", "2", "1"], "--explain");
    expect([ran, log]).toEqual([1, expect.stringContaining(why)]);
  });

  test("if it reached a server, unless the plan vouches for it", async () => {
    const server = createServer((socket) => socket.end());
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    onTestFinished(() => server.close());
    const command = `bash -c ': > /dev/tcp/127.0.0.1/${server.address().port}'; cp a out`;
    const project = observed(stepOf(command));
    expect((await buildWith(project, ["1", "2", "1"], "--explain")).log).toContain("connected to 127.0.0.1");
    project.write("plan.ts", planOf(stepOf(command, 'out: "out", cache: true')));
    expect(await buildWith(project, ["3", "4", "3"])).toMatchObject({ ran: 0, restored: 1 });
  });

  test.for(["sendto(b'x', MSG_FASTOPEN, to)", "sendmsg([b'x'], [], MSG_FASTOPEN, to)"])(
    "if it connected by %s",
    async (call) => {
      const server = createServer((socket) => socket.on("error", () => {}).resume());
      await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
      onTestFinished(() => server.close());
      const script = `from socket import *\nto = ("127.0.0.1", ${server.address().port})\nsocket().${call}\n`;
      // Where the kernel has Fast Open turned off, the call fails after the tracer has seen it.
      const project = observed(stepOf("python3 send.py; cp a out"), { "send.py": script });
      const { ran, log } = await buildWith(project, ["1", "2", "1"], "--explain");
      expect([ran, log]).toEqual([1, expect.stringContaining("connected to the network")]);
    },
  );
});

describe.runIf(onLinux)("nothing comes back", () => {
  const copying = () => observed(stepOf("cat a > out; date +%N >> out"));

  test("that was written through another name while it was kept", async () => {
    const project = copying();
    await buildWith(project, ["1"]);
    linkSync(project.path("out"), project.path("../backup"));
    await buildWith(project, ["2"]);
    project.write("../backup", "spoiled");
    expect([(await buildWith(project, ["1"])).ran, project.read("out")[0]]).toEqual([1, "1"]);
  });

  test("through a link that a person has put in the place of a folder", async () => {
    const project = observed(stepOf("mkdir -p site/$(cat a); cp a site/$(cat a)/page", 'out: "site/"'));
    await buildWith(project, ["1", "2"]);
    await project.sh("mkdir ../mine; ln -s ../../mine site/1");
    expect((await buildWith(project, ["1"])).restored).toBe(0);
  });

  test("from a run whose input was edited meanwhile", async () => {
    const project = observed(stepOf("cat a > out; [ -e ../go ] || { touch ../read; sleep 600; }"), {
      a: "1",
    });
    const daemon = await project.watch();
    await until(() => project.exists("../read"));
    project.write("../go", "");
    project.save("a", "2");
    await daemon.settle();
    project.save("a", "1");
    expect([others(await daemon.settle()).length, project.read("out")]).toEqual([1, "1"]);
  });

  test.for(["results", "runs"])("if the files in %s/ are cut off or gone", async (folder) => {
    for (const damage of [(path) => truncateSync(path, 1), rmSync]) {
      const project = copying();
      await buildWith(project, ["1", "2"]);
      const dir = project.path(`.stepup/history/${folder}`);
      for (const name of readdirSync(dir)) damage(`${dir}/${name}`);
      expect([(await buildWith(project, ["1"])).ran, project.read("out")[0]]).toEqual([1, "1"]);
      expect(await buildWith(project, ["3", "1"])).toMatchObject({ ran: 0, restored: 1 });
    }
  });

  test("for an output that was deleted, nor from before a rerun", async () => {
    const project = copying();
    await buildWith(project, ["1"]);
    project.remove("out");
    expect((await buildWith(project, ["1"])).ran).toBe(1);
    const daemon = await project.watch();
    await daemon.settle();
    await project.run("rerun", "out");
    expect(others(await daemon.settle())).toHaveLength(1);
    const forced = project.read("out");
    for (const text of ["2", "1"]) {
      project.save("a", text);
      await daemon.settle();
    }
    expect(project.read("out")).toBe(forced);
  });

  test("after a tool has changed", async () => {
    const project = observed(stepOf("tool > out"), { "../tools/bin/tool": "#!/bin/sh\ncat a" });
    project.env.PATH += `:${project.path("../tools/bin")}`;
    await buildWith(project, ["1", "2"]);
    project.write("../tools/bin/tool", "#!/bin/sh\ncat a a");
    expect([(await buildWith(project, ["1"])).ran, project.read("out")]).toEqual([1, "11"]);
  });

  test("after another tool has come earlier on the PATH", async () => {
    const project = observed(stepOf("tool > out"), {
      "../late/bin/tool": "#!/bin/sh\ncat a",
      "../early/bin/other": "",
    });
    project.env.PATH += `:${project.path("../early/bin")}:${project.path("../late/bin")}`;
    await buildWith(project, ["1", "2"]);
    project.write("../early/bin/tool", "#!/bin/sh\ncat a a");
    expect([(await buildWith(project, ["1"])).ran, project.read("out")]).toEqual([1, "11"]);
  });

  test("beyond the history's size, which still keeps originals", async () => {
    const project = observed(stepOf("head -c 100000 /dev/zero | cat a - > out"));
    expect((await buildWith(project, ["1", "2", "1"], "--history-size", "50K")).ran).toBe(1);
    expect((await buildWith(project, ["3", "4", "5", "6", "5"], "--history-size", "250K")).restored).toBe(1);
    expect((await buildWith(project, ["3"], "--history-size", "250K")).ran).toBe(1);
    project.env.STEPUP_HISTORY_SIZE = "0";
    project.write("out", "by hand");
    expect((await buildWith(project, ["5"])).ran).toBe(1);
    const kept = JSON.parse((await project.run("history", "--json")).log);
    expect(kept.map(({ kind }) => kind)).toEqual(["original"]);
    project.env.STEPUP_HISTORY_SIZE = "lots";
    expect(await project.run("build")).toEqual({
      code: 1,
      log: expect.stringContaining("STEPUP_HISTORY_SIZE must be a size"),
    });
  });
});

test("without the tracer, a step that is vouched for comes back by its declared inputs, also from a Python plan", async () => {
  const project = observed("", {
    "plan.py": `#!/usr/bin/env python3
from stepup.core.api import runsh, static
static("a")
runsh("cp a out", inp="a", out="out", cache=True)`,
  });
  project.remove("plan.ts");
  project.env.STEPUP_OBSERVE = "0";
  expect([(await buildWith(project, ["1", "2", "1"])).restored, project.read("out")]).toEqual([1, "1"]);
});

describe("stepup accept", () => {
  const plan = `staticFiles("a", "slow.sh");
    runsh("sh slow.sh", { inp: ["a", "slow.sh"], out: "b" });
    runsh("cat b > c", { inp: "b", out: "c" });`;

  test("adopts a project whose results exist, and later edits count", async () => {
    const project = observed(plan, { a: "1", "slow.sh": "cp a b", b: "old", c: "older" });
    const { code, log } = await project.run("accept", "c", "b");
    expect([code, tagged(log, "START")]).toEqual([0, ["runjs ./plan.ts"]]);
    expect([(await project.build()).started, project.read("c")]).toEqual([[], "older"]);
    expect((await project.run("why", "b")).log).toContain("a person accepted");
    await buildWith(project, ["2"]);
    await project.run("restore", "b", "--to", "../b");
    expect([project.read("c"), project.read("../b")]).toEqual(["2", "old"]);
  });

  test.for(["1", "0"])(
    "stops a run, and takes the outputs from before it (observed: %s)",
    async (observe) => {
      const project = observed(plan, { a: "1", "slow.sh": "cp a b\n" });
      project.env.STEPUP_OBSERVE = observe;
      const daemon = await project.watch();
      await daemon.settle();
      project.save("slow.sh", "echo half > b; touch ../began; [ $(cat a) = 2 ] || sleep 600; cp a b\n");
      await until(() => project.exists("../began"));
      expect(await daemon.client.call("steps.accept", { step: "b" })).toEqual({
        labels: ["runsh sh slow.sh"],
      });
      const { exitCode, started } = await daemon.settle();
      expect([exitCode, started, project.read("b")]).toEqual([0, ["runsh sh slow.sh"], "1"]);
      project.save("a", "2");
      await project.becomes("c", "2");
    },
  );

  test.for(["1", "0"])(
    "takes no half-written output after two saves, and refuses one after a kill (observed: %s)",
    async (observe) => {
      const project = observed(plan, { a: "1", "slow.sh": "cp a b\n" });
      project.env.STEPUP_OBSERVE = observe;
      const daemon = await project.watch();
      await daemon.settle();
      const saveAndBegin = async (mark) => {
        project.save("slow.sh", `echo half > b; touch ../${mark}; sleep 600\n`);
        await until(() => project.exists(`../${mark}`));
      };
      await saveAndBegin("one");
      await saveAndBegin("two");
      await project.run("accept", "b");
      expect([(await daemon.settle()).exitCode, project.read("c")]).toEqual([0, "1"]);
      await saveAndBegin("three");
      daemon.child.kill("SIGKILL");
      await daemon.ended;
      expect(await project.run("accept", "b")).toMatchObject({
        code: 1,
        log: expect.stringContaining("cut short"),
      });
    },
  );

  test("refuses until each output of a killed command is whole, also after a failed run", async () => {
    const project = observed('staticFiles("s.sh"); runsh("sh s.sh", { inp: "s.sh", out: ["x", "y"] });');
    for (const script of ["echo whole | tee x y", "echo half | tee x y; kill -9 $$", "if typo"]) {
      project.write("s.sh", script);
      await project.build();
    }
    for (const path of ["x", "y"]) {
      expect((await project.run("accept", "x")).log).toContain(`cut short has left ${path}`);
      await project.run("restore", path);
    }
    expect([(await project.run("accept", "x")).code, project.read("y")]).toEqual([0, "whole\n"]);
  });

  test.for([
    ["refuses what a stopped run wrote through a person's link", "b", "b", "echo $v > b", [1, "half\n"]],
    [
      "takes the link to a folder from before the run",
      "site/",
      "site/page",
      "mkdir -p ../$v; echo $v > ../$v/page; ln -s ../$v site",
      [0, "whole\n"],
    ],
  ])("%s", async ([, out, path, command, expected]) => {
    const project = observed(`staticFiles("s.sh"); runsh("sh s.sh", { inp: "s.sh", out: "${out}" });`, {
      "s.sh": `v=whole; ${command}`,
    });
    await project.sh("ln -s ../target b");
    const daemon = await project.watch();
    await daemon.settle();
    project.save("s.sh", `v=half; ${command}; touch ../began; sleep 600`);
    await until(() => project.exists("../began"));
    const { code } = await project.run("accept", out);
    await until(() => project.exists(path) && project.read(path) !== "");
    expect([code, project.read(path)]).toEqual(expected);
  });

  test("takes the outputs of a run that failed by itself, an empty folder too", async () => {
    const project = observed('runsh("mkdir logs; echo > b; exit 141", { out: ["b", "logs/"] });');
    await project.build();
    expect([(await project.run("accept", "b")).code, (await project.build()).code]).toEqual([0, 0]);
  });

  test("refuses a new file that a killed daemon's step has left in a folder", async () => {
    const project = observed('runsh("mkdir site; echo half > site/a; sleep 600", { out: "site/" });');
    const daemon = await project.watch();
    await until(() => project.exists("site/a"));
    daemon.child.kill("SIGKILL");
    await daemon.ended;
    expect((await project.run("accept", "site/")).log).toContain("cut short has left site/a");
  });

  test("of a glob adopts built folders and what plans read, and passes over unbuilt optional steps", async () => {
    const project = observed(
      `staticFiles("a"); plan("sub/", { inp: "../list" });
       runsh("cp a list", { inp: "a", out: "list" });
       runsh("mkdir site; cp a site/new", { inp: "a", out: "site/" });
       runsh("touch extra", { out: "extra", optional: true });`,
      { a: "1", list: "old", "site/old": "old", "sub/plan.ts": planOf("") },
    );
    expect((await project.run("accept", "**")).code).toBe(0);
    expect([(await project.build()).started, project.read("list")]).toEqual([[], "old"]);
    await buildWith(project, ["2"]);
    expect(readdirSync(project.path("site"))).toEqual(["new"]);
  });

  test("passes an edited output on, and refuses a missing one or a plan", async () => {
    const project = observed(plan, { a: "1", "slow.sh": "cp a b" });
    await project.build();
    project.write("b", "edited");
    chmodSync(project.path("slow.sh"), 0o755);
    await project.run("accept", "b");
    expect([(await project.build()).started, project.read("c")]).toEqual([["runsh cat b > c"], "edited"]);
    project.remove("c");
    expect(await project.run("accept", "c")).toEqual({
      code: 1,
      log: expect.stringContaining("its output c is missing"),
    });
    expect((await project.run("accept", "runjs ./plan.ts")).log).toContain("only a run tells");
  });
});
