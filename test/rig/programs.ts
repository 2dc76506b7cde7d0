// Lets a test say which programs it needs. If one is absent the test is skipped, or fails when CI=true.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { getCurrentTest } from "vitest/suite";

const LISTED = readFileSync(`${import.meta.dirname}/programs.txt`, "utf8").match(/^[^#\s]\S*/gm);

/** Call it inside a test, with names from programs.txt. It does not return if one is absent. */
export function needs(...programs) {
  requireListed(programs);
  giveUpWithout(
    programs.filter((name) => spawnSync("/bin/sh", ["-c", 'command -v "$0"', name]).status !== 0),
  );
}

/**
 * Like `needs`, for modules that programs.txt lists as `python:MODULE`. Returns the path of a Python that has them
 * all. Debian's packages serve /usr/bin/python3, which need not be the first on the PATH.
 */
export function needsPython(...modules) {
  requireListed(modules.map((name) => `python:${name}`));
  const probe = `import importlib.util, sys
print(sys.executable, *(name for name in sys.argv[1:] if not importlib.util.find_spec(name)), sep="\\n", end="")`;
  const [[python, ...absent]] = ["python3", "/usr/bin/python3"]
    .map((program) => spawnSync(program, ["-c", probe, ...modules], { encoding: "utf8" }))
    .filter(({ status }) => status === 0)
    .map(({ stdout }) => stdout.split("\n"))
    .sort((one, other) => one.length - other.length);
  giveUpWithout(absent.map((name) => `python:${name}`));
  return python;
}

function requireListed(names) {
  const unlisted = names.filter((name) => !LISTED.includes(name));
  if (unlisted.length > 0)
    throw new Error(`Add ${unlisted.join(", ")} to test/rig/programs.txt, so that .ci/run installs it.`);
}

function giveUpWithout(absent) {
  if (absent.length === 0) return;
  const note = `needs ${absent.join(", ")}`;
  if (process.env.CI === "true")
    throw new Error(`This test ${note}. With CI=true no test is skipped for that.`);
  const { meta, context } = getCurrentTest();
  // For absent-reporter.ts, which runs in another process.
  meta.absentPrograms = absent;
  context.skip(note);
}
