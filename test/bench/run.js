// `make bench`, or `make bench ARGS="fan runjs"` for some. Prints Markdown tables of medians.
import { spawnSync } from "node:child_process";
import { cpus } from "node:os";
import { fan, scale } from "./fan.js";
import { table } from "./harness.js";
import * as observing from "./observing.js";
import { preview } from "./preview.js";
import * as results from "./results.js";
import * as scripts from "./scripts.js";
import * as workloads from "./shapes.js";

const shapes = { ...workloads, ...observing, ...results, ...scripts };

const BENCHMARKS = { fan, scale, ...shapes, preview };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const version = (tool) => spawnSync(tool, ["--version"], { encoding: "utf8" }).stdout?.split("\n")[0];

const unknown = chosen.find((name) => !(name in BENCHMARKS));
if (unknown || (chosen.includes("fan") && !version("ninja"))) {
  console.error(
    unknown
      ? `Choose from: ${Object.keys(BENCHMARKS).join(" ")}`
      : "Install ninja first (Debian: ninja-build).",
  );
  process.exit(1);
}

console.log(
  `${cpus().length} x ${cpus()[0].model}, Node ${process.version}, ninja ${version("ninja")}, ${version("make")}`,
);
let inTable = false;
for (const name of chosen) {
  if (name in shapes && !inTable) table("Workload", "Result");
  inTable = name in shapes;
  await BENCHMARKS[name]();
}
