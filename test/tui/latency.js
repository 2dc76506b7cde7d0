// Measures the time from a key to the screen that answers it, with a real daemon, in tmux: node test/tui/latency.js [STEPS]
//
// The time runs from giving tmux the key until tmux reports the output, so it includes two passes through tmux.
import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { connect } from "stepup/client";

const TARGET_MS = 50;
const count = Number(process.argv[2] ?? 100_000);
const stepup = fileURLToPath(new URL("../../bin/stepup.js", import.meta.url));
const dir = mkdtempSync(`${tmpdir()}/stepup-latency-`);
writeFileSync(
  `${dir}/plan.ts`,
  `import { runsh } from "stepup";
  runsh("yes a flood of output", { out: "flood", optional: true });
  runsh("touch gate", { out: "gate", block: true });
  for (let i = 0; i < ${count}; i++) runsh("true data/sample-" + i + ".csv", { inp: "gate" });`,
);
execFileSync(process.execPath, [stepup, "watch", "--detach", "-j", "2"], { cwd: dir });
const client = await connect(dir);
await client.call("build.wait");

const tmuxArgs = ["-u", "-S", `${dir}/tmux`, "-f", "/dev/null", "-C", "new", "-x", "120", "-y", "40"];
const tmux = spawn("tmux", [...tmuxArgs, process.execPath, stepup, "attach"], {
  cwd: dir,
  stdio: ["pipe", "pipe", "inherit"],
});
let written = "";
let onOutput = () => {};
createInterface(tmux.stdout).on("line", (line) => {
  if (!line.startsWith("%output")) return;
  written += line.replace(/^\S+ \S+ /, "");
  onOutput();
});

async function timeOf(key, answer) {
  written = "";
  const start = performance.now();
  if (key) tmux.stdin.write(`send-keys '${key}'\n`);
  await new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new Error(`After ${key} the screen never said "${answer}".`)),
      30_000,
    );
    onOutput = () => written.includes(answer) && resolve(clearTimeout(timer));
  });
  return performance.now() - start;
}

/** Each key, with text that the screen gets only by it. */
async function measure(situation, round) {
  const times = [];
  for (let i = 0; i < 20; i++) {
    for (const [key, answer] of round) {
      times.push(await timeOf(key, answer));
      await delay(20);
    }
  }
  times.sort((a, b) => a - b);
  const at = (fraction) => times[Math.floor(fraction * (times.length - 1))].toFixed(1);
  console.log(
    `${situation}: ${times.length} keys, median ${at(0.5)} ms, 95% ${at(0.95)} ms, worst ${at(1)} ms`,
  );
  if (at(0.95) > TARGET_MS) process.exitCode = 1;
}

const total = count + 3;
const LOOKING = [
  ["End", ` ${total} of `],
  ["Up", ` ${total - 1} of `],
  ["/", "accept"],
  ["9", 'with "9"'],
  ["7", 'with "97"'],
  ["Escape", "help"],
  ["?", "Keys"],
  ["Escape", "Details"],
  ["f", "No step has failed"],
];
const READING = [
  ["Enter", "scroll"],
  ["Escape", "Details"],
];

try {
  console.log(`${total} steps on the screen after ${(await timeOf("", `1 of ${total}`)).toFixed(0)} ms`);
  await measure("idle", LOOKING);
  await timeOf("Home", " 1 of ");
  await delay(500);
  written = "";
  await delay(3000);
  console.log(`written in 3 s of rest: ${written.length} bytes`);
  await client.call("steps.rerun", { step: "flood" });
  await timeOf("", "1 running");
  await timeOf("/flood", "lines ");
  await timeOf("Enter", "help");
  await measure("the selected step floods", READING);
  await timeOf("Escape", ` of ${total} `);
  await client.call("steps.block", { step: "flood" });
  await client.call("steps.unblock", { step: "gate" });
  await measure("building", LOOKING);
} finally {
  tmux.stdin.end("kill-server\n");
  await client.call("daemon.shutdown", { interrupt: true });
  await client.closed;
  rmSync(dir, { recursive: true, force: true });
}
