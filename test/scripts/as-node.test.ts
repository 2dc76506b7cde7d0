// Runs the programs of programs.md as `runjs` steps and by themselves, and compares the results.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { expect, test } from "vitest";
import { needs } from "../rig/programs.js";
import { Project, planOf } from "../rig/project.js";

const { resolve } = createRequire(import.meta.url);
const PROGRAM = /^## (\S+)( \(tsx\))?\n\n```\n(.*?)^```$/gms;

const PROGRAMS = Array.from(
  readFileSync(`${import.meta.dirname}/programs.md`, "utf8").matchAll(PROGRAM),
  ([, name, usesTsx, text]) => {
    const files = text
      .split(/^-- /m)
      .slice(1)
      .map((part) => /(.*?)\n(.*)/s.exec(part).slice(1));
    return { name, usesTsx, files, main: files[0][0] };
  },
);

async function compareOn(node) {
  const project = new Project({
    "plan.ts": planOf(
      PROGRAMS.map(({ name, main }) => `runjs("${main} 'a b'", { workdir: "${name}/" });`).join("\n"),
    ),
    ...Object.fromEntries(
      PROGRAMS.flatMap(({ name, files }) => files.map(([path, text]) => [`${name}/${path}`, text])),
    ),
  });
  const { client, settle } = await project.watch([], { node });
  await settle();
  expect(PROGRAMS.length).toBeGreaterThan(30);
  for (const { name, usesTsx, main } of PROGRAMS) {
    const tsx = main.endsWith(".cts") ? ["--require", resolve("tsx/cjs")] : ["--import", resolve("tsx")];
    const alone = spawnSync(node, [...(usesTsx ? tsx : []), main, "a b"], {
      cwd: project.path(name),
      env: { ...project.env, TSX_DISABLE_CACHE: "1" },
      encoding: "utf8",
    });
    expect(alone.stdout, `${name}: ${alone.stderr}`).not.toBe("");
    const { stdout, stderr, lastRun } = await client.call("steps.log", {
      step: `runjs ${main} 'a b'  # wd=${name}/`,
    });
    expect.soft({ stdout, code: lastRun.exitCode }, `${name}: ${stderr}`).toEqual({
      stdout: alone.stdout,
      code: alone.status ?? 128 + constants.signals[alone.signal],
    });
    if (alone.stderr === "" && alone.status === 0) expect.soft(stderr, name).toBe("");
  }
}

test("scripts behave as under this Node", () => compareOn(process.execPath));

test("scripts behave as under the newest Node with long-term support", () => {
  needs("node-lts");
  return compareOn("node-lts");
});
