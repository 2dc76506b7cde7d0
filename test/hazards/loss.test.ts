// Nothing that a person wrote is lost.
import { chmodSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, planOf, tagged, until } from "../rig/project.js";

const maker = (...names) =>
  planOf(names.map((name) => `runsh("echo made > \${out}", { out: "${name}" });`).join("\n"));

function rescued(project, log) {
  return tagged(log, "WARNING")
    .flatMap((text) => /now (.*)$/.exec(text)?.slice(1) ?? [])
    .map((path) => project.read(path));
}

test("an output that was edited or deleted while no daemon ran is rebuilt, and the edit is kept", async () => {
  const project = new Project({ "plan.ts": maker("a", "b", "c", "d"), mine: "mine" });
  await project.build();
  project.write("a", "by hand");
  const { mode } = statSync(project.path("d"));
  chmodSync(project.path("d"), 0o711);
  project.remove("b");
  project.remove("c");
  symlinkSync("mine", project.path("c"));
  const { log } = await project.build();
  expect(["a", "b", "c", "mine"].map((name) => project.read(name))).toEqual([
    "made\n",
    "made\n",
    "made\n",
    "mine",
  ]);
  expect(rescued(project, log)).toEqual(["by hand"]);
  expect(statSync(project.path("d")).mode).toBe(mode);
});

test("a file that becomes an output is kept, unless the step reproduces it", async () => {
  const project = new Project({ "plan.ts": maker("same", "other"), same: "made\n", other: "by hand" });
  expect(rescued(project, (await project.build()).log)).toEqual(["by hand"]);
  expect(readdirSync(project.path(".stepup/rescued"))).toHaveLength(1);
});

test("a file that its step never touched stays a person's", async () => {
  const project = new Project({
    "plan.ts": planOf(`
      runsh("false", { out: "notes" });
      runsh("wc raw", { out: "raw" });
      runsh("true", { out: "later" });`),
    notes: "one",
    raw: "two",
    later: "three",
  });
  expect(rescued(project, (await project.build()).log)).toEqual([]);
  await project.run("clean", "--all", "--commit");
  project.write("plan.ts", planOf('runsh("echo made > later", { out: "later" });'));
  expect(rescued(project, (await project.build()).log)).toEqual(["three"]);
  project.write("plan.ts", planOf(""));
  await project.build();
  expect(["notes", "raw", "later"].map((name) => project.peek(name))).toEqual(["one", "two", undefined]);
});

test("a former output stays if it is now a source or was edited, and none goes while the plan is broken", async () => {
  const project = new Project({ "plan.ts": maker("static", "edited", "stale", "script.js") });
  project.write("plan.ts", project.read("plan.ts").replaceAll("echo made", "echo 1"));
  await project.build();
  const present = () => ["static", "edited", "stale", "script.js"].filter((name) => project.exists(name));
  for (const broken of ["throw new Error();", "syntax error"]) {
    project.write("plan.ts", planOf(broken));
    expect((await project.build()).code).toBe(2);
  }
  project.write("edited", "by hand");
  project.write(
    "plan.ts",
    planOf('staticFiles("static"); runjs("script.js"); runsh("cat ${inp}", { inp: glob("e*") });'),
  );
  await project.build("--dry-run");
  expect(present()).toHaveLength(4);
  const { code, log } = await project.build();
  expect([code, present()]).toEqual([0, ["static", "edited", "script.js"]]);
  expect(log).toContain("by hand");
});

test("an output that was edited after an idle daemon was killed is known as a person's", async () => {
  const project = new Project({ "plan.ts": maker("out") });
  const daemon = await project.watch();
  await daemon.settle();
  await until(() => project.exists(".stepup/idle"));
  daemon.child.kill("SIGKILL");
  await daemon.ended;
  project.write("out", "by hand");
  project.write("plan.ts", planOf('for (const path of glob("o*")) copy(path, "copy");'));
  expect([(await project.build()).code, project.peek("copy")]).toEqual([0, "by hand"]);
  expect(project.exists(".stepup/idle")).toBe(false);
});

test("outputs that a glob would match are not taken for sources when the store is lost", async () => {
  const project = new Project({
    "a.txt": "a",
    "plan.ts": planOf('for (const path of glob("*.txt")) copy(path, `${path}.txt`);'),
  });
  await project.build();
  project.remove(".stepup");
  expect((await project.build()).code).toBe(0);
  expect(readdirSync(project.dir).sort()).toEqual([".stepup", "a.txt", "a.txt.txt", "plan.ts"]);
});

test("a step does not write through the link that an earlier run left as its output", async () => {
  const linkers =
    'runsh("ln -s a soft", { inp: "a", out: "soft" }); runsh("ln a hard", { inp: "a", out: "hard" });';
  const scripted = 'runsh("sh script", { inp: ["a", "script"], out: "either" });';
  const project = new Project({
    a: "precious",
    script: "ln -s a either",
    "plan.ts": planOf(`staticFiles("a", "script"); ${linkers} ${scripted}`),
  });
  await project.build("-j", "1");
  project.write("script", "echo made > either");
  project.write("plan.ts", project.read("plan.ts").replace(/ln (-s )?a/g, "wc -c < a >"));
  expect([(await project.build()).code, project.read("a")]).toEqual([0, "precious"]);
});

test("a link that a person made for an output to go through stays", async () => {
  const project = new Project({
    "plan.ts": planOf('staticFiles("in"); runsh("cat in > out", { inp: "in", out: "out" });'),
  });
  symlinkSync("../published", project.path("out"));
  for (const text of ["1", "2", "3"]) {
    project.write("in", text);
    await project.build();
    expect(project.read("../published")).toBe(text);
  }
});

test("a person's file is kept if a step names it as volatile or amends it as an output", async () => {
  const project = new Project({
    untouched: "one",
    volatile: "two",
    amended: "three",
    scratch: "four",
    "plan.ts": planOf(`
      runsh("echo log > volatile; echo log > fresh", { vol: ["untouched", "volatile", "fresh"] });
      runsh("stepup amend --out amended --vol scratch; echo made > amended; echo log > scratch");
      runsh("echo made > late; echo log > log; stepup amend --out late --vol log");
      runsh("echo made > loosened", { out: "loosened" });`),
  });
  expect(rescued(project, (await project.build()).log).sort()).toEqual(["four", "three", "two"]);
  project.write("loosened", "five");
  project.write("plan.ts", project.read("plan.ts").replace('out: "loosened"', 'vol: "loosened"'));
  expect(rescued(project, (await project.build()).log)).toEqual(["five"]);
  project.write("plan.ts", planOf(""));
  expect(tagged((await project.build()).log, "CLEAN")).toEqual([
    "volatile",
    "scratch",
    "loosened",
    "log",
    "late",
    "fresh",
    "amended",
  ]);
  expect(project.read("untouched")).toBe("one");
});
