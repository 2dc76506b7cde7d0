// Each folder test/fixtures/format-N is a project as a release left it, with `.stepup` renamed. Never rewrite one.

import { chmodSync, cpSync, readdirSync, renameSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { onLinux } from "../observing/rig.js";
import { Project, REPOSITORY, tagged } from "../rig/project.js";

const formats = readdirSync(`${REPOSITORY}test/fixtures`).map((name) => Number(name.slice("format-".length)));

function projectOfFormat(format) {
  const project = new Project();
  cpSync(`${REPOSITORY}test/fixtures/format-${format}`, project.dir, { recursive: true });
  renameSync(project.path("dot-stepup"), project.path(".stepup"));
  // Modes count as content, and a checkout has those of its umask.
  for (const path of readdirSync(project.dir, { recursive: true }).map((name) => project.path(name))) {
    chmodSync(path, statSync(path).isFile() ? 0o644 : 0o755);
  }
  project.env.FIXTURE_MOOD = "calm";
  return project;
}

test.for(formats)("a store of format %i opens whole, and nothing runs again", async (format) => {
  const project = projectOfFormat(format);

  const { code, log, started } = await project.build();
  // The tools of this machine are not those that the fixture was built with.
  const warnings = tagged(log, "WARNING").filter((text) => !text.includes("--changed-tools"));
  expect([code, started, tagged(log, "SKIP"), warnings]).toEqual([0, [], [], []]);
  expect((await project.run("log", "mood")).log).toBe("printed\n");
  expect((await project.run("why", "held")).log).toContain("last ran because it was new");

  // Pending steps are skipped, so the stored digests are still the ones that we compute.
  const daemon = await project.watch();
  await daemon.settle();
  await daemon.client.call("build.pause");
  for (const path of ["plan.ts", "twice.ts", "header", "a.head"]) {
    const text = project.read(path);
    for (const version of [`${text}\n`, text]) {
      project.write(path, version);
      await daemon.client.call("build.wait");
    }
  }
  await daemon.client.call("build.resume");
  const resumed = await daemon.settle();
  expect([resumed.started, tagged(resumed.log, "SKIP").length]).toEqual([[], 6]);

  // The stored partial match, depfile entry and unblocking still act.
  const startedBy = async (path) => {
    project.save(path, "edited");
    return (await daemon.settle()).started.map((label) => label.slice(0, 17));
  };
  expect(await startedBy("b.body")).toEqual(["runjs ./plan.ts", "runsh cat b.head "]);
  expect(await startedBy("header")).toEqual(["copy header held", "runsh echo $FIXTU"]);
});

test.for(["pages/a", "pages/new", "extra", "site/index"])(
  "in a store of format 2, the observations and the record of a built folder still act on %s",
  async (path) => {
    const project = projectOfFormat(2);
    project.write(path, "edited");
    const { code, started } = await project.build();
    expect([code, started]).toEqual([0, [expect.stringContaining("runsh mkdir site")]]);
  },
);

test.runIf(onLinux)(
  "a side file of format 2 that a person has edited is kept before its step overwrites it",
  async () => {
    const project = projectOfFormat(2);
    project.env.STEPUP_OBSERVE = "1";
    for (const path of ["scratch", "extra"]) project.write(path, "edited");
    await project.build();
    await project.run("restore", "scratch");
    expect(project.read("scratch")).toBe("edited");
  },
);
