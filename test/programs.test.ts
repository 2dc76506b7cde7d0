// Runs Vitest, with the project's configuration, on tests that need programs, and with a PATH that lacks one.
import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, REPOSITORY } from "./rig/project.js";

const SAMPLE = `import { test } from "vitest";
import { needs } from "${REPOSITORY}test/rig/programs.js";
import { runScenario } from "${REPOSITORY}test/rig/scenario.js";
test("present", () => needs("tmux"));
test("absent", () => needs("tmux", "zsh"));
test("scenario", () => runScenario("sample.md", "<!-- needs: zsh unzip -->"));`;

function runSample(CI) {
  const project = new Project({
    "test/sample.test.ts": SAMPLE,
    "test/rig/setup.ts": "",
    "test/rig/global-setup.ts": "export function setup() {}",
    "bin/tmux": "#!/bin/sh",
  });
  symlinkSync(`${REPOSITORY}node_modules`, project.path("node_modules"));
  const vitest = [`${REPOSITORY}node_modules/vitest/vitest.mjs`, "run", "--root", project.dir];
  const env = { CI, PATH: project.path("bin"), NO_COLOR: "1" };
  return project.spawn(process.execPath, [...vitest, "--config", `${REPOSITORY}vitest.config.ts`], { env })
    .ended;
}

test("a test whose program is absent is skipped, and the end of the run names the program", async () => {
  const { code, log } = await runSample("");
  expect(log).toContain("1 passed | 2 skipped");
  expect(log).toMatch(/absent.*\n {2}unzip: 1 test\n {2}zsh: 2 tests\n$/);
  expect(code).toBe(0);
});

test("with CI=true it fails", async () => {
  const { code, log } = await runSample("true");
  expect(log).toContain("2 failed | 1 passed");
  expect(log).toContain("This test needs zsh, unzip.");
  expect(code).toBe(1);
});
