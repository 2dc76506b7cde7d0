// Commands whose accesses are easy to misread: databases, chmod, mkdir, mv, searches and logs.
import { describe, expect, test } from "vitest";
import { planOf, STEPUP, tagged } from "../rig/project.js";
import { observed, onLinux, others } from "./rig.js";

const SQL = `#!/usr/bin/env python3
import sqlite3, sys
with sqlite3.connect(sys.argv[1]) as db:
    for statement in sys.argv[2:]:
        for row in db.execute(statement):
            print(*row)
`;

describe.runIf(onLinux)("databases", () => {
  test("a query depends on the step that builds its database, in either order", async () => {
    const project = observed(
      `runsh("sql d.db 'select * from t' > out", { out: "out" });
       runsh("sql d.db 'create table t(x)' \\"insert into t values($(cat n))\\"", { out: "d.db" });`,
      { "../bin/sql": SQL },
    );
    for (const n of ["1", "2"]) {
      project.write("n", n);
      const { code, log } = await project.build("-j", "1");
      expect([code, tagged(log, "WARNING"), project.read("out")]).toEqual([0, [], `${n}\n`]);
    }
  });

  test("steps that all update one undeclared file run once each", async () => {
    const project = observed(
      `for (const n of [1, 2, 3])
         runsh(\`cat n; sql d.db 'create table if not exists t(x)' 'insert into t values(\${n})'\`);`,
      { "../bin/sql": SQL },
    );
    for (const n of ["1", "2"]) {
      project.write("n", n);
      const build = await project.build("-j", "1");
      expect([build.code, others(build).length]).toEqual([0, 3]);
    }
    project.write("plan.ts", `${project.read("plan.ts")}\n// An edit.\n`);
    expect(others(await project.build())).toEqual([]);
  });

  test("a step that has a source open for writing does not hold up its other readers", async () => {
    const project = observed("", { db: "1" });
    const [first, second] = [project.gate("first"), project.gate("second")];
    project.write(
      "plan.ts",
      planOf(`staticFiles("db");
        runsh("exec 3<> db; ${first.command}", { inp: "db" });
        runsh("${second.command}; echo > go", { out: "go" });
        runsh("cp db out", { inp: ["db", "go"], out: "out" });`),
    );
    const daemon = await project.watch();
    await first.reached();
    await second.reached();
    second.open();
    await project.becomes("out", "1");
    first.open();
    expect((await daemon.settle()).exitCode).toBe(0);
  });
});

describe.runIf(onLinux)("sources that a step touches before it reads them", () => {
  test.for(["chmod +x in && cat in", "touch in; cat in", "mv in aside; cat aside; mv aside in"])(
    "%s",
    async (command) => {
      const project = observed(`runsh("(${command}) > out", { out: "out" });`);
      for (const text of ["one", "three"]) {
        project.write("in", text);
        expect([(await project.build()).code, project.read("out")]).toEqual([0, text]);
      }
      expect((await project.build()).started).toEqual([]);
    },
  );

  test("a scratch file becomes an input once the plan names it as a source", async () => {
    const step = (options) =>
      `runsh("test -f conf || echo 1 > conf; cp conf out", { out: "out", ${options} });`;
    const project = observed(step(""));
    await project.build();
    project.write("plan.ts", planOf(`staticFiles("conf"); ${step('inp: "conf"')}`));
    await project.build();
    project.write("conf", "22");
    await project.build();
    expect(project.read("out")).toBe("22");
  });
});

describe.runIf(onLinux)("folders", () => {
  test("making a folder hides no read below it", async () => {
    const project = observed(`
      runsh("mkdir -p build; cp build/a out", { out: "out" });
      runsh("echo 1 > build/a", { out: "build/a" });`);
    expect([(await project.build("-j", "1")).code, project.read("out")]).toEqual([0, "1\n"]);
  });

  test("a step that misses a folder and then makes it runs once", async () => {
    const project = observed('runsh("test -d made || mkdir made");');
    expect(others(await project.build())).toHaveLength(1);
  });

  test("a file that a person saves in a built folder during its step's run is not the step's", async () => {
    const project = observed("", { in: "1" });
    const gate = project.gate("gate");
    project.write(
      "plan.ts",
      planOf(`runsh("mkdir -p site; cp in site/; ${gate.command}", { out: "site/" });`),
    );
    const daemon = await project.watch();
    await gate.reached();
    project.write("site/notes", "mine");
    gate.open();
    await daemon.settle();
    project.save("in", "2");
    await project.becomes("site/in", "2");
    await daemon.settle();
    expect(project.read("site/notes")).toBe("mine");
  });

  test("a file that a step moved into its outputs is rescued by the next run", async () => {
    const project = observed('runsh("mkdir -p done; mv inbox/* done/", { out: "done/" });', {
      "inbox/a": "first",
    });
    const first = await project.build();
    expect([others(first).length, tagged(first.log, "WARNING")]).toEqual([
      1,
      [expect.stringContaining("moved or deleted inbox/a")],
    ]);
    project.write("inbox/b", "second");
    const [, rescued] = /That version is now (.*)$/m.exec((await project.build()).log);
    expect([project.read(rescued), project.read("done/b")]).toEqual(["first", "second"]);
  });

  test.for(["cat */data.txt", "find . -name data.txt | sort | xargs cat"])(
    "%s follows a new subfolder",
    async (command) => {
      const project = observed(`runsh("${command} > out", { out: "out" });`, { "a/data.txt": "a" });
      await project.build();
      project.write("b/data.txt", "b");
      await project.build();
      expect(project.read("out")).toBe("ab");
    },
  );

  test("a package that is installed into a virtual environment starts the step that failed without it", async () => {
    const project = observed(`runsh(".venv/bin/python -c 'import late' > out", { out: "out" });`);
    await project.sh("python3 -m venv --without-pip .venv");
    const daemon = await project.watch();
    expect((await daemon.settle()).exitCode).toBe(2);
    await project.sh("cd .venv/lib/*/site-packages && echo 'print(1)' > late.py");
    expect([(await daemon.settle()).exitCode, project.read("out")]).toEqual([0, "1\n"]);
  });
});

