// Files that change at the worst moment.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, statSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { readFingerprint } from "../../src/files/read-fingerprint.js";
import { isAlive, Project, planOf, tagged, until } from "../rig/project.js";

/** A project whose one step reads `in`, waits at a gate, and then writes what it read. */
function gated(more = "") {
  const project = new Project({ in: "old", other: "1" });
  const gate = project.gate("gate");
  const command = `text=$(cat in); ${gate.command} | cat; printf %s $text > out`;
  project.write(
    "plan.ts",
    planOf(`staticFiles("in", "other"); runsh("${command}", { inp: "in", out: "out" }); ${more}`),
  );
  return { project, gate };
}

test("a step whose input changes is stopped with all its processes, and runs again", async () => {
  const { project, gate } = gated();
  const daemon = await project.watch();
  const first = await gate.reached();
  project.save("in", "new");
  await gate.reached();
  expect(isAlive(first)).toBe(false);
  gate.open();
  const { log, exitCode } = await daemon.settle();
  expect([exitCode, project.read("out"), tagged(log, "FAIL")]).toEqual([0, "new", []]);
  expect(tagged(log, "CANCEL")).toEqual([expect.stringContaining("in changed while it ran")]);
});

test("a running step is stopped as soon as a step before it has to run", async () => {
  const project = new Project({ in: "old" });
  const [early, late] = [project.gate("early"), project.gate("late")];
  project.write(
    "plan.ts",
    planOf(`
      staticFiles("in");
      runsh("${early.command}; cp in mid", { inp: "in", out: "mid" });
      runsh("${late.command}; cp mid out", { inp: "mid", out: "out" });`),
  );
  early.open();
  const daemon = await project.watch();
  const reader = await late.reached();
  early.close();
  project.write("in", "new");
  await until(() => !isAlive(reader));
  expect(project.peek("mid")).not.toBe("new");
  early.open();
  late.open();
  expect([(await daemon.settle()).exitCode, project.read("out")]).toEqual([0, "new"]);
});

test("an attempt does not count if its input was changed and changed back, even with no watcher", async () => {
  const { project, gate } = gated();
  const { atime, mtime } = statSync(project.path("in"));
  utimesSync(project.path("in"), atime, mtime);
  const build = project.start(["build"]);
  await gate.reached();
  project.write("in", "new");
  project.write("in", "old");
  utimesSync(project.path("in"), atime, mtime);
  gate.open();
  expect((await build.ended).code).toBe(0);
  expect(gate.arrivals()).toBe(2);
});

test("a header that changes between its reading and the depfile is noticed", async () => {
  const project = new Project({ header: "old" });
  const gate = project.gate("gate");
  const command = `cp header out; ${gate.command}; echo out: header > out.d`;
  project.write("plan.ts", planOf(`runsh("${command}", { out: "out", depfile: "out.d" });`));
  const build = project.start(["build"]);
  await gate.reached();
  project.write("header", "new");
  gate.open();
  expect([(await build.ended).code, project.read("out")]).toEqual([0, "new"]);

  gate.close();
  project.write("header", "newer");
  const second = project.start(["build"]);
  await until(() => gate.arrivals() === 3);
  project.remove("header");
  gate.open();
  await second.ended;
  expect(gate.arrivals()).toBe(4);
  project.write("header", "back");
  expect([(await project.build()).code, project.read("out")]).toEqual([0, "back"]);
});

test("so is one that changes in the step's first moment", async () => {
  const numbers = Array.from({ length: 20 }, (_, i) => i);
  const step = (i) =>
    `runsh("read v < h${i}; echo $v > o${i}; [ $v = new ] || echo new > h${i}; echo o: h${i} > d${i}", { out: "o${i}", depfile: "d${i}" });`;
  const project = new Project({ "plan.ts": planOf(numbers.map(step).join("\n")) });
  for (const i of numbers) project.write(`h${i}`, "old\n");
  await project.build("-j", "1");
  expect(numbers.filter((i) => project.read(`o${i}`) !== "new\n")).toEqual([]);
});

test("other steps keep running through a change, and new work does not wait for them", async () => {
  const { project, gate } = gated(`
    copy("other", "copied");
    runsh("grep -v bad copied > checked", { inp: "copied", out: "checked" });
    copy("checked", "last");`);
  const daemon = await project.watch();
  const pid = await gate.reached();
  project.write("other", "2");
  await project.becomes("copied", "2");
  project.write("other", "bad");
  expect((await project.build("last")).code).toBe(6);
  project.write("other", "2\n");
  expect([(await project.build("last")).code, project.read("last")]).toEqual([0, "2\n"]);

  const plan = project.read("plan.ts");
  project.save("plan.ts", `${plan} syntax error`);
  await until(() => tagged(daemon.log, "FAIL").includes("runjs ./plan.ts"));
  project.save("plan.ts", `${plan} copy("other", "added");`);
  await project.becomes("added", "2\n");
  expect([isAlive(pid), gate.arrivals()]).toEqual([true, 1]);

  project.write("plan.ts", planOf(""));
  await daemon.settle();
  expect(isAlive(pid)).toBe(false);
});

