// Every run starts as it would from scratch, and the files in a built folder are outputs like any other.
import { existsSync, lstatSync, mkdtempSync, readdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { Project, planOf, tagged } from "../rig/project.js";

const filesIn = (project, dir) => readdirSync(project.path(dir), { recursive: true }).sort();
const rescued = (project, log) =>
  Array.from(log.matchAll(/That version is now (.*)$/gm), ([, path]) => project.read(path)).sort();

test("commands that append, refuse an old file or amend their output do not meet their last run", async () => {
  const project = new Project({
    in: "1\n",
    "plan.ts": planOf(`
      staticFiles("in");
      runsh("cat in >> appended", { inp: "in", out: "appended" });
      runsh("set -C; cat in > refused; chmod a-w refused", { inp: "in", out: "refused" });
      runsh("grep -qv bad in && stepup amend --out late && cat in >> late", { inp: "in" });
      runsh("mkdir made made/deep && cp in made/deep/page", { inp: "in", out: "made/" });
      runsh("cat in >> kept", { inp: "in", out: "kept", incremental: true });`),
  });
  for (const text of ["1\n", "bad\n", "3\n"]) {
    project.write("in", text);
    expect((await project.build()).code).toBe(text === "bad\n" ? 2 : 0);
  }
  expect(["appended", "refused", "late", "made/deep/page", "kept"].map((path) => project.read(path))).toEqual(
    [...Array(4).fill("3\n"), "1\nbad\n3\n"],
  );
  expect(filesIn(project, ".stepup/aside")).toEqual([]);
});

test("a rerun of a large folder keeps only the pages that changed, and leaves nothing aside", async () => {
  const command = "mkdir site; for i in $(seq 500); do echo $i > site/$i; done; cp in site/index";
  const project = new Project({
    "plan.ts": planOf(`staticFiles("in"); runsh("${command}", { inp: "in", out: "site/" });`),
  });
  for (const text of ["1", "2"]) {
    project.write("in", text);
    expect((await project.build()).code).toBe(0);
  }
  expect([filesIn(project, "site").length, filesIn(project, ".stepup/aside")]).toEqual([501, []]);
  expect(filesIn(project, ".stepup/history/results")).toHaveLength(1);
});

test("an output that a run does not write fails it, and comes back as outdated", async () => {
  const project = new Project({
    script: "echo good > fig; mkdir -p site; echo good > site/page",
    "plan.ts": planOf('staticFiles("script"); runsh("sh script", { inp: "script", out: ["fig", "site/"] });'),
  });
  const daemon = await project.watch();
  await daemon.settle();
  project.save("script", "true");
  expect((await daemon.settle()).log).toMatch(/Expected outputs not created.*\nfig\nsite\/\n/);
  expect([project.read("fig"), project.read("site/page")]).toEqual(["good\n", "good\n"]);
  const { outputs } = await daemon.client.call("steps.get", { step: "fig" });
  expect(outputs.map(({ state }) => state)).toEqual(["OUTDATED", "OUTDATED"]);
});

test("a kill during a run loses neither the old output nor a person's file, and the half-filled folder is emptied", async () => {
  const project = new Project({ in: "1" });
  const gate = project.gate("gate");
  const command = `mkdir site && touch site/$(cat in) && ${gate.command} && cp in out && cp in new`;
  const plan = (out) => planOf(`staticFiles("in"); runsh("${command}", { inp: "in", out: ${out} });`);
  project.write("plan.ts", plan('["out", "site/"]'));
  gate.open();
  await project.build();
  await gate.reached();
  gate.close();
  project.write("in", "2");
  project.write("new", "a person's");
  project.write("plan.ts", plan('["out", "site/", "new"]'));
  const killed = project.start(["build"]);
  await gate.reached();
  expect([project.exists("out"), project.exists("new")]).toEqual([false, false]);
  killed.child.kill("SIGKILL");
  await killed.ended;

  const plain = project.read("plan.ts");
  project.write("plan.ts", "syntax error");
  await project.build();
  expect([project.read("out"), project.read("new")]).toEqual(["1", "a person's"]);
  project.write("plan.ts", plain);
  project.write("in", "3");
  gate.open();
  const { code, log } = await project.build();
  expect([code, filesIn(project, "site")], log).toEqual([0, ["3"]]);
  expect(rescued(project, log)).toContain("a person's");
});

test("a built folder loses stale pages, keeps the files of others, rescues edits and cuts a change off", async () => {
  const project = new Project({
    "src/a": "a",
    "src/b": "b",
    "site/mine": "mine",
    note: "1",
    "plan.ts": planOf(`
      staticFiles("note");
      runsh("mkdir -p site/pages; cp src/* site/pages/", { inp: [...glob("src/*"), "note"], out: "site/" });
      copy("note", "site/other");
      runsh("cat site/pages/* > packed", { inp: "site/", out: "packed" });`),
  });
  await project.build();
  project.write("note", "2");
  expect((await project.build()).started).toEqual(["copy note site/other", expect.stringContaining("mkdir")]);

  project.write("site/pages/a", "by hand");
  project.remove("src/b");
  const { log } = await project.build();
  expect(filesIn(project, "site")).toEqual(["mine", "other", "pages", "pages/a"]);
  expect([rescued(project, log), tagged(log, "CLEAN"), project.read("packed")]).toEqual([
    ["by hand"],
    ["site/pages/b"],
    "a",
  ]);

  project.write("plan.ts", planOf(""));
  await project.build();
  expect(filesIn(project, "site")).toEqual(["mine"]);
});

test("a person's file that the step of a folder overwrites or deletes is rescued", async () => {
  const project = new Project({
    "site/page": "one",
    "site/notes": "two",
    "site/same": "same\n",
    "plan.ts": planOf('runsh("rm site/*; echo new > site/page; echo same > site/same", { out: "site/" });'),
  });
  expect(rescued(project, (await project.build()).log)).toEqual(["one", "two"]);
});

test("a glob without names gives the files of one pattern while another has none", async () => {
  const project = new Project({
    "plan.ts": planOf('for (const path of glob("*.html", "*.svg")) copy(path, "pub/");'),
  });
  await project.build();
  project.write("a.svg", "drawing");
  expect((await project.build()).started).toEqual(["copy a.svg pub/a.svg", "runjs ./plan.ts"]);
});

test("nothing reads from a folder whose step has failed", async () => {
  const project = new Project({
    in: "good",
    "plan.ts": planOf(`
      staticFiles("in");
      runsh("mkdir site; echo half > site/a; grep -q good in && echo full > site/a", { inp: "in", out: "site/" });
      for (const path of glob("site/*")) copy(path, "pub/");`),
  });
  await project.build();
  project.write("in", "bad");
  project.write("plan.ts", `${project.read("plan.ts")}// edited`);
  expect([(await project.build()).code, project.read("site/a"), project.read("pub/a")]).toEqual([
    6,
    "half\n",
    "full\n",
  ]);
});

test("volatile files stay between runs, but not those of a run that was cancelled for a change", async () => {
  const project = new Project({ in: "1" });
  const gate = project.gate("gate");
  const command = `[ -e checkpoint ] || cp in checkpoint; echo begin >> aux; ${gate.command}; echo end >> aux`;
  project.write(
    "plan.ts",
    planOf(`staticFiles("in"); runsh("${command}", { inp: "in", vol: ["aux", "checkpoint"] });`),
  );
  gate.open();
  const daemon = await project.watch();
  await gate.reached();
  await daemon.settle();
  gate.close();
  project.save("in", "2");
  await gate.reached();
  project.save("in", "3");
  await gate.reached();
  gate.open();
  await daemon.settle();
  expect([project.read("aux"), project.read("checkpoint")]).toEqual(["begin\nend\n", "1"]);
});

test("a person's link at an output outlives an edited command and the step, and another link is named", async () => {
  const plan = (word) =>
    planOf(`runsh("echo ${word} > page; echo ${word} > plain", { out: ["page", "plain"] });`);
  const project = new Project({ "plan.ts": plan("one"), "../www/page": "old", mine: "mine" });
  symlinkSync("../www/page", project.path("page"));
  expect(rescued(project, (await project.build()).log)).toEqual(["old"]);
  project.write("plan.ts", plan("two"));
  expect(tagged((await project.build()).log, "WARNING")).toEqual([]);
  expect(project.read("../www/page")).toBe("two\n");
  project.remove("plain");
  symlinkSync("mine", project.path("plain"));
  expect((await project.build()).log).toContain("plain had been replaced with a link to mine");
  project.write("plan.ts", planOf(""));
  await project.build();
  expect([lstatSync(project.path("page")).isSymbolicLink(), project.read("mine")]).toEqual([true, "mine"]);
});

test.runIf(existsSync("/dev/shm"))("large files are renamed, also on another file system", async () => {
  const far = mkdtempSync("/dev/shm/stepup-test-");
  onTestFinished(() => rmSync(far, { recursive: true }));
  const project = new Project({
    in: "bad",
    "plan.ts": planOf(
      'staticFiles("in"); runsh("grep good in && cp in far/data", { inp: "in", out: "far/data" });',
    ),
  });
  symlinkSync(far, project.path("far"));
  project.write("far/data", Buffer.alloc(17 * 2 ** 20, "x"));
  const { ino } = statSync(`${far}/data`);
  await project.build();
  expect([readdirSync(far), statSync(`${far}/data`).ino]).toEqual([["data"], ino]);
  project.write("in", "good");
  const [, to] = /That version is now (.*)$/m.exec((await project.build()).log);
  expect([project.read("far/data"), statSync(project.path(to)).ino]).toEqual(["good", ino]);
});
