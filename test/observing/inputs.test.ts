// What steps touch without declaring it, through the real command and tracer.
import { chmodSync, mkdirSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { MAX_CHAINED_CHANGES } from "../../src/protocol/limits.js";
import { needs } from "../rig/programs.js";
import { planOf, REPOSITORY, tagged, until } from "../rig/project.js";
import { observed, onLinux, others } from "./rig.js";

describe.runIf(onLinux)("reading", () => {
  test("a forgotten input makes its step run, is shown as observed, and check prints its lines", async () => {
    const project = observed(
      'staticFiles("a"); runsh("cat a b > out; echo > log", { inp: "a", out: "out" });',
      {
        a: "1",
        b: "1",
      },
    );
    const daemon = await project.watch();
    await daemon.settle();
    project.save("b", "2");
    await project.becomes("out", "12");
    await daemon.settle();
    expect(await daemon.client.call("steps.get", { step: "out" })).toMatchObject({
      observed: "all",
      inputs: [
        { path: "a", amended: false },
        { path: "b", state: "STATIC", observed: true },
      ],
    });
    expect((await project.run("why", "out")).log).toMatch(
      /because observed input b changed.*\nObserved inputs of the step: b\n/,
    );
    expect(await project.run("check")).toEqual({
      code: 1,
      log:
        "plan.ts:2: runsh cat a b > out; echo > log\n" +
        '  staticFiles("b");\n  inp: ["b"],\n  vol: ["log"],\n\n1 step touched files without declaring them.\n',
    });
    const declared =
      'staticFiles("a", "b"); runsh("cat a b > out; echo > log", { inp: ["a", "b"], out: "out", vol: "log" });';
    project.save("plan.ts", planOf(declared));
    await daemon.settle();
    expect((await project.run("check")).code).toBe(0);
  });

  test("a generated file is built first, also by an optional step or a later plan, and cuts a change off", async () => {
    const project = observed(
      `runsh("cat made sub/late > out", { out: "out" });
       runsh("head -c 1 source > made", { out: "made", optional: true });
       plan("sub");`,
      { source: "1x", "sub/plan.ts": planOf('runsh("printf L > late", { out: "late", optional: true });') },
    );
    expect([(await project.build("-j", "1")).code, project.read("out")]).toEqual([0, "1L"]);
    project.write("source", "1y");
    expect((await project.build()).started).toEqual(["runsh head -c 1 source > made"]);
    project.write("source", "2");
    expect([(await project.build()).started.length, project.read("out")]).toEqual([2, "2L"]);
  });

  test("a read makes no file static, keeps no leftover, and closes no cycle", async () => {
    const steps = `runsh("cat left source > out 2>/dev/null; test -e next; true", { out: "out" });
      runsh("cp out next", { inp: "out", out: "next" });`;
    const project = observed(`runsh("printf L > left", { out: "left" }); ${steps}`, { source: "S" });
    const first = await project.build();
    expect([first.code, tagged(first.log, "WARNING"), project.read("next")]).toEqual([0, [], "LS"]);
    project.write("plan.ts", planOf(steps));
    expect([(await project.build()).code, project.exists("left"), project.read("next")]).toEqual([
      0,
      false,
      "S",
    ]);
    project.write("plan.ts", planOf(`${steps} copy("source", "copied");`));
    expect((await project.build()).log).toContain("source is on disk but not declared");
    project.write("plan.ts", planOf(steps.replace("test -e next", "cat next")));
    expect((await project.build()).log).toContain("read next, which is built from its own output");
  });

  test("a file that was missing wakes the step, also a failed one, and also deep in a new folder", async () => {
    const project = observed('runsh("cat deep/er/header > out", { out: "out" });');
    const daemon = await project.watch();
    expect((await daemon.settle()).exitCode).toBe(2);
    project.write("deep/er/header", "here");
    await project.becomes("out", "here");
  });

  test("a file that is saved between its reading and the step's end is read again", async () => {
    const project = observed("", { header: "old" });
    const gate = project.gate("gate");
    project.write("plan.ts", planOf(`runsh("cp header out; ${gate.command}", { out: "out" });`));
    const build = project.start(["build"]);
    await gate.reached();
    project.write("header", "new");
    gate.open();
    expect([(await build.ended).code, project.read("out")]).toEqual([0, "new"]);
  });

  test("a file that a server writes for the step before it is read does not make the step run again", async () => {
    const project = observed(
      'runsh("stepup graph drawn; cat note drawn.txt | wc -l > out", { out: "out" });',
      { note: "1" },
    );
    const daemon = await project.watch();
    expect(others(await daemon.settle())).toHaveLength(1);
    project.save("note", "2");
    expect(others(await daemon.settle())).toHaveLength(1);
  });

  test("a listing counts new sources and outputs, but not what wildcards pass over", async () => {
    const project = observed(
      `runsh("cat *.csv > all.csv", { out: "all.csv" });
       runsh("ls data > names", { out: "names" });
       runsh("printf G > gen.csv", { out: "gen.csv" });`,
      { "a.csv": "A", "data/x": "" },
    );
    expect([(await project.build("-j", "1")).code, project.read("all.csv")]).toEqual([0, "AG"]);
    for (const name of ["a.csv~", "~$a.xlsx", "data/.ipynb_checkpoints/x"]) project.write(name, "litter");
    expect((await project.build()).started).toEqual([]);
    const daemon = await project.watch();
    await daemon.settle();
    project.save("b.csv", "B");
    project.save("data/y", "y");
    await Promise.all([project.becomes("all.csv", "ABG"), project.becomes("names", "x\ny\n")]);
  });

  test("an output behind a link is one file, whichever name the tracer reports", async () => {
    const project = observed(
      `runsh("cat build/x > out", { out: "out" });
       runsh("cp source build/x", { out: "build/x" });`,
      { source: "1" },
    );
    mkdirSync(project.path("../scratch"));
    symlinkSync("../scratch", project.path("build"));
    await project.build();
    project.write("source", "2");
    const { log } = await project.build();
    expect([tagged(log, "WARNING"), project.read("out")]).toEqual([[], "2"]);
    expect((await project.run("check")).log).not.toContain("scratch");
  });

  test("a step that opts out, or cannot be traced, runs unobserved", async () => {
    const project = observed(
      `runsh("cp a plain", { out: "plain", observe: false });
       runsh("./setuid a special", { out: "special" });`,
      { a: "1" },
    );
    await project.sh("cp /bin/cp setuid");
    chmodSync(project.path("setuid"), 0o4755);
    const first = await project.build();
    expect([first.code, project.read("special")]).toEqual([0, "1"]);
    expect(first.log).toContain("setuid cannot run under the tracer");
    project.write("a", "2");
    project.remove("special");
    expect((await project.build()).started).toEqual(["runsh ./setuid a special"]);
    expect((await project.run("check")).log).toContain("Not checked: 2 steps");
  });
});

test.for(["1", "0"])("a folder in inp stands for all files below it (STEPUP_OBSERVE=%s)", async (observe) => {
  const project = observed(
    `runsh("cat data/*/* > data/sum", { inp: "data/", out: "data/sum" });
     runsh("printf G > data/gen/g", { out: "data/gen/g" });`,
    { "data/deep/a": "A" },
  );
  project.env.STEPUP_OBSERVE = observe;
  expect([others(await project.build("-j", "1")).length, project.read("data/sum")]).toEqual([2, "AG"]);
  for (const [path, text, sum] of [
    ["data/deep/a", "a", "aG"],
    ["data/new/b", "B", "aGB"],
  ]) {
    project.write(path, text);
    expect([(await project.build()).started.length, project.read("data/sum")]).toEqual([1, sum]);
  }
  expect((await project.build()).started).toEqual([]);
});

describe.runIf(onLinux)("writing", () => {
  test("a scratch file is no input of its step, even through a glob, and is never deleted", async () => {
    const project = observed(
      'runsh("date +%N > doc/a.log; cat doc/a.aux; date +%N > doc/a.aux", { inp: glob("doc/*") });',
      {
        "doc/a.tex": "1",
      },
    );
    await project.build();
    expect(others(await project.build())).toEqual([]);
    project.write("doc/a.tex", "2");
    const { log, started } = await project.build();
    expect([started.length, tagged(log, "WARNING")]).toEqual([
      1,
      [expect.stringContaining("used doc/a.aux, which an earlier run of it left")],
    ]);
    project.write("plan.ts", planOf(""));
    await project.build();
    expect(project.exists("doc/a.log")).toBe(true);
  });

  test("a step that removes another's output fails with both names, and the producer runs once", async () => {
    const project = observed(`
      runsh("seq 9 > sim.dat", { out: "sim.dat" });
      runsh("gzip sim.dat", { inp: "sim.dat", out: "sim.dat.gz" });`);
    const daemon = await project.watch();
    const first = await daemon.settle();
    expect(others(first)).toEqual(["runsh gzip sim.dat", "runsh seq 9 > sim.dat"]);
    expect(first.log).toContain('It changed or removed sim.dat, an output of "runsh seq 9 > sim.dat".');
    project.save("plan.ts", project.read("plan.ts").replace("gzip", "gzip -k"));
    expect((await daemon.settle()).exitCode).toBe(0);
  });

  test("a formatter settles, and a step that keeps changing its source fails at its second run", async () => {
    const project = observed(
      `staticFiles("text", "width");
       runsh("sed -i 's/  */ /g' text", { inp: "text" });
       copy("text", "copied");
       runsh("w=$(cat width); expr $w / 2 > width", { inp: "width" });`,
      { text: "a  b\n", width: "100\n" },
    );
    const { log } = await project.build();
    expect([project.read("copied"), project.read("width")]).toEqual(["a b\n", "25\n"]);
    expect(tagged(log, "FAIL")).toEqual([expect.stringContaining("expr")]);
    expect(log).toContain("changed the source text.");
  });

  test("steps that change each other's sources are stopped, and the loop is printed", async () => {
    const project = observed(
      `staticFiles("a", "b");
       runsh("echo x >> b", { inp: "a" });
       runsh("echo x >> a", { inp: "b" });`,
      { a: "0", b: "0" },
    );
    const daemon = await project.watch(["-j", "1"]);
    const { log, exitCode } = await daemon.settle();
    expect(exitCode).toBe(2);
    expect(log).toContain(
      '"runsh echo x >> b" changed b\n"runsh echo x >> a" changed a\n"runsh echo x >> b" changed b\n',
    );
  });

  test.for(["ln -s real l", "mkdir l; ln -s ../real/data l/a"])(
    "a source that steps change behind a link (%s) runs its readers each time",
    async (link) => {
      const name = link.startsWith("ln") ? "l/data" : "l/a";
      const project = observed(
        `staticFiles("${name}");
         runsh("cat ${name} > read0", { inp: "${name}", out: "read0" });
         runsh("cp read0 copied", { inp: "read0", out: "copied" });
         for (let i = 1; i <= 6; i++) {
           runsh(\`echo \${i} > ${name}; touch wrote\${i}\`, { inp: i > 1 ? \`passed\${i - 1}\` : [], out: \`wrote\${i}\` });
           runsh(\`touch passed\${i}\`, { inp: ["read0", \`wrote\${i}\`], out: \`passed\${i}\` });
         }`,
        { "real/data": "0\n" },
      );
      await project.sh(link);
      const { code, log } = await project.build();
      expect([code, project.read("copied"), log.includes("keeps changing")]).toEqual([0, "6\n", false]);
    },
  );

  test("behind a link, a formatter settles, and a step that keeps changing its source fails and leaves it", async () => {
    const project = observed(
      `staticFiles("l/text", "l/width");
       runsh("sed -i 's/  */ /g' l/text", { inp: "l/text" });
       copy("l/text", "copied");
       runsh("w=$(cat l/width); expr $w / 2 > l/width", { inp: "l/width" });`,
      { "real/text": "a  b\n", "real/width": "100\n" },
    );
    await project.sh("ln -s real l");
    const { log } = await project.build();
    expect([project.read("copied"), project.read("real/width")]).toEqual(["a b\n", "25\n"]);
    expect(tagged(log, "FAIL")).toEqual([expect.stringContaining("expr")]);
    expect(tagged(log, "WARNING").filter((line) => line.includes("text"))).toHaveLength(1);
    expect((await project.build()).started.filter((label) => !label.includes("expr"))).toEqual([]);
  });

  test("a query of a database behind a link is no change: it follows the link, and its result comes back", async () => {
    const sql = (path, text) =>
      `python3 -c "import sqlite3; c = sqlite3.connect('${path}'); print(c.execute('${text}').fetchall())"`;
    const project = observed('staticFiles("db"); runsh("sleep 0.3; sh query.sh > out", { out: "out" });', {
      "query.sh": sql("db", "select x from t"),
    });
    for (const n of [1, 2]) await project.sh(sql(`db${n}`, `create table t as select ${n} as x`));
    const builds = [];
    for (const n of [1, 2, 1]) {
      await project.sh(`ln -sfn db${n} db`);
      const { log } = await project.build();
      builds.push([project.read("out"), tagged(log, "RESTORE").length, tagged(log, "WARNING").length]);
    }
    expect(builds).toEqual([
      ["[(1,)]\n", 0, 0],
      ["[(2,)]\n", 0, 0],
      ["[(1,)]\n", 1, 0],
    ]);
  });

  test("steps that keep making new matches of their plan's glob are stopped", async () => {
    const project = observed(
      'for (const path of glob("*.txt")) runsh(`cp ${path} x${path}`, { inp: path });',
      { "a.txt": "a" },
    );
    expect((await project.build()).log).toContain("Input keeps changing");
    // Up to the limit a chain may be meant, so the count must not depend on timing.
    const made = (count) => project.exists(`${"x".repeat(count)}a.txt`);
    expect([made(MAX_CHAINED_CHANGES + 1), made(MAX_CHAINED_CHANGES + 2)]).toEqual([true, false]);
  });

  test("such a loop is also stopped if the plan still runs when each match is made", async () => {
    const project = observed(
      `import { existsSync } from "node:fs";
       import { setTimeout } from "node:timers/promises";
       const marks = [...glob("*.txt")].map((path) => {
         runsh(\`cp \${path} x\${path}; touch \${path}.copied\`, { inp: path, out: \`\${path}.copied\` });
         runsh(\`touch $OUTSIDE/.stepup/\${path}\`, { inp: \`\${path}.copied\` });
         return \`\${process.env.OUTSIDE}/.stepup/\${path}\`;
       });
       while (!marks.every(existsSync)) await setTimeout(5);`,
      { "a.txt": "a", "../.stepup/keep": "" },
    );
    const { code, log } = await project.build();
    expect(log).toContain("Input keeps changing");
    expect(code & 2).toBe(2);
  });

  test("a person who saves the moment each output appears is never blamed on the step", async () => {
    const project = observed("", { in: "0" });
    const gate = project.gate("gate");
    project.write(
      "plan.ts",
      planOf(`staticFiles("in"); runsh("cp in out; ${gate.command}", { inp: "in", out: "out" });`),
    );
    const daemon = await project.watch();
    for (let save = 1; save <= 5; save++) {
      await gate.reached();
      project.save("in", `${save}`);
    }
    await until(() => project.peek("out") === "5");
    gate.open();
    expect(tagged((await daemon.settle()).log, "FAIL")).toEqual([]);
  });
});

describe.runIf(onLinux)("packages and tools", () => {
  test("a package that is installed or updated runs its users", async () => {
    const project = observed('runsh("node use.cjs > out", { out: "out" });', {
      "use.cjs": 'console.log(require("dep"));',
    });
    expect((await project.build()).code).toBe(2);
    for (const version of ["one", "three"]) {
      project.write("node_modules/dep/index.js", `module.exports = "${version}";`);
      expect([(await project.build()).code, project.read("out")]).toEqual([0, `${version}\n`]);
    }
    expect((await project.build()).started).toEqual([]);
  });

  test("a changed tool is reported until one command has run its steps", async () => {
    const project = observed('runsh("mytool > out", { out: "out" });', {
      "../bin/mytool": "#!/bin/sh\necho one\n",
    });
    await project.build();
    project.write("../bin/mytool", "#!/bin/sh\necho three\n");
    const { log, started } = await project.build();
    expect([started, tagged(log, "WARNING")]).toEqual([
      [],
      [expect.stringContaining("mytool has changed since 1 step(s) ran")],
    ]);
    expect((await project.run("status")).log).toContain("bin/mytool");
    expect((await project.run("rerun", "--changed-tools")).log).toContain("runsh mytool > out");
    expect([tagged((await project.build()).log, "WARNING"), project.read("out")]).toEqual([[], "three\n"]);
  });
});

/** Each program prints a word from each of three files: `one`, which is edited, `two`, which is new, and `made`. */
const PROGRAMS = {
  esbuild: {
    command: `${REPOSITORY}node_modules/.bin/esbuild --bundle main.js > out`,
    extension: "js",
    main: (names) => names.map((name) => `import "./${name}";`).join("\n"),
    part: (word) => `console.log("${word}");`,
  },
  python3: {
    command: "python3 main.py > out",
    extension: "py",
    main: (names) => `import ${names.join(", ")}`,
    part: (word) => `print("${word}")`,
  },
  node: {
    command: "node main.mjs > out",
    extension: "mjs",
    main: (names) => names.map((name) => `import "./${name}.mjs";`).join("\n"),
    part: (word) => `console.log("${word}");`,
  },
  pdflatex: {
    command: "pdflatex -interaction=nonstopmode main.tex > out",
    extension: "tex",
    main: (names) => `${names.map((name) => `\\input{${name}}`).join("")}\\stop`,
    part: (word) => `\\typeout{${word}}`,
  },
};

test.runIf(onLinux).for(Object.keys(PROGRAMS))(
  "%s is followed through an edit, a new file and a generated file, with no inp",
  async (name) => {
    if (name === "pdflatex") needs("pdflatex");
    const { command, extension, main, part } = PROGRAMS[name];
    const project = observed(
      `runsh(${JSON.stringify(command)}, { out: "out" });
       runsh("cp template made.${extension}", { out: "made.${extension}" });`,
      {
        [`main.${extension}`]: main(["one", "made"]),
        [`one.${extension}`]: part("WORD-a"),
        template: part("WORD-m"),
      },
    );
    const daemon = await project.watch(["-j", "1"]);
    const wordsAfter = async (path, text) => {
      project.save(path, text);
      const { exitCode } = await daemon.settle();
      return exitCode === 0
        ? project
            .read("out")
            .match(/(?<=WORD-)\w+/g)
            .join()
        : "failed";
    };
    expect((await daemon.settle()).exitCode).toBe(0);
    expect(await wordsAfter(`one.${extension}`, part("WORD-bb"))).toBe("bb,m");
    expect(await wordsAfter(`main.${extension}`, main(["one", "two", "made"]))).toBe("failed");
    expect(await wordsAfter(`two.${extension}`, part("WORD-c"))).toBe("bb,c,m");
    expect(await wordsAfter("template", part("WORD-nn"))).toBe("bb,c,nn");
    // esbuild lists the folder, and nothing tells what for.
    project.save("notes.md", "unrelated");
    expect((await daemon.settle()).started).toHaveLength(extension === "js" ? 1 : 0);
  },
);
