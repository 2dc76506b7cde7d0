// Odd names, great sizes and plans that never end.
import { writeFileSync } from "node:fs";
import { instance } from "@viz-js/viz";
import { expect, test } from "vitest";
import { MemoryDisk } from "../model/memory-disk.js";
import { MemoryDaemon } from "../model/memory-world.js";
import { Project, planOf } from "../rig/project.js";

const NAMES = [
  "two words",
  `q'u"o\\te`,
  "$id.tsx",
  "A$B.class",
  "${HOME}",
  "$(touch pwned)`touch pwned`",
  "{a,b}",
  "[x]",
  "-rf",
  "line\nbreak",
  "é😀",
  "<b>&amp;",
  "esc\x1b[2J",
  "turn\u202eed",
  "n".repeat(250),
];

test("names stay names in commands, globs, the log and pictures", async () => {
  const project = new Project(
    {
      "plan.ts": planOf('plan("in [1]");'),
      "in [1]/plan.ts": planOf(`
        for (const name of glob("*")) {
          runsh("cat \${inp} > \${out}", { inp: name, out: \`../shell/\${name}\` });
          copy(name, "../copied/");
        }`),
      ...Object.fromEntries(NAMES.map((name) => [`in [1]/${name}`, name])),
    },
    "my [p] (1)",
  );
  if (process.platform === "linux")
    writeFileSync(Buffer.from([...Buffer.from(project.path("in [1]/x")), 0xff]), "");
  const daemon = await project.watch();
  const check = async (suffix) => {
    const { exitCode, log } = await daemon.settle();
    expect(exitCode, log).toBe(0);
    expect(log.split("\n").filter((line) => line && !/^[\d/ ]+\| +[A-Z]+ │ \P{Cc}*$/u.test(line))).toEqual(
      [],
    );
    expect(log).toContain("turn\\u202eed");
    for (const name of NAMES) {
      expect([project.read(`shell/${name}`), project.read(`copied/${name}`)]).toEqual([
        name + suffix,
        name + suffix,
      ]);
    }
  };
  await check("");
  for (const name of NAMES) project.write(`in [1]/${name}`, `${name}!`);
  await check("!");
  expect(project.exists("in [1]/pwned")).toBe(false);
  expect((await daemon.client.call("steps.rerun", { step: "copied/[x]" })).labels).toEqual([
    "copy '[x]' '../copied/[x]'  # wd=in [1]/",
  ]);

  const { dependency } = await daemon.client.call("graph.export");
  const svg = (await instance()).renderString(dependency, { format: "svg" });
  expect(svg).toContain("copied/&lt;b&gt;&amp;amp;");
  expect(svg).toContain("copied/q&#39;u&quot;o\\te");
});

test("a step with 10,000 inputs and a 300 KB command runs", async () => {
  const project = new Project({
    "plan.ts": planOf('runsh("cat ${inp} > ${out}", { inp: glob("in/*"), out: "all" });'),
  });
  project.write("in/.first", "x");
  for (let i = 1; i < 10_000; i++) writeFileSync(project.path(`in/${String(i).padStart(28, "0")}`), "x");
  const { code, started } = await project.build();
  expect([code, project.read("all").length]).toEqual([0, 10_000]);
  expect(started[1].length).toBeGreaterThan(300_000);
});

test("a deferred glob stores and reads only what is used", async () => {
  const project = new Project({
    "plan.ts": planOf('glob("data/*", { defer: true }); for (const n of "123") copy(`data/${n}`, "out/");'),
  });
  for (let i = 0; i < 500; i++) project.write(`data/${i}`, `${i}`);
  const daemon = await project.watch();
  await daemon.settle();
  const { files } = await daemon.client.call("files.list", { state: "STATIC" });
  expect(files.map(({ path }) => path)).toEqual(["plan.ts", "data/1", "data/2", "data/3"]);
  project.write("data/4", "edited");
  project.write("data/new", "new");
  expect((await daemon.settle()).log).toBe("");
});

async function runToEnd(program) {
  const disk = new MemoryDisk();
  const daemon = new MemoryDaemon(disk, new Map(), (job, requests) => program(job, requests, disk), {
    jobs: 1,
  });
  daemon.engine.catchUp({ kind: "step", action: "plan", plans: true }).then(() => daemon.engine.start());
  for (let moves = 0; await daemon.advance(() => 0); moves++) expect(moves).toBeLessThan(20_000);
  return daemon.happenings.filter(({ type, outcome }) => type === "step.finished" && outcome !== "success");
}

test("a step that amends a new unavailable input every time is stopped", async () => {
  const ends = await runToEnd(async function* ({ action, attempt }, requests, disk) {
    const declare = (step) => requests.declare(attempt, [{ kind: "step", ...step }], true);
    if (action === "plan") {
      for (let n = 0; n < 500; n++) declare({ action: `${n}`, out: [`${n}`], optional: true });
      declare({ action: "greedy" });
    } else if (action === "greedy") await requests.amend(attempt, { inp: [`${disk.files.size}`] });
    else disk.write(action, "made");
    yield;
    return 0;
  });
  expect(ends.map(({ outcome }) => outcome)).toEqual([...Array(99).fill("reschedule"), "fail"]);
  expect(ends[99].faults[0].message).toContain("started 100 times without finishing");
});

test("plans that declare plans for ever are stopped, also if each declares two", async () => {
  const ends = await runToEnd(async function* ({ action, attempt }, requests) {
    for (const side of "ab") requests.declare(attempt, [{ kind: "step", action: action + side }], true);
    yield;
    return 0;
  });
  expect(ends).toMatchObject([
    { outcome: "fail", faults: [{ message: expect.stringContaining("nested 64 deep") }] },
  ]);
});

test("a glob that would backtrack badly is answered, or refused with its line", async () => {
  const project = new Project({
    ["a".repeat(250)]: "",
    "plan.ts": planOf(
      'console.log("size", glob("*a*a*a*a*a*a*a*a*a*a*a*b").size);\nglob("${*a}${*b}${*c}${*d}${*e}${*a}${*b}${*c}${*d}${*e}b");',
    ),
  });
  const { code, log } = await project.build();
  expect(code).toBe(2);
  expect(log).toMatch(/size 0.*plan\.ts:3: /s);
});
