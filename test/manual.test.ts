import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { createProgram } from "../src/cli/main.js";
import { REPOSITORY } from "./rig/project.js";
import { runScenario } from "./rig/scenario.js";

const pages = readdirSync(`${REPOSITORY}man`).map((name) => `man/${name}`);
const read = (page) => readFileSync(REPOSITORY + page, "utf8");

test.for(pages.filter((page) => read(page).includes("```console")))(
  "the examples of %s work",
  async (page) => {
    expect(await runScenario(REPOSITORY + page)).toBeGreaterThan(0);
  },
);

test("the manual names every command and flag", () => {
  const text = pages.map(read).join("\n");
  const program = createProgram();
  const help = program.createHelp();
  const words = [program, ...program.commands].flatMap((command) => [
    command.name(),
    ...help.visibleOptions(command).map((option) => (option.long ?? option.short).replace("--no-", "")),
  ]);
  expect(words.filter((word) => !text.includes(word) && !["--help", "--version"].includes(word))).toEqual([]);
});

test("every page that is referred to exists, and the README lists them all", () => {
  const referred = ["README.md", ...pages].flatMap((page) => [
    ...read(page).matchAll(/\b(stepup[\w-]*)\((\d)\)/g),
  ]);
  expect(
    referred.map(([, name, section]) => `man/${name}.${section}.md`).filter((page) => !pages.includes(page)),
  ).toEqual([]);
  expect(pages.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});