test("an edited plan does not wait for the slot of the step that it withdraws", async () => {
  const { project, gate } = gated();
  await project.watch(["-j", "1"]);
  await gate.reached();
  project.write("plan.ts", planOf('runsh("printf mended > out", { out: "out" });'));
  await project.becomes("out", "mended");
});

test("a conflict that is gone, and an input that is no longer wanted, hold nothing up while a long step runs", async () => {
  const { project, gate } = gated(`
    plan("a"); plan("b");
    staticFiles("choice");
    runsh("false", { out: "broken", optional: true });
    runsh("stepup amend --inp $(cat choice) && cp $(cat choice) chosen", { inp: "choice", out: "chosen" });`);
  const step = 'runsh("printf x > x", { workdir: "..", out: "x" });';
  project.write("a/plan.ts", planOf(step));
  project.write("b/plan.ts", planOf(""));
  project.write("choice", "broken");
  const daemon = await project.watch(["-j", "3"]);
  await gate.reached();
  await project.becomes("x", "x");
  project.save("b/plan.ts", planOf(`${step} runsh("printf y > y", { out: "y" });`));
  await until(() => tagged(daemon.log, "FAIL").length === 2);
  project.write("a/plan.ts", planOf(""));
  await project.becomes("b/y", "y");
  project.write("choice", "other");
  expect([(await project.build("chosen")).code, project.read("chosen")]).toEqual([0, "1"]);
});

test("an unobserved step that keeps changing its input, or a source behind it, fails and names it, and then rests", async () => {
  const project = new Project({
    in: "",
    counter: "",
    "tool.sh": "#!/bin/sh\n",
    "plan.ts": planOf(`
      staticFiles("in", "tool.sh", "counter");
      runsh("echo $$$$ > built", { out: "built" });
      runsh("mv built moved", { inp: "built", out: "moved" });
      copy("counter", "count");
      runsh("echo x >> counter", { inp: "count" });
      runsh("echo x >> in", { inp: "in" });
      runsh("chmod +x tool.sh && ln -f tool.sh linked", { inp: "tool.sh", out: "linked" });`),
  });
  const daemon = await project.watch(["--no-observe"]);
  await until(() => new Set(tagged(daemon.log, "FAIL")).size >= 3);
  const { log } = await daemon.settle();
  expect([...new Set(tagged(log, "FAIL"))].sort()).toEqual([
    "runsh echo x >> counter",
    "runsh echo x >> in",
    "runsh mv built moved",
  ]);
  for (const path of ["in", "built", "counter"])
    expect(log).toContain(`\n${path} changed during 6 attempts in a row`);
  expect((await daemon.settle()).log).toBe("");
});

test("of twenty saves in a row the last is built", async () => {
  const { project, gate } = gated();
  const daemon = await project.watch();
  await gate.reached();
  for (let save = 1; save <= 20; save++) {
    project.write("in", `save${save}`);
    await until(() => tagged(daemon.log, "UPDATED").length >= save);
  }
  gate.open();
  expect([(await daemon.settle()).exitCode, project.read("out")]).toEqual([0, "save20"]);
});

test("what a step does inside its folder starts nothing until it has ended, and what a person does there does", async () => {
  const project = new Project({ seed: "1", "d/mine": "" });
  const gate = project.gate("gate");
  project.write(
    "plan.ts",
    planOf(`
      staticFiles("seed", "d/mine");
      copy("d/mine", "mine");
      runsh("echo half > d/a; echo > d/scratch; ${gate.command}; rm d/scratch; cp seed d/a", { inp: "seed", out: "d/" });
      for (const path of glob("d/[as]*")) copy(path, "o/");`),
  );
  const daemon = await project.watch();
  await gate.reached();
  gate.open();
  await daemon.settle();
  gate.close();
  project.write("seed", "2");
  await gate.reached();
  project.write("d/mine", "edited");
  expect([(await project.build("mine")).code, project.read("mine")]).toEqual([0, "edited"]);
  gate.open();
  expect((await daemon.settle()).started).toEqual([
    "copy d/a o/a",
    "copy d/mine mine",
    expect.stringContaining("runsh echo half"),
  ]);
});

