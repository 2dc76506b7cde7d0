// A step runs again when an answer that it got has changed. The differential test covers the usual commands.
import { describe, expect, test } from "vitest";
import { needs, needsPython } from "../rig/programs.js";
import { tagged, until } from "../rig/project.js";
import { observed, onLinux, others } from "./rig.js";

describe.runIf(onLinux)("answers", () => {
  test("a change that is undone runs nothing", async () => {
    const project = observed('runsh("cat data/* link/a > out; test -d no || true", { out: "out" });', {
      "data/a": "1",
    });
    await project.sh("ln -s data link");
    const daemon = await project.watch();
    await daemon.settle();
    await daemon.client.call("build.pause");
    await project.sh(
      "echo 2 > data/b; mkdir no; ln -sfn no link; stepup wait; rm -r data/b no; ln -sfn data link",
    );
    await daemon.client.call("build.resume");
    expect((await daemon.settle()).started).toEqual([]);
  });

  test("a plan runs again for a file that it tested for, and not for one that it only named", async () => {
    const project = observed(
      `import { existsSync } from "node:fs";
       const inp = ["main", ...["extra"].filter((path) => existsSync(path))];
       staticFiles(...inp);
       if (!existsSync("once")) runsh("touch once", { out: "once" });
       runsh("cat \${inp} > all", { inp, out: "all" });`,
      { main: "M", extra: "E" },
    );
    await project.build();
    project.write("main", "m");
    expect((await project.build()).started).toEqual(["runsh cat main extra > all"]);
    project.remove("extra");
    expect([(await project.build()).code, project.read("all")]).toEqual([0, "m"]);
  });

  test("a step's own doing does not run it again: times, renamed folders and passing links", async () => {
    const command =
      "cat entry > out; touch entry; mv d e; cat e/f >> out; mv e d; ln -s d l; cat l/g >> out; rm l";
    const project = observed(`runsh("${command}", { out: "out" });`, { entry: "1", "d/f": "2", "d/g": "3" });
    expect(others(await project.build())).toHaveLength(1);
    expect((await project.build()).started).toEqual([]);
    project.write("d/f", "4");
    expect([others(await project.build()).length, project.read("out")]).toEqual([1, "143"]);
  });

  test("steps that list the folder of their scratch files come to rest", async () => {
    const project = observed(
      "for (const n of [1, 2, 3]) runsh(`touch t${n}; sleep 0.1; ls > out/${n}; rm t${n}`, { out: `out/${n}` });",
    );
    expect(tagged((await project.build("-j", "3")).log, "WARNING")).toEqual([]);
    expect(project.read("out/2")).toBe("out\nplan.ts\nt2\n");
    expect((await project.build()).started).toEqual([]);
  });

  test("a step follows a file that another step writes without declaring it", async () => {
    const project = observed(
      'runsh("cat side > out || true", { out: "out" }); runsh("cp a side; cp a b", { out: "b" });',
    );
    for (const text of ["1", "2"]) {
      project.write("a", text);
      expect([(await project.build()).code, project.read("out")]).toEqual([0, text]);
    }
  });

  test("why and check tell of a folder in which every name counts", async () => {
    const project = observed('runsh("echo *.jpg > out", { out: "out" });');
    await project.build();
    for (const args of [["why", "out"], ["check"]])
      expect((await project.run(...args)).log).toMatch(/lists \.\/, so any new name there runs it.*glob/);
  });

  test("a step that searches .stepup is told to exclude it", async () => {
    const project = observed('runsh("find . > out", { out: "out" });');
    expect(tagged((await project.build()).log, "WARNING")).toEqual([
      expect.stringContaining("searched .stepup/"),
    ]);
  });

  test("a commit that is still in a database's -wal file counts", async () => {
    needs("sqlite3");
    const project = observed(`runsh("sqlite3 d.db 'select count(*) from t' > out", { out: "out" });`);
    await project.sh("sqlite3 d.db 'pragma journal_mode=wal; create table t(x); insert into t values(1)'");
    const daemon = await project.watch();
    await daemon.settle();
    const writer = project.spawn("sqlite3", ["d.db"], { stdio: "pipe" });
    for (const count of ["2", "3"]) {
      writer.child.stdin.write("insert into t values(0);\n");
      await project.becomes("out", `${count}\n`);
    }
    expect(tagged((await daemon.settle()).log, "WARNING")).toEqual([]);
    expect((await daemon.settle()).started).toEqual([]);
  });
});

