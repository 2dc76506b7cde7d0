// Archives a sparse file of 5 GB, which needs ZIP64, and fails if that takes 300 MB of memory.
// It runs for minutes, so it is not among the quick tests: node test/inventory/big-archive.js
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const BYTES = 5e9;
const MAX_MEGABYTES = 300;
const PRINT_PEAK =
  'data:text/javascript,process.on("exit", () => console.log(process.resourceUsage().maxRSS))';

const program = fileURLToPath(new URL("../../bin/stepup.js", import.meta.url));
const cwd = mkdtempSync(join(tmpdir(), "big-archive-"));
const run = (file, ...args) =>
  execFileSync(file, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });

function measure(...args) {
  const start = performance.now();
  const megabytes = Math.round(
    (Number(run(process.execPath, "--import", PRINT_PEAK, program, ...args)) * 1024) / 1e6,
  );
  console.log(`${args[0]}: ${((performance.now() - start) / 1000).toFixed(1)} s, at most ${megabytes} MB`);
  assert.ok(megabytes > 0 && megabytes < MAX_MEGABYTES);
}

try {
  writeFileSync(join(cwd, "big.bin"), "");
  truncateSync(join(cwd, "big.bin"), BYTES);
  measure("make-inventory", "big.bin", "-o", "inventory.txt");
  measure("zip-inventory", "inventory.txt");
  assert.match(run("unzip", "-l", "inventory.zip"), new RegExp(`${BYTES} .* big.bin`));
  console.log(run("unzip", "-tq", "inventory.zip").trim());
} finally {
  rmSync(cwd, { recursive: true });
}