test("a branch switch takes few rounds, and away and back while paused runs nothing", async () => {
  const project = new Project();
  const checkout = (branch, count) => {
    for (let i = 0; i < count; i++) project.write(`src/${i % 10}/${i}`, `${branch} ${i}\n`);
    const each = 'runsh("cat ${inp} > ${out}", { inp: glob(`src/${d}/*`), out: `out/${d}` });';
    project.write("plan.ts", planOf(`// ${branch}\nfor (let d = 0; d < 10; d++) ${each}`));
  };
  checkout("main", 2000);
  const daemon = await project.watch();
  await daemon.settle();

  daemon.child.kill("SIGSTOP");
  checkout("topic", 2000);
  daemon.child.kill("SIGCONT");
  const { started } = await daemon.settle();
  expect(started.length).toBeLessThanOrEqual(3 * 11);
  expect(project.read("out/3")).not.toContain("main");

  await daemon.client.call("build.pause");
  checkout("main", 2001);
  await daemon.client.call("build.wait");
  checkout("topic", 2000);
  project.remove("src/0/2000");
  await daemon.client.call("build.wait");
  await daemon.client.call("build.resume");
  expect(await daemon.settle()).toMatchObject({ exitCode: 0, started: [] });
});

test("an input that is no readable file fails its step with the cause, and the daemon lives", async () => {
  const plan = planOf('staticFiles("in"); glob("g*"); copy("in", "out");');
  const project = new Project({ in: "text", globbed: "text", "plan.ts": plan });
  const daemon = await project.watch();
  await daemon.settle();
  const shapes = [
    [() => mkdirSync(project.path("in")), "The input in is a directory."],
    [() => execFileSync("mkfifo", [project.path("in")]), "The input in is not a regular file."],
    [() => execFileSync("ln", ["-s", "in", project.path("in")]), "The input in cannot be read (ELOOP)."],
  ];
  // Root can read anything.
  if (process.getuid() !== 0) {
    shapes.push([
      () => project.write("in", "x") ?? chmodSync(project.path("in"), 0),
      "The input in cannot be read (EACCES).",
    ]);
  }
  for (const [make, message] of shapes) {
    project.remove("in");
    make();
    expect((await daemon.settle()).log).toContain(message);
  }
  project.remove("in");
  project.write("in", "back");
  project.remove("globbed");
  execFileSync("ln", ["-s", "globbed", project.path("globbed")]);
  expect([(await daemon.settle()).exitCode, project.read("out")]).toEqual([0, "back"]);
});

test("a file that vanishes between its listing and its reading counts as absent", () => {
  const project = new Project({ in: "text" });
  const stats = statSync(project.path("in"));
  project.remove("in");
  expect(readFingerprint(project.path("in"), undefined, stats)).toBeNull();
});

test("an edit of equal size is seen whatever its date, and a second build does nothing", async () => {
  const project = new Project({ in: "0", "plan.ts": planOf('staticFiles("in"); copy("in", "out");') });
  const dates = [1_000_000, 1_000_000, 0, Date.now() / 1000 + 86_400];
  for (const [i, date] of dates.entries()) {
    project.write("in", `${i}`);
    utimesSync(project.path("in"), date, date);
    await project.build();
    expect(project.read("out")).toBe(`${i}`);
    expect((await project.build()).started).toEqual([]);
  }
});

test("times as recent as the reading are not trusted", () => {
  const project = new Project({ in: "old" });
  const frozen = Object.assign(statSync(project.path("in")), { ctimeMs: Date.now() + 60_000.5 });
  const before = readFingerprint(project.path("in"), undefined, frozen);
  project.write("in", "new");
  expect(readFingerprint(project.path("in"), before, frozen).digest).not.toBe(before.digest);
});

test("a large file is hashed like a small one", async () => {
  const project = new Project({
    "plan.ts": planOf('staticFiles("big"); runsh("wc -c < big", { inp: "big" });'),
  });
  const bytes = Buffer.alloc(5 * 2 ** 20, "x");
  project.write("big", bytes);
  await project.build();
  await project.run("graph");
  const { hash } = (await import("blake3-wasm")).default;
  expect(project.read("graph.txt").replaceAll(" ", "")).toContain(hash(bytes).toString("hex"));
  project.write("big", bytes.fill("y", bytes.length - 1));
  expect((await project.build()).started).toEqual(["runsh wc -c < big"]);
});

test("a step that is rescheduled for one entry of its depfile does not wait for another that nothing builds", async () => {
  const project = new Project();
  const [making, compiling] = [project.gate("making"), project.gate("compiling")];
  project.write(
    "plan.ts",
    planOf(`runsh("${making.command}; touch fig.pdf", { out: "fig.pdf" });
runsh("echo 'a: fig.png fig.pdf' > a.d; test -e fig.pdf && touch a || { ${compiling.command}; false; }", { out: "a", depfile: "a.d" });`),
  );
  const daemon = await project.watch();
  await compiling.reached();
  making.open();
  await daemon.client.call("build.wait", { targets: ["fig.pdf"] });
  compiling.open();
  expect((await daemon.settle()).exitCode).toBe(0);
});