describe.runIf(onLinux)("Python", () => {
  test("in a virtual environment, only a package that it looked for counts", async () => {
    const project = observed('runsh("venv/bin/python style.py > out", { out: "out" });', {
      "style.py": "import importlib.util as u; print(bool(u.find_spec('fancy')))",
    });
    await project.sh(`${needsPython()} -m venv --without-pip venv`);
    await project.build();
    const install = (name) => project.sh(`touch "$(echo venv/lib/python3*/site-packages)/${name}.py"`);
    await install("other");
    expect((await project.build()).started).toEqual([]);
    await install("fancy");
    await project.build();
    expect(project.read("out")).toBe("True\n");
  });

  test("keeps the sitecustomize that ours hides, and PYTHONPATH counts by name too", async () => {
    const project = observed(
      `runsh("python3 -c 'import sitecustomize as s; print(s.mine)' > out", { out: "out" });`,
      {
        "lib/sitecustomize.py": "mine = 1",
      },
    );
    project.usePython(needsPython());
    project.env.PYTHONPATH = project.path("lib");
    await project.build();
    project.write("lib/other.py", "");
    expect([(await project.build()).started, project.read("out")]).toEqual([[], "1\n"]);
  });

  test("a module that is preloaded lists its folder again for a new name", async () => {
    const project = observed(
      'staticFiles("r.py"); step("runpy ./r.py", { inp: "r.py", out: "out", preload: ["pre"] });',
      {
        "pre.py": 'import glob\nNAMES = glob.glob("data/*.dat")',
        "r.py": '#!/usr/bin/env python3\nimport pre\nopen("out", "w").write(" ".join(pre.NAMES))',
        "data/notes": "",
      },
    );
    const daemon = await project.watch();
    await daemon.settle();
    project.save("data/a.dat", "1");
    await project.becomes("out", "data/a.dat");
  });

  test("in isolated mode, any new name beside an import counts", async () => {
    const script = "import sys; sys.path.append('.'); import part";
    const project = observed('runsh("python3 -I main.py");', { "main.py": script, "part.py": "" });
    project.usePython(needsPython());
    await project.build();
    project.write("notes", "text");
    expect(others(await project.build())).toHaveLength(1);
  });
});

describe.runIf(onLinux)("a change during a run", () => {
  test.for([
    ["a file that it read", "cat a", "echo 2 > a"],
    ["a file that it missed", "cat b", "echo 2 > b"],
    ["a folder that it listed", "ls d", "echo 2 > d/new"],
  ])("of %s stops a first run at once", async ([, question, edit]) => {
    const project = observed(
      `runsh("${question} > out; test -e ../edited || { touch ../asked; sleep 600; }", { out: "out" });`,
      {
        a: "1",
        "d/old": "",
      },
    );
    const daemon = await project.watch();
    await until(() => project.exists("../asked"));
    await project.sh(`touch ../edited; ${edit}`);
    await until(() => /2|new/.test(project.peek("out") ?? ""));
    expect((await daemon.settle()).exitCode).toBe(0);
  });

  test.for(["", 'inp: "log"'])(
    "a log that keeps growing does not starve its step, nor the next (%s)",
    async (declares) => {
      const project = observed(
        `${declares ? 'staticFiles("log");' : ""}
       runsh("wc -l < log > out; sleep 0.5", { out: "out", ${declares} });
       runsh("sleep 0.3; cp out later", { inp: "out", out: "later" });`,
        { log: "" },
      );
      const writer = project.spawn("sh", ["-c", "while echo line >> log; do sleep 0.05; done"]);
      const daemon = await project.watch();
      const first = await until(() => project.peek("later"));
      await until(() => (project.peek("later") || first) !== first);
      writer.child.kill();
      await writer.ended;
      await daemon.settle();
      expect(Number(project.read("later"))).toBe(project.read("log").length / "line\n".length);
    },
  );
});

describe.runIf(onLinux)("side files", () => {
  test("of a run that is stopped go to the history", async () => {
    const command = "mkdir work && cp a work/x && sleep $(cat a) && cp work/x out && rm -r work";
    const project = observed(`runsh("${command}", { out: "out" });`, { a: "600" });
    const daemon = await project.watch();
    await until(() => project.peek("work/x"));
    project.save("a", "0");
    expect([(await daemon.settle()).exitCode, project.read("out")]).toEqual([0, "0"]);
    expect((await project.run("history", "work/x")).log).toContain("work/x");
  });

  test("of a run that is stopped include a clone, and not a log that earlier runs began", async () => {
    const command = "cat a >> log; git init -q work && touch work/ready && sleep $(cat a) && rm -rf work";
    const project = observed(`runsh("! test -e work && ${command}");`, { a: "0" });
    const daemon = await project.watch();
    await daemon.settle();
    project.save("a", "600");
    await until(() => project.read("log") === "0600" && project.exists("work/ready"));
    project.save("a", "0");
    expect([(await daemon.settle()).exitCode, project.read("log")]).toEqual([0, "06000"]);
  });

  test("that a later run uses get one warning, and check lists them", async () => {
    const project = observed(
      'runsh("[ -e index ] || cp a index; cat a index > out; cp a unread", { out: "out" });',
      { a: "1" },
    );
    const daemon = await project.watch();
    const warnings = [];
    for (const text of ["2", "3", "4"]) {
      warnings.push(...tagged((await daemon.settle()).log, "WARNING"));
      project.save("a", text);
    }
    await daemon.settle();
    expect(warnings).toEqual([
      expect.stringMatching(/used index, which an earlier run.* under out.* under vol/),
    ]);
    expect((await project.run("check")).log).toMatch(/out: \["index"\]/);
  });

  test("that two steps use at once make them run one after the other, also after a restart", async () => {
    const project = observed('for (const n of ["a", "b"]) runsh(`sh render.sh ${n}`, { out: n });', {
      "render.sh": `echo $1 > shared; touch ../$1.began
[ -e ../met ] || until [ -e ../a.began ] && [ -e ../b.began ]; do sleep 0.02; done
touch ../met; sleep 0.2; cat shared > $1; rm -f shared\n`,
    });
    const { code, log } = await project.build("-j", "2");
    expect([code, project.read("a"), project.read("b")]).toEqual([0, "a\n", "b\n"]);
    expect(tagged(log, "WARNING")).toEqual([expect.stringContaining("used shared at the same time")]);
    await project.sh("echo >> render.sh");
    const again = await project.build("-j", "2");
    expect([again.started.length, tagged(again.log, "WARNING"), project.read("a")]).toEqual([2, [], "a\n"]);
  });
});
