// What the benchmarks share: scratch projects, timing, a daemon to talk to, and the table.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { connect } from "../../dist/client.js";

// Node reads this bundle at every start, which has nothing to do with us.
delete process.env.NODE_EXTRA_CA_CERTS;
// Under `make bench`, the make that we measure must not join the outer one.
for (const name of ["MAKEFLAGS", "MAKELEVEL", "MFLAGS"]) delete process.env[name];

export const STEPUP = fileURLToPath(new URL("../../bin/stepup.js", import.meta.url));
export const JOBS = "2";

const scratch = mkdtempSync(join(tmpdir(), "stepup-bench-"));
const daemons = new Set();
process.on("exit", () => {
  for (const child of daemons) child.kill();
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

export function folder(name, files = {}) {
  const dir = join(scratch, name);
  rmSync(dir, { recursive: true, force: true });
  for (const [path, text] of Object.entries(files)) write(dir, path, text);
  return dir;
}

export function write(dir, path, text) {
  mkdirSync(dirname(join(dir, path)), { recursive: true });
  writeFileSync(join(dir, path), text);
}

/** Runs a command, and returns its milliseconds. */
export function time(cwd, program, ...args) {
  const began = performance.now();
  const { status, error, stderr } = spawnSync(program, args, { cwd, stdio: ["ignore", "ignore", "pipe"] });
  if (status !== 0)
    throw new Error(`${program} ${args.join(" ")} failed in ${cwd}: ${error ?? status} ${stderr}`);
  return performance.now() - began;
}

export function build(cwd, ...args) {
  return time(cwd, process.execPath, STEPUP, "build", "-j", JOBS, ...args);
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** The median of each measurement. They take turns, so that a busy moment hits them alike. */
export async function medians(times, measurements) {
  const samples = Object.fromEntries(Object.keys(measurements).map((name) => [name, []]));
  for (let i = 0; i < times; i++) {
    for (const [name, measure] of Object.entries(measurements)) samples[name].push(await measure(i));
  }
  return Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, median(values)]));
}

export async function watch(cwd, ...args) {
  const child = spawn(process.execPath, [STEPUP, "watch", "-j", JOBS, ...args], { cwd, stdio: "ignore" });
  daemons.add(child);
  const client = await connect(cwd).catch(() => connect(cwd));
  await client.call("build.wait");
  return {
    client,
    pid: child.pid,
    /** Milliseconds from a change until an event that `isAwaited` accepts. */
    async latency(change, type, isAwaited = () => true) {
      const events = await client.events(type);
      const began = performance.now();
      change();
      for await (const event of events) if (isAwaited(event)) return performance.now() - began;
      throw new Error("The daemon went away.");
    },
    /** Linux only, like the next. */
    cpuSeconds() {
      const fields = readFileSync(`/proc/${child.pid}/stat`, "utf8").split(") ")[1].split(" ");
      return (Number(fields[11]) + Number(fields[12])) / 100;
    },
    peakMegabytes: () =>
      Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]) / 1024,
    async stop() {
      child.kill();
      await once(child, "exit");
      daemons.delete(child);
    },
  };
}

export function ms(value) {
  return value >= 1000 ? `${(value / 1000).toFixed(2)} s` : `${value.toFixed(value < 20 ? 1 : 0)} ms`;
}

export function ratio(ours, theirs) {
  return `${(ours / theirs).toFixed(2)}x`;
}

export function row(...cells) {
  console.log(`| ${cells.join(" | ")} |`);
}

export function table(...headings) {
  console.log();
  row(...headings);
  row(...headings.map(() => "---"));
}
