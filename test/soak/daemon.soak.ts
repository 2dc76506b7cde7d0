// The promise against the real daemon, disk and watcher, with kills at random moments. Run it with `make soak`.
import { existsSync, readdirSync, readFileSync, renameSync, statSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { familyOfDaemon, signalFamily } from "../../src/exec/processes.js";
import { readAddress } from "../../src/rpc/address.js";
import { Project, planOf, until } from "../rig/project.js";
import { dice, KILLS, OBSERVES, OPERATIONS, startDaemon } from "./settings.js";

// Each page is appended to slowly and in two parts, so that kills and edits land inside steps. A page whose source
// starts with "+" includes shared.inc, which it tells by a depfile. One that starts with "*" includes a generated
// file and tells nobody, where the tracer can see that. A page of the source "idle" is not written at all.
const PAGE = `#!/bin/sh
set -eC
text=$(cat "$1")
echo "page:" >| "$2.d"
[ "$text" != idle ] || exit 0
printf '%s:' "$3" > "$2"
case $text in
  +*) echo "page: shared.inc" >| "$2.d"; text="$text$(cat shared.inc)" ;;
  [*]*) text="$text$(cat out/upper)" ;;
esac
sleep 0.0$(( \${#text} % 4 ))
echo "$text" >> "$2"
`;

// The scripts run in processes that were started ahead.
const UPPER = `import { readFileSync, writeFileSync } from "node:fs";
writeFileSync("out/upper", readFileSync("shared.inc", "utf8").toUpperCase(), { flag: "wx" });
`;
const COUNT = `#!/usr/bin/env python3
import os
open("out/count", "a").write(str(len(os.listdir("out/site"))))
`;

const planWith = (stamp) =>
  planOf(`
    staticFiles("page.sh", "count.py"${OBSERVES ? "" : ', "shared.inc"'});
    const pages = [];
    for (const path of glob("src/**/*.txt")) {
      const out = "out/" + path.replaceAll("/", "_");
      const inp = [path, "page.sh"${OBSERVES ? "" : ', "out/upper"'}];
      runsh(\`./page.sh \${path} \${out} ${stamp}\`, { inp, out, depfile: out + ".d", cache: true });
      pages.push(out);
    }
    runjs("upper.ts", { out: "out/upper"${OBSERVES ? "" : ', inp: "shared.inc"'} });
    runsh("mkdir out/site; for page in \${inp}; do cp $page out/site/; done", { inp: pages, out: "out/site/", cache: true });
    step("runpy ./count.py", { inp: ["count.py", "out/site/"], out: "out/count" });
    runsh("cat /dev/null \${inp} >> \${out}", { inp: pages, out: "out/book", cache: true });`);

function filesBelow(dir) {
  if (!existsSync(dir)) return {};
  const paths = readdirSync(dir, { recursive: true }).filter((path) => statSync(`${dir}/${path}`).isFile());
  return Object.fromEntries(paths.map((path) => [path, readFileSync(`${dir}/${path}`, "utf8")]));
}

test("no stale output, lost source or leftover process under random edits and kills", async () => {
  const { random, pick } = dice();

  let stamp = "v0";
  let shared = "shared0";
  const sources = new Map();
  const project = new Project({
    "plan.ts": planWith(stamp),
    "page.sh": PAGE,
    "shared.inc": shared,
    "upper.ts": UPPER,
    "count.py": COUNT,
  });
  const earlier = [];
  const somePath = () => `${pick(["a", "b", "a/deep/er", "c/d"])}/${random(5)}.txt`;
  const save = (path, text, write = project.write.bind(project)) => {
    earlier.push({ path, text: sources.get(path) });
    sources.set(path, text);
    write(`src/${path}`, text);
  };
  const moveFolder = (from, to) => {
    if (!project.exists(`src/${from}`)) return;
    const moved = [...sources].filter(([path]) => path.startsWith(`${from}/`));
    for (const path of sources.keys())
      if (path.startsWith(`${from}/`) || path.startsWith(`${to}/`)) sources.delete(path);
    if (to && project.exists(`src/${to}`)) project.remove(`src/${to}`);
    if (!to) return project.remove(`src/${from}`);
    renameSync(project.path(`src/${from}`), project.path(`src/${to}`));
    for (const [path, text] of moved) sources.set(to + path.slice(from.length), text);
  };
  const operations = [
    ...Array(10).fill((n) => save(somePath(), `${pick(["", "+", "*"])}text${n}`)),
    ...Array(4).fill((n) =>
      save(somePath(), `renamed${n}`, (path, text) => {
        project.write(`${path}~`, text);
        renameSync(project.path(`${path}~`), project.path(path));
      }),
    ),
    // An undone edit, like a change of the plan's stamp, lets earlier runs come back.
    ...Array(4).fill(() => {
      const undone = earlier.pop();
      if (undone?.text !== undefined && undone.text !== "idle") save(undone.path, undone.text);
      earlier.pop();
    }),
    ...Array(3).fill(() => {
      const path = somePath();
      if (sources.delete(path)) project.remove(`src/${path}`);
    }),
    () =>
      moveFolder(
        ...pick([
          ["a", "b"],
          ["b", "c"],
          ["c", "a"],
          ["b", undefined],
        ]),
      ),
    (n) => {
      shared = `shared${n}`;
      project.write("shared.inc", shared);
    },
    () => {
      stamp = `v${random(2)}`;
      project.write("plan.ts", planWith(stamp));
    },
  ];

  const expected = () => {
    const pages = [...sources]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([path, text]) => [
        `src_${path.replaceAll("/", "_")}`,
        `${stamp}:${text}${{ "+": shared, "*": shared.toUpperCase() }[text[0]] ?? ""}\n`,
      ]);
    return {
      ...Object.fromEntries([...pages, ...pages.map(([name, text]) => [`site/${name}`, text])]),
      book: pages.map(([, text]) => text).join(""),
      upper: shared.toUpperCase(),
      count: `${pages.length}`,
    };
  };

  const daemonIds = [];
  const start = async () => {
    const started = await startDaemon(project);
    daemonIds.push(readAddress(project.dir).id);
    return started;
  };
  const tally = { operations: 0, kills: 0, checks: 0, unaided: 0 };
  const strays = new Set();
  let daemon = await start();

  while (tally.operations < OPERATIONS || tally.kills < KILLS) {
    for (let n = 1 + random(20); n > 0; n--) {
      pick(operations)(++tally.operations);
      await delay(random(3) === 0 ? random(80) : 0);
    }
    if (random(20) === 0 && sources.size > 0) {
      // A command that exits with 0 and writes nothing must fail, whatever its last run left.
      const [path, text] = pick([...sources]);
      save(path, "idle");
      expect((await project.run("wait", "--check")).code, daemon.log.slice(-4000)).toBe(6);
      save(path, text);
    }
    if (tally.kills / KILLS <= tally.operations / OPERATIONS && tally.kills < KILLS) {
      await delay(random(300));
      daemon.child.kill("SIGKILL");
      expect((await daemon.ended).code, daemon.log).toBe("SIGKILL");
      tally.kills++;
      pick(operations)(++tally.operations);
      daemon = await start();
      if (random(2) === 0) continue;
    } else if (random(2) === 0) {
      // No command asks the daemon to look, and the periodic rescan is further off than this limit.
      const { book } = expected();
      await expect.poll(() => project.peek("out/book"), { timeout: 40_000, interval: 20 }).toBe(book);
      tally.unaided++;
    }
    expect((await project.run("wait", "--check")).code, daemon.log.slice(-4000)).toBe(0);
    const outputs = filesBelow(project.path("out"));
    const wanted = expected();
    expect(outputs, daemon.log.slice(-4000)).toMatchObject(wanted);
    for (const name of Object.keys(outputs)) if (!(name.replace(/\.d$/, "") in wanted)) strays.add(name);
    expect(filesBelow(project.path("src"))).toEqual(Object.fromEntries(sources));
    tally.checks++;
  }

  await project.run("join");
  await daemon.ended;
  await until(() => daemonIds.flatMap((id) => signalFamily(familyOfDaemon(id), "SIGCONT")).length === 0);
  console.log({ ...tally, strays: [...strays] });
  expect([...strays], "outputs that no step builds any more").toEqual([]);
});

