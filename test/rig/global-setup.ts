import { execFileSync } from "node:child_process";
import { dirname } from "node:path";

/** A version manager's `python3` is a shell script that takes longer than most steps, so tests go straight to Python. */
export function setup() {
  const run = (script) => execFileSync("/bin/sh", ["-c", script], { encoding: "utf8" }).trim();
  if (!run("command -v python3 || true").includes("/shims/")) return;
  process.env.PATH = `${dirname(run("python3 -c 'import sys; print(sys.executable)'"))}:${process.env.PATH}`;
}