describe.runIf(onLinux)("logs", () => {
  /** A shell stands for a server that logs each request to `data`, until the file `quiet` is there. */
  async function startLoggingServer(project) {
    await project.sh("cd $OUTSIDE/.stepup; mkfifo ask answer");
    project.spawn("sh", [
      "-c",
      "cd $OUTSIDE/.stepup; exec 3<> ask 4<> answer; while read _ <&3; do [ -e quiet ] || echo >> $OLDPWD/data; echo >&4; done",
    ]);
  }

  test("stepup's own log is no input", async () => {
    const project = observed('runsh("wc -l log > a", { out: "a" }); runsh("wc -c log > b", { out: "b" });');
    await project.sh(`"${process.execPath}" "${STEPUP}" build > log`);
    expect(tagged(project.read("log"), "START")).toHaveLength(3);
  });

  test("a build ends although a file that a step reads keeps growing", async () => {
    const project = observed(
      'runsh("wc -l data > out; echo > $OUTSIDE/.stepup/ask; read _ < $OUTSIDE/.stepup/answer", { out: "out" });',
      {
        data: "",
        "../.stepup/keep": "",
      },
    );
    await startLoggingServer(project);
    const { code, log } = await project.build();
    expect([code, tagged(log, "WARNING")]).toEqual([0, [expect.stringContaining("data keeps changing")]]);
  });

  test("a build follows a source that an unobserved step changes several times while it runs", async () => {
    const project = observed(
      `staticFiles("data");
       const signal = (name) => \`touch $OUTSIDE/.stepup/\${name}\`;
       const wait = (name) => \`until [ -e $OUTSIDE/.stepup/\${name} ]; do sleep 0.01; done\`;
       runsh(\`for i in $(seq 6); do echo $i > data; \${signal("wrote$i")}; \${wait("next$i")}; done\`, { observe: false });
       runsh("cat data > seen0", { inp: "data", out: "seen0" });
       for (let i = 1; i <= 6; i++) {
         runsh(\`\${wait("wrote" + i)}; touch waited\${i}\`, { inp: i > 1 ? \`let\${i - 1}\` : [], out: \`waited\${i}\` });
         runsh(\`touch seen\${i}\`, { inp: ["data", \`waited\${i}\`], out: \`seen\${i}\` });
         runsh(\`\${signal("next" + i)}; touch let\${i}\`, { inp: \`seen\${i}\`, out: \`let\${i}\` });
       }`,
      { data: "0\n", "../.stepup/keep": "" },
    );
    const { code, log } = await project.build("-j", "3");
    expect([code, project.read("seen0"), tagged(log, "WARNING")]).toEqual([0, "6\n", []]);
  });

  test("a build ends although a file grows between the runs of its readers, and the next one catches up", async () => {
    const project = observed(
      `runsh("wc -l < data > first", { out: "first" });
       runsh("echo > $OUTSIDE/.stepup/ask; read _ < $OUTSIDE/.stepup/answer; cp first asked", { inp: "first", out: "asked" });
       runsh("wc -l < data > last", { inp: "asked", out: "last" });`,
      { data: "", "../.stepup/keep": "" },
    );
    await startLoggingServer(project);
    const { code, log } = await project.build();
    expect([code, tagged(log, "WARNING")]).toEqual([0, [expect.stringContaining("data keeps changing")]]);
    expect([project.read("first"), project.read("last")]).toEqual(["3\n", "4\n"]);
    project.write("../.stepup/quiet", "");
    expect([(await project.build()).code, project.read("asked")]).toEqual([0, "4\n"]);
  });
});