test.runIf(process.platform === "linux")("memory stays flat over 2,000 rebuilds", async () => {
  const project = new Project({
    "plan.ts": planOf(
      'for (const path of glob("src/*")) runsh("tee ${out} < ${inp}", { inp: path, out: `out/${path}` });',
    ),
    ...Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`src/${i}`, "first"])),
  });
  const daemon = await project.watch([], { stdio: "ignore" });
  const megabytes = [];
  for (let rebuild = 1; rebuild <= 4000; rebuild++) {
    // One rebuild in twenty renames a source, so that the plan runs and nodes come and go.
    if (rebuild % 20 === 0) {
      project.write(`src/new${rebuild}`, "new");
      if (rebuild > 20) project.remove(`src/new${rebuild - 20}`);
    } else project.write(`src/${rebuild % 200}`, `text ${rebuild}\n`.repeat(100));
    expect((await daemon.client.call("build.wait")).exitCode).toBe(0);
    if (rebuild % 500 > 0) continue;
    megabytes.push(
      Math.round(
        Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${daemon.child.pid}/status`, "utf8"))[1]) / 1024,
      ),
    );
  }
  console.log("Resident megabytes after every 500 rebuilds:", megabytes);
  // The first 2,000 let the heap and LevelDB's caches reach their working size.
  expect(megabytes.at(-1)).toBeLessThan(1.15 * megabytes[3]);
});
