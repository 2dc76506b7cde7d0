// The files of the history itself: kills at every call to the file system, the limits, and who may delete.
import fs, { readdirSync, readFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { expect, onTestFinished, test } from "vitest";
import { entryAt } from "../../src/files/entries.js";
import { FileHistory } from "../../src/files/history/history.js";
import { restore } from "../../src/files/history/restore.js";
import { datedName } from "../../src/files/history/versions.js";
import { MAX_RESCUED_FOLDERS } from "../../src/protocol/limits.js";
import { Project, REPOSITORY } from "../rig/project.js";

const CHANGING = [
  "rename",
  "link",
  "unlink",
  "copyFile",
  "writeFile",
  "appendFile",
  "mkdir",
  "symlink",
  "rmdir",
];

/** Runs `work`, and fails its call number `limit` that changes the disk, and all later ones. Tells whether it got through. */
function killedAt(limit, work) {
  const real = CHANGING.map((name) => [`${name}Sync`, fs[`${name}Sync`]]);
  const killed = new Error("killed");
  let calls = 0;
  for (const [name, call] of real) {
    fs[name] = (...args) => {
      if (++calls > limit) throw killed;
      return call(...args);
    };
  }
  syncBuiltinESMExports();
  try {
    work();
    return true;
  } catch (error) {
    if (error !== killed) throw error;
    return false;
  } finally {
    Object.assign(fs, Object.fromEntries(real));
    syncBuiltinESMExports();
  }
}

function hold(project, occasion, path, before = "take", kind = "original") {
  return occasion.hold({
    path,
    entry: entryAt(project.path(path)),
    before,
    reason: "step",
    kind,
    content: project.read(path),
  });
}

test("a kill at any call loses nothing, also if the recovery is killed too", () => {
  const files = { "d/taken": "one", "d/back": "two", removed: "three", emptied: "four" };
  let kills = 0;
  for (let first = 0, isDone = false; !isDone; first++) {
    for (let second = 0, isRecovered = false; !isRecovered; second++) {
      const project = new Project(files);
      isDone = killedAt(first, () => {
        const history = new FileHistory(project.dir);
        const occasion = history.begin("step");
        const [taken, back] = ["d/taken", "d/back"].map((path) => hold(project, occasion, path));
        fs.writeFileSync(project.path("d/taken"), "new");
        const removed = hold(project, occasion, "removed", "remove");
        fs.unlinkSync(project.path("removed"));
        const emptied = hold(project, occasion, "emptied", "empty");
        fs.writeFileSync(project.path("emptied"), "");
        back.putBack();
        for (const held of [taken, removed, emptied]) held.keep();
        restore(history, { path: "emptied" });
      });
      const expectNoLoss = () => {
        const kept = new FileHistory(project.dir).versions(() => true);
        for (const [path, text] of Object.entries(files)) {
          const texts = kept.filter((version) => version.path === path).map(({ file }) => project.read(file));
          expect([project.peek(path), ...texts], `${path} after ${first} and ${second} calls`).toContain(
            text,
          );
        }
      };
      expectNoLoss();
      isRecovered = killedAt(second, () => new FileHistory(project.dir).recover());
      expectNoLoss();
      new FileHistory(project.dir).recover();
      expectNoLoss();
      expect([
        project.read("d/back"),
        fs.existsSync(project.path(".stepup/aside")) ? readdirSync(project.path(".stepup/aside")) : [],
      ]).toEqual(["two", []]);
      kills++;
    }
  }
  expect(kills).toBeGreaterThan(50);
});

test("a result that is written while it is held becomes an original", () => {
  const project = new Project({ out: "made" });
  const history = new FileHistory(project.dir);
  const editor = fs.openSync(project.path("out"), "a");
  onTestFinished(() => fs.closeSync(editor));
  const held = hold(project, history.begin(), "out", "take", "result");
  fs.writeSync(editor, " and edited");
  held.drop();
  expect(history.versions(() => true)).toMatchObject([{ kind: "original", size: 15 }]);
});

test("many dropped results are deleted in the background, unlisted, and on record until they are gone", async () => {
  const paths = Array.from({ length: 300 }, (_, i) => `site/${i}`);
  const project = new Project(Object.fromEntries([...paths, "mine"].map((path) => [path, path])));
  const history = new FileHistory(project.dir);
  const occasion = history.begin();
  const listed = (reader) => reader.versions(() => true).map(({ path }) => path);
  const mine = hold(project, history.begin(), "mine");
  for (const held of paths.map((path) => hold(project, occasion, path, "take", "result"))) held.drop();
  expect(listed(history)).toEqual(["mine"]);
  // This is what the next daemon would find after a kill.
  const left = readdirSync(project.path(".stepup/aside")).filter((name) => name !== "journal");
  expect(left.length).toBeGreaterThan(100);
  expect(listed(new FileHistory(project.dir))).toHaveLength(left.length);
  await history.finishDeletions();
  expect(listed(new FileHistory(project.dir))).toEqual(["mine"]);
  mine.putBack();
  expect(readdirSync(project.path(".stepup/aside"))).toEqual([]);
});

test("the oldest results go beyond their limit, silently, and one above it is not kept", () => {
  const project = new Project();
  const history = new FileHistory(project.dir, 100);
  for (const text of [...Array.from("abcd", (letter) => letter.repeat(30)), "e".repeat(101)]) {
    project.write("out", text);
    hold(project, history.begin(), "out", "take", "result").keep();
    expect(history.applyLimits()).toEqual([]);
  }
  expect(history.versions(() => true).map(({ file }) => project.read(file)[0])).toEqual(["d", "c", "b"]);
  expect(new FileHistory(project.dir).size.results).toEqual({ files: 3, bytes: 90 });
});

test.for([
  ["go, and are named", 2001, 2],
  ["stay while they are young", undefined, 0],
])("the oldest originals beyond the limit %s", ([, year, count]) => {
  const project = new Project({ out: "newest" });
  const first = year ? Date.UTC(year) : Date.now() - 3600_000;
  const old = (i) => `.stepup/rescued/${datedName(first + i, 1)}/`;
  for (let i = 0; i <= MAX_RESCUED_FOLDERS; i++) project.write(`${old(i)}out`, "old");
  const history = new FileHistory(project.dir);
  const to = hold(project, history.begin(), "out").keep();
  expect(history.applyLimits()).toEqual(
    [old(1), old(0)].slice(0, count).map((dir) => expect.stringContaining(dir)),
  );
  expect([project.read(to), project.exists(old(1)), project.exists(old(2))]).toEqual([
    "newest",
    count === 0,
    true,
  ]);
});

/** The files outside the history that delete or rename, by what they act on. */
const MAY_DELETE = {
  "stepup's own files": `daemon/claim.ts daemon/log-files.ts entries/step.cts exec/shell.ts exec/trace.ts exec/tracer.ts
    files/stamp.ts rpc/address.ts slurm/job-folder.ts store/idle-mark.ts store/open.ts pipeline/standalone/build.ts
    pipeline/steps/state-folder.ts documents/job.ts documents/latex.ts documents/pandoc.ts documents/typst.ts`,
  "what a step was asked to replace or remove, and its observer is told of": `actions/old-output.ts inventory/replace.ts
    pipeline/steps/cleanup.ts python/stepup/core/fallback/path.py`,
};

test("no other code deletes a file of the project", () => {
  const deletes =
    /(?<![#\w])(rm|rmdir|unlink|rename|truncate)(Sync)?\(|\bos\.(remove|replace)\(|rmtree|history\/operations/;
  const found = readdirSync(`${REPOSITORY}src`, { recursive: true })
    .filter((path) => /\.(c?ts|py)$/.test(path) && !path.startsWith("files/history/"))
    .filter((path) => deletes.test(readFileSync(`${REPOSITORY}src/${path}`, "utf8")));
  // The disk only removes empty folders.
  expect(found.sort()).toEqual([...Object.values(MAY_DELETE).join(" ").split(/\s+/), "files/disk.ts"].sort());
});
