// Trouble with the store, the socket and the project's folder.
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, planOf, STEPUP, tagged } from "../rig/project.js";

const FILES = { in: "text", "plan.ts": planOf('staticFiles("in"); copy("in", "a"); copy("a", "b");') };

const DAMAGE = {
  "an empty CURRENT": [/^CURRENT$/, 0],
  "a cut manifest": [/^MANIFEST/, 0.5],
  "a cut table": [/\.ldb$/, 0.5],
};

test.for(Object.keys(DAMAGE))("a store with %s is set aside, and one build recovers", async (name) => {
  const project = new Project(FILES);
  await project.build();
  // The second opening turns the log into a table.
  await project.build();
  const [pattern, share] = DAMAGE[name];
  const victims = readdirSync(project.path(".stepup/graph")).filter((file) => pattern.test(file));
  expect(victims).not.toEqual([]);
  for (const file of victims) {
    const path = project.path(`.stepup/graph/${file}`);
    truncateSync(path, Math.floor(statSync(path).size * share));
  }
  expect(await project.run("status")).toMatchObject({ code: 1, log: expect.stringContaining("is damaged") });
  const { code, log, started } = await project.build();
  expect([code, started.length, project.read("b")]).toEqual([0, 3, "text"]);
  expect(tagged(log, "WARNING")).toEqual([expect.stringContaining("is damaged")]);
  expect(project.exists(".stepup/graph.damaged")).toBe(true);
  expect((await project.build()).started).toEqual([]);
});

test("a store whose last writes are cut off opens as an earlier state", async () => {
  const project = new Project(FILES);
  await project.build();
  cpSync(project.path(".stepup"), project.path("../whole"), { recursive: true });
  const log = readdirSync(project.path(".stepup/graph")).find((file) => file.endsWith(".log"));
  for (const share of [0.3, 0.6, 0.95]) {
    project.remove(".stepup");
    cpSync(project.path("../whole"), project.path(".stepup"), { recursive: true });
    truncateSync(
      project.path(`.stepup/graph/${log}`),
      Math.floor(statSync(project.path(`../whole/graph/${log}`)).size * share),
    );
    const built = await project.build();
    expect([built.code, tagged(built.log, "WARNING"), project.read("b")]).toEqual([0, [], "text"]);
  }
});

test("a changed byte in the store is noticed, and no altered command runs", async () => {
  const project = new Project({ "plan.ts": planOf('runsh("echo QWERTY > out", { out: "out" });') });
  await project.build();
  // Opening the store again turns its log into a table.
  await project.build();
  for (const name of readdirSync(project.path(".stepup/graph")).filter((file) => file.endsWith(".ldb"))) {
    const bytes = readFileSync(project.path(`.stepup/graph/${name}`), "latin1");
    project.write(`.stepup/graph/${name}`, Buffer.from(bytes.replace("QWERTY", "QWERTX"), "latin1"));
  }
  project.remove("out");
  expect((await project.build()).log).toContain(
    "The stored graph is damaged (a record does not match its checksum)",
  );
  expect(project.read("out")).toBe("QWERTY\n");
});

test("a store from a newer version is refused and left untouched", async () => {
  const project = new Project(FILES);
  await project.build();
  project.write(".stepup/format", "99\n");
  const snapshot = () =>
    readdirSync(project.path(".stepup/graph")).map((file) => [
      file,
      readFileSync(project.path(`.stepup/graph/${file}`)),
    ]);
  const before = snapshot();
  for (const command of ["build", "status"]) {
    expect(await project.run(command)).toMatchObject({
      code: 1,
      log: expect.stringMatching(/^stepup: .*newer stepup.*\n$/),
    });
  }
  expect(snapshot()).toEqual(before);
});

test("when the store cannot grow the daemon says so once, and the next build carries on", async () => {
  const project = new Project({
    "plan.ts": planOf('for (let i = 0; i < 60; i++) runsh(`true ${i} ${"x".repeat(900)}`);'),
  });
  const full = await project.sh(
    `trap '' XFSZ; ulimit -f 16; '${process.execPath}' '${STEPUP}' build 2>&1 >/dev/null`,
  );
  expect(full).toMatchObject({
    code: 1,
    log: expect.stringMatching(/^stepup: Cannot save the graph: .*\n$/),
  });
  const { code, log } = await project.build();
  expect([code, tagged(log, "WARNING")]).toEqual([0, []]);
});

test("with deep roots, a deep TMPDIR and a copied project, each client reaches its own daemon", async () => {
  const deep = "d".repeat(120);
  const projects = ["one", "two"].map((name) => new Project(FILES, `${deep}/${name}`));
  for (const project of projects) {
    project.env.TMPDIR = projects[0].path("../tmp");
    mkdirSync(project.env.TMPDIR, { recursive: true });
  }
  await (await projects[0].watch()).settle();
  cpSync(projects[0].path(".stepup"), projects[1].path(".stepup"), { recursive: true });
  await projects[1].watch();
  for (const project of projects)
    expect(JSON.parse((await project.run("rpc", "daemon.info")).log).root).toBe(project.dir);
});

test.for([".stepup", "."])("the daemon exits with the cause when %s is deleted", async (path) => {
  const project = new Project(FILES);
  const daemon = await project.watch();
  await daemon.settle();
  await daemon.behindItsBack(() => project.remove(path));
  const { code, log } = await daemon.ended;
  expect(code).toBe(1);
  expect(log).toMatch(/stepup: .* was deleted or moved, so the daemon stops/);
  expect(log).not.toContain("    at ");
});
