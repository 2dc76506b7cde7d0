// The inventory commands as a program of their own, for checks that need a process: zones, signals, memory.
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const PROGRAM = `
  import { Command } from "commander";
  import { UserError } from "./src/base/errors.js";
  import { addInventoryCommands } from "./src/inventory/commands.js";

  const program = new Command();
  addInventoryCommands(program, { glob() {}, amendInputs() {} });
  await program.parseAsync().catch((error) => {
    console.error(error instanceof UserError ? error.message : error);
    process.exitCode = 1;
  });
`;

/** Bundles the program and returns its path. */
export function buildStandalone() {
  const root = fileURLToPath(new URL("../..", import.meta.url));
  const outfile = `${root}build/inventory-standalone.js`;
  const stdin = { contents: PROGRAM, resolveDir: root };
  buildSync({ stdin, outfile, bundle: true, packages: "external", format: "esm", platform: "node" });
  return outfile;
}
