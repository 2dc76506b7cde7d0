import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { REPOSITORY } from "../rig/project.js";

test("the reference in the manual is the one that the definitions give", () => {
  const args = [`${REPOSITORY}tools/rpc-reference.js`, "--check"];
  expect(spawnSync(process.execPath, args, { encoding: "utf8" })).toMatchObject({ stderr: "", status: 0 });
});
