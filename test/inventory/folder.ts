// Runs the inventory commands through commander, each test in a fresh working directory.
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { Command } from "commander";
import { beforeEach, expect } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { addInventoryCommands } from "../../src/inventory/commands.js";

export function useFreshFolder() {
  beforeEach(() => {
    const [home, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), "my [p] (1)"))];
    process.chdir(folder);
    return () => {
      process.chdir(home);
      rmSync(folder, { recursive: true });
    };
  });
}

export function write(path, content: string | Buffer = path, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  chmodSync(path, mode);
}

export const read = (path) => readFileSync(path, "utf8");
export const listed = (path = "inventory.txt") =>
  read(path)
    .split("\n")
    .slice(0, -1)
    .map((line) => line.slice(156));

export async function run(args: string | string[], host = {}) {
  const program = new Command().exitOverride();
  const outsideStep = {
    glob: () => undefined,
    amendInputs() {},
    isOutputOfStep: () => false,
    workflowFiles: async () => [],
  };
  addInventoryCommands(program, async () => ({ ...outsideStep, ...host }));
  await program.parseAsync(typeof args === "string" ? args.split(" ") : args, { from: "user" });
}

/** The message of a command that must fail as a user's mistake. */
export async function refusal(args, host = {}) {
  const error = await run(args, host).catch((error) => error);
  expect(error).toBeInstanceOf(UserError);
  return error.message;
}

/** A data file, a link to it and a script, listed in inventory.txt. */
export async function makeSample() {
  write("data/points.csv", "x,y\n1,2\n");
  write("run.sh", "#!/bin/sh\necho ok\n", 0o755);
  symlinkSync("data/points.csv", "latest.csv");
  await run("make-inventory run.sh latest.csv data/points.csv -o inventory.txt");
}

export const SAVED_FORMS = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
};
