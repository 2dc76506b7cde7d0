// Results that come back: a switch of branches, a large output, and a step with a long history.
import assert from "node:assert";
import { readFileSync, statSync } from "node:fs";
import { build, folder, median, medians, ms, ratio, row, watch, write } from "./harness.js";

const plan = (body) => `import { runsh } from "stepup";\n${body}\n`;
const range = (length) => Array.from({ length }, (_, i) => i);

export async function branches() {
  const projectWith = (cache) =>
    folder(`branches-${cache}`, {
      "plan.ts": plan(
        `for (let i = 0; i < 1000; i++) runsh(\`cat src/\${i} > out/\${i}\`, { out: \`out/\${i}\`, cache: ${cache} });`,
      ),
    });
  const [restoring, running] = [true, false].map(projectWith);
  const switchTo = (dir, branch) => {
    for (const i of range(1000)) write(dir, `src/${i}`, `${branch} ${i}`);
    const time = build(dir);
    assert.equal(readFileSync(`${dir}/out/999`, "utf8"), `${branch} 999`);
    return time;
  };
  for (const dir of [restoring, running]) for (const branch of [0, 1]) switchTo(dir, branch);
  const times = await medians(5, {
    restore: (i) => switchTo(restoring, i % 2),
    run: (i) => switchTo(running, i % 2),
  });
  row(
    "A switch of branches that restores 1,000 steps",
    `${ms(times.restore)}; ${ms(times.run)} to run them as \`cat\`: ${ratio(times.restore, times.run)}`,
  );
}

export async function large() {
  const dir = folder("large", {
    "plan.ts": plan('runsh("cp a big; truncate -s 2G big", { out: "big", cache: true });'),
  });
  const [first, , back] = ["1", "2", "1"].map((text) => {
    write(dir, "a", text);
    return { time: build(dir, "--history-size", "5G"), ...statSync(`${dir}/big`) };
  });
  assert.deepEqual([back.ino, back.birthtimeMs], [first.ino, first.birthtimeMs]);
  row(
    "Restoring an output of 2 GB",
    `${ms(back.time)}, to check its digest. It is the same inode, so nothing was copied`,
  );
}

export async function keptRuns() {
  const results = [];
  for (const count of [10, 200]) {
    const dir = folder("kept-runs", {
      a: "",
      "plan.ts": plan('runsh("cat a > b", { out: "b", cache: true });'),
    });
    const daemon = await watch(dir);
    const save = async (text, isAwaited) => {
      const time = await daemon.latency(() => write(dir, "a", `${text}`), "step.finished", isAwaited);
      await daemon.client.call("build.wait");
      return time;
    };
    // Both daemons get as many saves, so that their memory differs only by the history.
    for (const i of range(200)) await save(i % count);
    const samples = [];
    for (const i of range(31)) samples.push(await save(i % 9, ({ saved }) => saved !== undefined));
    results.push({ time: median(samples), megabytes: daemon.peakMegabytes().toFixed(0) });
    await daemon.stop();
  }
  const [few, many] = results;
  row(
    "Save to a restored output, with 200 kept runs",
    `${ms(many.time)} and ${many.megabytes} MB; with 10, ${ms(few.time)} and ${few.megabytes} MB`,
  );
}
