import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { runScenario } from "../rig/scenario.js";

const folder = import.meta.dirname;
const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
  name.endsWith(".md"),
);

test.for(files.sort())("%s", async (name) => {
  expect(await runScenario(`${folder}/${name}`)).toBeGreaterThan(0);
});
