// Workloads that each stress one thing.
import assert from "node:assert";
import { randomBytes } from "node:crypto";
import { readFileSync, rmSync, utimesSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { NGlobMulti } from "../../dist/nglob.js";
import {
  build,
  folder,
  JOBS,
  median,
  medians,
  ms,
  ratio,
  row,
  STEPUP,
  time,
  watch,
  write,
} from "./harness.js";

const plan = (body) => `import { copy, glob, plan, runjs, runsh, staticFiles } from "stepup";\n${body}\n`;
const range = (length) => Array.from({ length }, (_, i) => i);

export async function chain() {
  const dir = folder("chain", {
    0: "first",
    "plan.ts": plan(
      'staticFiles("0"); for (let i = 20000; i > 0; i--) runsh("cat ${inp} > ${out}", { inp: `${i - 1}`, out: `${i}`, optional: i < 20000 });',
    ),
  });
  const cold = build(dir);
  write(dir, "0", "second");
  const again = build(dir);
  assert.equal(readFileSync(`${dir}/20000`, "utf8"), "second");
  row("A chain of 20,000 steps", `${ms(cold)} cold, ${ms(again)} after an edit at its start`);
}

export async function plans() {
  const latencies = {};
  for (const count of [0, 1000]) {
    // Shell steps declare the globs, since 1,000 starts of Node would only make the set-up slow.
    const declare = `import os, socket, sys
s = socket.socket(socket.AF_UNIX); s.connect(os.environ["STEPUP_DIRECTOR_SOCKET"])
s.sendall(('{"jsonrpc":"2.0","id":1,"method":"plan.glob","params":{"attempt":"%s","patterns":["data/p%s/**/*.csv"]}}\\n' % (os.environ["STEPUP_ATTEMPT"], sys.argv[1])).encode())
assert b"result" in s.recv(999)`;
    const dir = folder("plans", {
      "data/own.txt": "",
      "declare.py": declare,
      "plan.ts": plan(
        `glob("data/*.txt"); copy("data/own.txt", "out"); for (let i = 0; i < ${count}; i++) runsh("python3 -S declare.py " + i);`,
      ),
      ...Object.fromEntries(range(count).map((i) => [`data/p${i}/a.csv`, ""])),
    });
    build(dir);
    const daemon = await watch(dir);
    const samples = [];
    for (const i of range(31)) {
      await delay(100);
      samples.push(await daemon.latency(() => write(dir, "data/own.txt", `${i}`), "step.started"));
    }
    latencies[count] = median(samples);
    await daemon.stop();
  }
  row(
    "Save to first start, beside 1,000 steps with globs of their own",
    `${ms(latencies[1000])}; ${ms(latencies[0])} without them`,
  );
}

export async function pairs() {
  const paths = range(50_000).flatMap((i) => [`in/${i}.csv`, `meta/${i}.json`]);
  const { join } = await medians(5, {
    join: () => {
      const began = performance.now();
      const glob = NGlobMulti.fromPatterns(["in/${*n}.csv", "meta/${*n}.json"]);
      glob.extend(paths);
      assert.equal(glob.matches().length, 50_000);
      return performance.now() - began;
    },
  });
  row("A two-pattern glob over 50,000 pairs, beyond the scan", ms(join));
}

export async function deferred() {
  const dir = folder("deferred", {
    "plan.ts": plan('glob("data/*", { defer: true }); for (const n of "123") copy(`data/${n}`, "out/");'),
  });
  for (const i of range(50_000)) write(dir, `data/${i}`, `${i}`);
  const took = build(dir);
  const daemon = await watch(dir);
  const { counts } = await daemon.client.call("files.list", { limit: 0 });
  await daemon.stop();
  row("A deferred glob over 50,000 files, 3 used", `${ms(took)} cold, ${counts.STATIC - 1} files stored`);
}

export async function criticalPath() {
  // The chain comes last in the plan, and its steps are few, so only their durations tell that it is the longest.
  const dir = folder("critical", {
    "plan.ts": plan(`
      for (let i = 0; i < 10; i++) for (let n = 0; n < 4; n++) runsh("sleep 0.075; touch \${out}", { inp: n ? \`out/s\${i}-\${n - 1}\` : [], out: \`out/s\${i}-\${n}\` });
      runsh("sleep 1.5; touch \${out}", { out: "out/long0" });
      runsh("sleep 1.5; touch \${out}", { inp: "out/long0", out: "out/long1" });`),
  });
  const without = (...names) => {
    for (const name of names) rmSync(`${dir}/${name}`, { recursive: true, force: true });
    return build(dir);
  };
  const { unknown, known } = await medians(3, {
    unknown: () => without("out", ".stepup"),
    known: () => without("out"),
  });
  row("One 3 s chain among 40 steps of 75 ms", `${ms(known)} with stored durations, ${ms(unknown)} without`);
}

export async function hashing() {
  const dir = folder("hashing", { "plan.ts": plan('glob("big/*");') });
  const bytes = randomBytes(128 * 2 ** 20);
  for (const i of range(8)) write(dir, `big/${i}`, bytes);
  const touch = () => {
    for (const i of range(8)) utimesSync(`${dir}/big/${i}`, new Date(), new Date());
  };
  build(dir);
  const hashWith = (...prefix) => {
    touch();
    return time(dir, ...prefix, process.execPath, STEPUP, "build");
  };
  // One core gives one thread.
  const { all, one } = await medians(3, {
    all: () => hashWith(),
    ...(process.platform === "linux" ? { one: () => hashWith("taskset", "-c", "0") } : {}),
  });
  const daemon = await watch(dir);
  touch();
  let done = false;
  let slowest = 0;
  daemon.client.call("build.wait").then(() => {
    done = true;
  });
  while (!done) {
    const began = performance.now();
    await daemon.client.call("build.status");
    slowest = Math.max(slowest, performance.now() - began);
    await delay(20);
  }
  await daemon.stop();
  row(
    "Hashing eight files of 128 MB",
    `${ms(all)} on all cores, ${ms(one)} on one; slowest RPC answer meanwhile ${ms(slowest)}`,
  );
}

export async function runjs() {
  const script =
    'import { writeFileSync } from "node:fs";\nconst out: string = process.argv[2];\nwriteFileSync(out, out);\n';
  const dir = folder("runjs", {
    "small.ts": script,
    "small.mjs": script.replace(": string", ""),
    "plan.ts": plan('for (let i = 0; i < 200; i++) runjs("small.ts ${out}", { out: `out/${i}` });'),
  });
  const { ours, bare } = await medians(3, {
    ours: () => {
      for (const name of ["out", ".stepup"]) rmSync(`${dir}/${name}`, { recursive: true, force: true });
      return build(dir);
    },
    bare: () =>
      time(dir, "sh", "-c", `seq 0 199 | xargs -P ${JOBS} -I N '${process.execPath}' small.mjs out/N`),
  });
  row(
    "200 small runjs steps",
    `${ms(ours)}; bare node on the same script as JavaScript ${ms(bare)}; ${ratio(ours, bare)}`,
  );
}
