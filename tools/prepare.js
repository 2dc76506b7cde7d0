// Builds the package when npm packs it or installs it from git.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";

const run = (program, ...args) => execFileSync(program, args, { stdio: ["ignore", 2, 2] });

// For a global install from git, npm passes --global on to the install in its clone, which then gets no dependencies.
if (!existsSync("node_modules/typescript")) {
  run("npm", "ci", "--global=false", "--prefix=.", "--ignore-scripts", "--include=dev");
}
run(process.execPath, "tools/bundle.js");
run(process.execPath, "tools/build-tracer.js");
run(process.execPath, "node_modules/typescript/bin/tsc");
