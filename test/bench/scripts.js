// Saves that go through scripts, against the time that their interpreter takes to start. Linux only.
import assert from "node:assert";
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { folder, medians, ms, ratio, row, time, watch, write } from "./harness.js";

const REPOSITORY = fileURLToPath(new URL("../../", import.meta.url));
const SAVES = 11;
/** Between a person's saves there is time to replace the spare processes. */
const PAUSE_MS = 1000;
const IDLE_MS = 4000;

function descendantsOf(pid) {
  const children = readdirSync(`/proc/${pid}/task`).flatMap(
    (task) => readFileSync(`/proc/${pid}/task/${task}/children`, "utf8").match(/\d+/g) ?? [],
  );
  return children.flatMap((child) => [child, ...descendantsOf(child)]);
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

/** The resident memory of the daemon's waiting processes with their shells, and the share of a core of all. */
async function idleCost({ pid, client }) {
  const proc = (path) => readFileSync(`/proc/${path}`, "utf8");
  await client.call("build.wait");
  await delay(IDLE_MS / 2);
  const all = descendantsOf(pid);
  const spares = all.filter((one) => !/esbuild|watch-helper/.test(proc(`${one}/cmdline`)));
  const megabytes = sum(spares.map((one) => /VmRSS:\s+(\d+)/.exec(proc(`${one}/status`))[1] / 1024));
  const nanoseconds = () =>
    sum(
      [pid, ...all].flatMap((one) =>
        readdirSync(`/proc/${one}/task`).map((task) =>
          Number.parseInt(proc(`${one}/task/${task}/schedstat`), 10),
        ),
      ),
    );
  const before = nanoseconds();
  await delay(IDLE_MS);
  const percent = (nanoseconds() - before) / (IDLE_MS * 1e4);
  return `spares hold ${megabytes.toFixed(0)} MB, idle at ${percent.toFixed(2)}% of a core`;
}

/** Times saves until the step whose label has `last` in it has succeeded, in turns with `bare`. */
async function compare(title, dir, { save, last, check, bare, bareName }) {
  const daemon = await watch(dir);
  const isLast = ({ label, outcome }) => label.includes(last) && outcome === "success";
  const { ours, theirs } = await medians(SAVES, {
    ours: async (i) => {
      await delay(PAUSE_MS);
      const took = await daemon.latency(() => save(i), "step.finished", isLast);
      check(i);
      return took;
    },
    theirs: async () => {
      // Replacing the spares would slow the bare program down.
      await delay(PAUSE_MS);
      return bare();
    },
  });
  row(title, `${ms(ours)}; ${bareName} ${ms(theirs)}; ${ratio(ours, theirs)}; ${await idleCost(daemon)}`);
  await daemon.stop();
}

const BARE_NODE = { bare: () => time(".", process.execPath, "-e", "0"), bareName: "`node -e 0`" };

export async function scriptChain() {
  const dir = folder("script-chain", {
    0: "first",
    "pass.ts": `import { readFileSync, writeFileSync } from "node:fs";
      const [from, to]: string[] = process.argv.slice(2);
      writeFileSync(to, readFileSync(from));`,
    "plan.ts": `import { runjs, staticFiles } from "stepup";
      staticFiles("0");
      for (const i of [0, 1, 2]) runjs("pass.ts \${inp} \${out}", { inp: \`\${i}\`, out: \`\${i + 1}\` });`,
  });
  await compare("A save through three trivial runjs steps", dir, {
    save: (i) => write(dir, "0", `save ${i}`),
    last: "2 3",
    check: (i) => assert.equal(readFileSync(`${dir}/3`, "utf8"), `save ${i}`),
    ...BARE_NODE,
  });
}

export async function report() {
  const dir = folder("report");
  cpSync(`${REPOSITORY}demo/report`, dir, {
    recursive: true,
    filter: (path) => !/\/(build|public|\.stepup)$/.test(path),
  });
  symlinkSync(`${REPOSITORY}node_modules`, `${dir}/node_modules`);
  const chapter = "chapters/02-weather.md";
  const text = readFileSync(`${dir}/${chapter}`, "utf8");
  await compare("A save of a chapter to the page of demo/report", dir, {
    save: (i) => write(dir, chapter, `${text}\nSave number ${i}.\n`),
    last: "render-jinja",
    check: (i) => assert(readFileSync(`${dir}/public/index.html`, "utf8").includes(`Save number ${i}.`)),
    ...BARE_NODE,
  });
}

export async function preload() {
  const probe = "import matplotlib, sys; print(sys.executable, end='')";
  const python = ["python3", "/usr/bin/python3"]
    .map((program) => spawnSync(program, ["-c", probe], { encoding: "utf8" }).stdout)
    .find(Boolean);
  assert(python, "Install matplotlib first (Debian: python3-matplotlib).");
  const dir = folder("preload", {
    "title.txt": "first",
    "plot.py": `#!/usr/bin/env python3
import sys
import matplotlib.pyplot as plt
plt.plot([1, 4, 2, 3])
plt.title(open("title.txt").read())
plt.savefig(sys.argv[1])
`,
    "plan.ts": `import { runpy, staticFiles } from "stepup";
      staticFiles("title.txt", "plot.py");
      runpy("./plot.py \${out}", { inp: ["plot.py", "title.txt"], out: "plot.svg", preload: ["matplotlib.pyplot"] });`,
  });
  chmodSync(`${dir}/plot.py`, 0o755);
  const { PATH } = process.env;
  process.env.PATH = `${dirname(python)}:${PATH}`;
  await compare("A save through a preloaded matplotlib step", dir, {
    save: (i) => write(dir, "title.txt", `save ${i}`),
    last: "plot.py",
    check: (i) => assert(readFileSync(`${dir}/plot.svg`, "utf8").includes(`save ${i}`)),
    bare: () => time(dir, python, "plot.py", "../plain.svg"),
    bareName: "plain `python3`",
  });
  process.env.PATH = PATH;
}
