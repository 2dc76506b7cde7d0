// Builds the package when npm packs it or installs it from git.
//
// For `npm install --global git+...`, npm runs an inner install in its temporary clone, which inherits --global.
// That installs no dependencies, and links the clone to where the package is about to be unpacked. We undo both.
import { execFileSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, realpathSync, rmSync } from "node:fs";

const run = (program, ...args) => execFileSync(program, args, { stdio: ["ignore", 2, 2] });

if (!existsSync("node_modules/typescript")) {
  run("npm", "ci", "--global=false", "--prefix=.", "--ignore-scripts", "--include=dev");
}
const installed = `${process.env.npm_config_global_prefix}/lib/node_modules/stepup`;
const isLinked = lstatSync(installed, { throwIfNoEntry: false })?.isSymbolicLink() && existsSync(installed);
// The link of `npm link` stays.
if (isLinked && realpathSync(installed) === process.cwd() && process.cwd().includes("git-clone")) {
  rmSync(installed);
  mkdirSync(installed);
}
run(process.execPath, "tools/bundle.js");
run(process.execPath, "node_modules/typescript/bin/tsc");
