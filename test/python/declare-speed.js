// Times a plan that declares many steps, in TypeScript and in Python, and fails if Python takes over three times
// as long. Usage: node test/python/declare-speed.js [STEPS] [ROUNDS]
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const STEPUP = fileURLToPath(new URL("../../bin/stepup.js", import.meta.url));
const MAX_RATIO = 3;
const [steps = 10_000, rounds = 5] = process.argv.slice(2).map(Number);

const PLANS = {
  "plan.ts": (block) => `import { runsh, staticFiles } from "stepup";
staticFiles("in.txt");
for (let i = 0; i < ${steps}; i++) runsh("cat \${inp} > \${out}", { inp: "in.txt", out: \`out/\${i}.txt\`, block: ${block} });
`,
  "plan.py": (block) => `#!/usr/bin/env python3
from stepup.core.api import runsh, static
static("in.txt")
for i in range(${steps}):
    runsh("cat \${inp} > \${out}", inp="in.txt", out=f"out/{i}.txt", block=${block ? "True" : "False"})
`,
};

// A version manager's shim, and extra certificates, would each add more than the interpreters' own start.
const python = execFileSync("python3", ["-c", "import sys; print(sys.executable)"], { encoding: "utf8" });
const env = {
  ...process.env,
  NODE_EXTRA_CA_CERTS: undefined,
  PATH: `${dirname(python)}:${process.env.PATH}`,
};

/** Milliseconds from the START of the plan to its SUCCESS. */
async function timePlan(file, block) {
  const dir = mkdtempSync(join(tmpdir(), "stepup-speed-"));
  writeFileSync(join(dir, "in.txt"), "text\n");
  writeFileSync(join(dir, file), PLANS[file](block), { mode: 0o755 });
  const child = spawn(process.execPath, [STEPUP, "build", "-j", "2"], { cwd: dir, env });
  const times = {};
  child.stdout.setEncoding("utf8").on("data", (text) => {
    for (const [, tag] of text.matchAll(/(START|SUCCESS) │ run.. \.\/plan/g)) times[tag] = performance.now();
    if (times.SUCCESS && !child.killed) child.kill();
  });
  await once(child, "close");
  rmSync(dir, { recursive: true });
  if (!times.SUCCESS) throw new Error(`${file} did not succeed.`);
  return times.SUCCESS - times.START;
}

for (const block of [true, false]) {
  const times = { "plan.ts": [], "plan.py": [] };
  for (let round = 0; round < rounds; round++)
    for (const file in times) times[file].push(await timePlan(file, block));
  const [ts, py] = Object.values(times).map((list) => list.sort((a, b) => a - b)[list.length >> 1]);
  console.log(
    `${steps} steps, ${block ? "blocked" : "running meanwhile"}: TypeScript ${ts.toFixed(0)} ms, ` +
      `Python ${py.toFixed(0)} ms, ratio ${(py / ts).toFixed(2)} (medians of ${rounds})`,
  );
  if (py > MAX_RATIO * ts) process.exitCode = 1;
}
