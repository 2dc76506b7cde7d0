// The `fan` workload: sources of 240 bytes in folders of 100. One `cat` copies each, one joins each folder,
// and one joins those. The same commands run under stepup, ninja and make.
import assert from "node:assert";
import { readFileSync, rmSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import {
  build,
  folder,
  JOBS,
  median,
  medians,
  ms,
  ratio,
  row,
  table,
  time,
  watch,
  write,
} from "./harness.js";

const PLAN = `import { glob, runsh } from "stepup";

const folders = new Map<string, string[]>();
for (const path of glob("src/*/*.txt")) {
  const out = "out" + path.slice(3);
  runsh("cat \${inp} > \${out}", { inp: path, out });
  const name = path.split("/")[1];
  if (!folders.get(name)?.push(out)) folders.set(name, [out]);
}
for (const [name, inp] of folders) runsh("cat \${inp} > \${out}", { inp, out: \`out/\${name}.txt\` });
runsh("cat \${inp} > \${out}", { inp: [...folders.keys()].map((name) => \`out/\${name}.txt\`), out: "out/all.txt" });
`;

const pad = (number) => String(number).padStart(4, "0");
const sourceOf = (i) => `src/d${pad(Math.floor(i / 100))}/f${pad(i % 100)}.txt`;
const textOf = (word) => `${`${word}`.padEnd(239, ".")}\n`;

function generate(tool, count) {
  const dir = folder(`${tool}-${count}`);
  const rules = [];
  const parts = Array.from({ length: count / 100 }, (_, d) => {
    const copies = Array.from({ length: 100 }, (_, f) => {
      const source = sourceOf(100 * d + f);
      write(dir, source, textOf(source));
      rules.push([source.replace("src", "out"), source]);
      return rules.at(-1)[0];
    });
    rules.push([`out/d${pad(d)}.txt`, copies.join(" ")]);
    return rules.at(-1)[0];
  });
  rules.unshift(["out/all.txt", parts.join(" ")]);
  if (tool === "stepup") write(dir, "plan.ts", PLAN);
  if (tool === "ninja") {
    const builds = rules.map(([out, inp]) => `build ${out}: cat ${inp}\n`);
    write(dir, "build.ninja", `rule cat\n  command = cat $in > $out\n${builds.join("")}`);
  }
  if (tool === "make")
    write(dir, "Makefile", rules.map(([out, inp]) => `${out}: ${inp}\n\tcat $^ > $@\n`).join(""));
  return dir;
}

const RUN = {
  stepup: (dir) => build(dir),
  ninja: (dir) => time(dir, "ninja", "-j", JOBS),
  make: (dir) => time(dir, "make", "-r", "-j", JOBS),
};

function cold(tool, dir, count) {
  for (const name of ["out", ".stepup", ".ninja_log"])
    rmSync(`${dir}/${name}`, { recursive: true, force: true });
  // The others make their own folders.
  if (tool === "make") for (let d = 0; d < count / 100; d++) write(dir, `out/d${pad(d)}/.keep`, "");
  time(dir, "sync");
  return RUN[tool](dir);
}

const finalOf = (dir) => readFileSync(`${dir}/out/all.txt`, "latin1");
const isFinal = ({ label, outcome }) => label.endsWith("> out/all.txt") && outcome === "success";

/** Each save goes to another folder, `gap` milliseconds after the one before began. */
async function saves(daemon, dir, count, gap, times, type, isAwaited) {
  const samples = [];
  await delay(1000);
  for (let i = 0; i < times; i++) {
    const word = `save ${gap} ${i} ${type}`;
    const took = await daemon.latency(
      () => write(dir, sourceOf((i * 1237) % count), textOf(word)),
      type,
      isAwaited,
    );
    samples.push(took);
    if (isAwaited) assert(finalOf(dir).includes(word), "the output holds the save");
    await delay(Math.max(0, gap - took));
  }
  return median(samples);
}

export async function fan() {
  const count = 10_000;
  const dirs = Object.fromEntries(Object.keys(RUN).map((tool) => [tool, generate(tool, count)]));
  const each = (measure) =>
    Object.fromEntries(Object.keys(RUN).map((tool) => [tool, (i) => measure(tool, i)]));
  const assertEqual = () =>
    assert(
      finalOf(dirs.stepup) === finalOf(dirs.ninja) && finalOf(dirs.make) === finalOf(dirs.ninja),
      "equal outputs",
    );
  const compare = (name, { stepup, ninja, make }) =>
    row(name, ms(stepup), ms(ninja), make ? ms(make) : "", ratio(stepup, ninja));

  table("fan, 10,000 sources", "stepup", "ninja", "make", "against ninja");
  compare(
    "Cold build",
    await medians(
      Number(process.env.COLD_RUNS ?? 3),
      each((tool) => cold(tool, dirs[tool], count)),
    ),
  );
  assertEqual();
  compare(
    "Nothing changed, no daemon",
    await medians(
      11,
      each((tool) => RUN[tool](dirs[tool])),
    ),
  );
  const edit = await medians(
    11,
    each((tool, i) => {
      write(dirs[tool], sourceOf(i * 901), textOf(`edit ${i}`));
      return RUN[tool](dirs[tool]);
    }),
  );
  compare("One edit, no daemon", edit);
  assertEqual();

  const daemon = await watch(dirs.stepup);
  const handed = { stepup: () => RUN.stepup(dirs.stepup), ninja: () => RUN.ninja(dirs.ninja) };
  compare("Nothing changed, handed to a daemon", await medians(21, handed));
  for (const gap of [1000, 150]) {
    const stepup = await saves(daemon, dirs.stepup, count, gap, 21, "step.finished", isFinal);
    compare(`Save to final output, saves ${ms(gap)} apart`, { ...edit, stepup });
  }
  const { stepup } = await medians(9, {
    stepup: async (i) => {
      await delay(1000);
      const took = await daemon.latency(
        () => write(dirs.stepup, `src/d${pad(7 * i)}/new.txt`, textOf(`new ${i}`)),
        "step.finished",
        isFinal,
      );
      assert(finalOf(dirs.stepup).includes(`new ${i}`), "the output holds the new file");
      return took;
    },
  });
  compare("New source file to final output", { ...edit, stepup });
  if (process.platform === "linux" && !process.env.SKIP_IDLE) {
    // The collections that follow a busy time are not idle work.
    await delay(20_000);
    const before = daemon.cpuSeconds();
    // Long enough to take in two of the periodic rescans.
    await delay(110_000);
    row("Idle CPU over 110 s", `${((daemon.cpuSeconds() - before) / 1.1).toFixed(2)}%`, "", "", "");
  }
  await daemon.stop();
}

export async function scale() {
  const results = [];
  for (const count of [10_000, 100_000]) {
    const dir = generate("stepup", count);
    // A short run varies by a fifth. A long one evens that out by itself.
    const { first } = await medians(count > 10_000 ? 1 : 3, { first: () => cold("stepup", dir, count) });
    assert.equal(finalOf(dir).length, 240 * count);
    const { nothing } = await medians(5, { nothing: () => build(dir) });
    const daemon = await watch(dir);
    const start = await saves(daemon, dir, count, 1000, 15, "step.started");
    await daemon.latency(() => write(dir, "src/d0000/new.txt", textOf("new")), "step.finished", isFinal);
    results.push({
      first,
      nothing,
      start,
      memory: process.platform === "linux" ? daemon.peakMegabytes() : Number.NaN,
    });
    await daemon.stop();
  }
  const [small, large] = results;
  table("fan at scale", "10,000", "100,000", "ratio");
  const names = {
    first: "Cold build",
    nothing: "Nothing changed, no daemon",
    start: "Save to the first step's start",
  };
  for (const [key, name] of Object.entries(names))
    row(name, ms(small[key]), ms(large[key]), ratio(large[key], small[key]));
  row(
    "Peak memory of the daemon, with a run of the plan",
    `${small.memory.toFixed(0)} MB`,
    `${large.memory.toFixed(0)} MB`,
    "",
  );
}
