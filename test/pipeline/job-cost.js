// Measures what a trivial job costs, start-up included: `node test/pipeline/job-cost.js [JOBS] [PROCESSES]`.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { fileURLToPath } from "node:url";

const LIMIT_MS = 5;
const [jobs = 1000, processes = 2] = process.argv.slice(2).map(Number);
const repository = fileURLToPath(new URL("../../", import.meta.url));

const SCRIPT = `
import { copyFileSync } from "node:fs";
import { pipelineRun, suffix, transform } from "stepup/pipeline";
const copy = transform("in/*.txt", suffix(".txt", { outputDir: "out" }), ".txt", function copy(input, output) {
  copyFileSync(input, output);
});
await pipelineRun([copy], { multiprocess: ${processes} });
`;

function measure(title, args) {
  const cwd = mkdtempSync(`${tmpdir()}/stepup-job-cost-`);
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const time = () => {
    const start = performance.now();
    execFileSync(process.execPath, args, { cwd, env, stdio: "ignore" });
    return Math.round(performance.now() - start);
  };
  try {
    for (const dir of ["in", "node_modules"]) mkdirSync(`${cwd}/${dir}`);
    symlinkSync(repository, `${cwd}/node_modules/stepup`);
    writeFileSync(`${cwd}/plan.mjs`, SCRIPT);
    for (let i = 0; i < jobs; i++) writeFileSync(`${cwd}/in/${i}.txt`, `${i}\n`);
    const cold = time();
    const made = readdirSync(`${cwd}/out`).length;
    if (made !== jobs) throw new Error(`${made} of ${jobs} outputs were made.`);
    const unchanged = time();
    writeFileSync(`${cwd}/in/0.txt`, "edited\n");
    console.log(`${title}: ${cold / jobs} ms a job; nothing changed ${unchanged} ms; one edit ${time()} ms`);
    if (cold / jobs >= LIMIT_MS) process.exitCode = 1;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

measure("as a plan", [`${repository}bin/stepup.js`, "build", "-j", String(processes)]);
measure("by itself", ["plan.mjs"]);
