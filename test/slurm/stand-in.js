#!/usr/bin/env node
// Stands in for sbatch, squeue and scancel, by the name that it is called under. Jobs run here and at once.
// They are kept in $OUTSIDE/jobs, where a file `hang-before` or `hang-after` makes sbatch hang at that point,
// and a file `completing` keeps squeue from telling of any job's end.
import { spawn } from "node:child_process";
import { existsSync, openSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { setTimeout as delay } from "node:timers/promises";

const dir = `${process.env.OUTSIDE}/jobs`;
const args = process.argv.slice(2);
const option = (name) => args.findLast((arg) => arg.startsWith(`--${name}=`)).slice(name.length + 3);
const read = (name) => (existsSync(`${dir}/${name}`) ? readFileSync(`${dir}/${name}`, "utf8") : undefined);
const ids = () => readdirSync(dir).filter((name) => /^\d+$/.test(name));

function write(name, text) {
  writeFileSync(`${dir}/${name}.new`, text);
  renameSync(`${dir}/${name}.new`, `${dir}/${name}`);
}

async function hangIfAsked(point) {
  if (!existsSync(`${dir}/hang-${point}`)) return;
  write("hanging", String(process.pid));
  while (existsSync(dir)) await delay(100);
  process.exit(1);
}

const programs = {
  async sbatch() {
    await hangIfAsked("before");
    const id = String(ids().length + 1);
    // A test that sees the job run may kill us, so it waits until squeue would list it.
    const supervisor = `trap : TERM; until [ -e "\${0%.code}" ]; do sleep 0.01; done; /bin/sh "$@"; echo $? > "$0.new"; mv "$0.new" "$0"`;
    const job = spawn("/bin/sh", ["-c", supervisor, `${dir}/${id}.code`, ...args.slice(-2)], {
      detached: true,
      env: { ...process.env, SLURM_JOB_ID: id },
      stdio: ["ignore", openSync(option("output"), "a"), openSync(option("error"), "a")],
    });
    job.unref();
    write(id, JSON.stringify({ name: option("job-name"), pid: job.pid }));
    await hangIfAsked("after");
    console.log(id);
  },

  squeue() {
    for (const id of ids()) {
      const code = read(`${id}.code`);
      const isCancelled = read(`${id}.cancelled`) !== undefined;
      let state = isCancelled ? "COMPLETING" : "RUNNING";
      if (code && read("completing") !== undefined) state = "COMPLETING";
      else if (code) state = isCancelled ? "CANCELLED" : Number(code) === 0 ? "COMPLETED" : "FAILED";
      const reason = state === "FAILED" ? "NonZeroExitCode" : "None";
      console.log(`${id}|${JSON.parse(read(id)).name}|${state}|${Number(code) << 8}|${reason}|`);
    }
  },

  scancel() {
    for (const id of args.filter((arg) => ids().includes(arg) && !read(`${arg}.code`))) {
      write(`${id}.cancelled`, "");
      process.kill(-JSON.parse(read(id)).pid, "SIGTERM");
    }
  },
};

await programs[basename(process.argv[1])]();
