// The shortcut for builds with nothing to do must never hide work.
import { chmodSync, statSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, planOf, tagged, until } from "../rig/project.js";

test("a large project is found up to date without its graph, until anything at all changes", async () => {
  const project = new Project({
    ...Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`src/${i % 2}/${i}`, "x"])),
    "plan.ts": planOf(
      'glob("maybe"); runsh("cat ${inp} > ${out}", { inp: glob("src/*/*"), out: "all", env: "MOOD" });',
    ),
  });
  const isShortcut = async (...args) => tagged((await project.build(...args)).log, "PHASE").length === 0;
  const changes = {
    "the first build": () => {},
    "an edit with the old size and time": () => {
      const { atime, mtime } = statSync(project.path("src/1/999"));
      project.write("src/1/999", "y");
      utimesSync(project.path("src/1/999"), atime, mtime);
    },
    "a mode": () => chmodSync(project.path("src/0/0"), 0o755),
    "a new match": () => project.write("src/1/new", "x"),
    "a new folder": () => project.write("src/2/new", "x"),
    "a match without wildcards": () => project.write("maybe", ""),
    "a deleted output": () => project.remove("all"),
    "a variable": () => Object.assign(project.env, { MOOD: "glad" }),
    "a damaged store": () => project.write(".stepup/graph/CURRENT", ""),
  };
  for (const [name, change] of Object.entries(changes)) {
    change();
    expect((await project.build()).started, name).not.toEqual([]);
    // On a file system with coarse times, they take a moment to become trustworthy.
    await until(isShortcut);
  }
  expect(await isShortcut("--ignore", "new")).toBe(false);
  expect((await project.build("--dry-run", "--ignore", "new")).log).toContain("nothing would run");

  project.write("plan.ts", `${project.read("plan.ts")} runsh("false");`);
  expect([(await project.build()).code, (await project.build()).code]).toEqual([2, 2]);
});
