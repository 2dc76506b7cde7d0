// What observing and built folders cost.
import assert from "node:assert";
import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build, folder, medians, ms, ratio, row, time, watch, write } from "./harness.js";

const plan = (body) => `import { glob, runsh } from "stepup";\n${body}\n`;
const NATIVE = fileURLToPath(new URL("../../demo/native/", import.meta.url));

export async function native() {
  time(NATIVE, "sh", "fetch.sh");
  const dir = folder("native");
  cpSync(NATIVE, dir, { recursive: true });
  const cold = (...flags) => {
    for (const name of ["build", ".stepup"]) rmSync(`${dir}/${name}`, { recursive: true, force: true });
    return build(dir, ...flags);
  };
  const runs = Number(process.env.COLD_RUNS ?? 3);
  const { observed, plain } = await medians(runs, {
    observed: () => cold(),
    plain: () => cold("--no-observe"),
  });
  row("demo/native, cold", `${ms(observed)} observed, ${ms(plain)} not; ${ratio(observed, plain)}`);
}

/** It needs a /usr/bin/python3 that has NumPy. */
export async function numpy() {
  const count = Number(process.env.NUMPY_STEPS ?? 1000);
  const steps = (command) =>
    plan(`for (let i = 0; i < ${count}; i++) runsh(\`${command} > out/\${i}\`, { out: \`out/\${i}\` });`);
  const python = folder("numpy", {
    "plan.ts": steps("/usr/bin/python3 step.py"),
    "step.py": "import numpy\n",
  });
  const cat = folder("cat", { "plan.ts": steps("cat step.py"), "step.py": "" });
  // The peak is that of the daemon that made the cold build.
  const daemon = await watch(python);
  const megabytes = daemon.peakMegabytes();
  assert.equal((await daemon.client.call("build.status")).counts.SUCCEEDED, count + 1);
  await daemon.stop();
  for (const dir of [python, cat]) build(dir);
  const idle = await medians(11, { python: () => build(python), cat: () => build(cat) });
  row(
    `${count} Python steps that import NumPy`,
    `${megabytes.toFixed(0)} MB; nothing to do in ${ms(idle.python)}, ${ratio(idle.python, idle.cat)} that of \`cat\` steps`,
  );
}

export async function million() {
  const dir = folder("million", {
    "plan.ts": plan('runsh("python3 -S probe.py");'),
    "probe.py": 'import os\nfor i in range(1_000_000): os.access(f"absent/{i}", os.F_OK)\n',
  });
  const daemon = await watch(dir);
  const { observed, duration } = await daemon.client.call("steps.get", { step: "runsh python3 -S probe.py" });
  assert.equal(observed, "part");
  row(
    "A step that touches a million paths",
    `${ms(duration)}, partly observed, ${daemon.peakMegabytes().toFixed(0)} MB`,
  );
  await daemon.stop();
}

export async function pages() {
  const results = [2000, 20_000].map((count) => {
    const command = `mkdir site; for i in $(seq ${count}); do echo $i > site/$i.html; done; cp in site/index`;
    const dir = folder("pages", {
      in: "1",
      "plan.ts": plan(`runsh("${command}", { inp: glob("in"), out: "site/" });`),
    });
    const cold = build(dir);
    write(dir, "in", "2");
    const again = build(dir);
    assert.deepEqual(
      [readdirSync(`${dir}/site`).length, readFileSync(`${dir}/site/index`, "utf8")],
      [count + 1, "2"],
    );
    return `${count} pages: ${ms(cold)} cold, ${ms(again)} again`;
  });
  row("A step that fills a folder", results.join(". "));
}
