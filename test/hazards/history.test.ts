// Destroy nothing: what steps and stepup take away is in the history, and comes back on request.
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { MAX_COPIED_BYTES } from "../../src/protocol/limits.js";
import { observed, onLinux, others } from "../observing/rig.js";
import { Project, planOf, STEPUP, tagged, until } from "../rig/project.js";

const MINE = "typed by hand\n";
const MODES = onLinux ? ["1", "0"] : ["0"];

const versions = async (project, ...path) =>
  JSON.parse((await project.run("history", "--json", ...path)).log);
const originals = async (project) =>
  (await versions(project))
    .filter(({ kind }) => kind === "original")
    .map(({ path, file, link }) => [path, link ?? project.read(file)]);
const commandIn = (log) => /To undo that: (.*)$/m.exec(log)[1];

function inMode(observe, plan, files) {
  const project = observed(plan, files);
  project.env.STEPUP_OBSERVE = observe;
  return project;
}

describe.runIf(onLinux)("a source that a step destroys", () => {
  test.for([
    "sort a > a",
    "rm a",
    "sed -i s/hand/step/ a",
    "mv a b; touch a",
    "mv a b; echo more >> b; echo other > b",
    "echo other > b; mv b a",
    "printf XX | dd of=a conv=notrunc",
    "python3 -c \"open('a', 'a').truncate(0)\"",
    "gzip a",
  ])("comes back by the command in the warning: %s", async (command) => {
    const project = observed(`runsh(${JSON.stringify(command)});`, { a: MINE });
    chmodSync(project.path("a"), 0o640);
    const { log } = await project.build();
    expect(project.peek("a")).not.toBe(MINE);
    expect((await project.sh(commandIn(log))).code).toBe(0);
    expect([project.read("a"), statSync(project.path("a")).mode & 0o777]).toEqual([MINE, 0o640]);
  });

  test.for(["rm -rf data", "mv data ../gone", "find data -delete", "mv data ../gone; rm -r ../gone"])(
    "comes back with its folder, links and odd names: %s",
    async (command) => {
      const files = {
        "data/raw/a.csv": MINE,
        "data/empty": "",
        "data/-it's \n$odd": "odd",
        "data/.git/HEAD": "ref",
      };
      const project = observed(`runsh("${command}");`, files);
      symlinkSync("raw/a.csv", project.path("data/latest"));
      const notUtf8 = Buffer.concat([Buffer.from(project.path("data/caf")), Buffer.of(0xe9)]);
      writeFileSync(notUtf8, "latin");
      const { log } = await project.build();
      expect([project.exists("data"), commandIn(log)]).toEqual([
        false,
        expect.stringMatching(/^stepup restore data\/ /),
      ]);
      await project.run("restore", "data");
      expect(Object.keys(files).map((path) => project.read(path))).toEqual(Object.values(files));
      expect([readlinkSync(project.path("data/latest")), readFileSync(notUtf8, "utf8")]).toEqual([
        "raw/a.csv",
        "latin",
      ]);
    },
  );

  test("behind a link to another file system is kept too", async () => {
    const far = mkdtempSync("/dev/shm/stepup-test-");
    onTestFinished(() => rmSync(far, { recursive: true }));
    const project = observed('runsh("rm -r far/data");');
    symlinkSync(far, project.path("far"));
    const large = "x".repeat(2 ** 21);
    project.write("far/data/small", MINE);
    project.write("far/data/deep/large", large);
    expect((await project.build()).code).toBe(0);
    await project.run("restore", "far/data");
    expect([project.read("far/data/small"), project.read("far/data/deep/large") === large]).toEqual([
      MINE,
      true,
    ]);
    await project.run("clean", "--history", "--commit");
    expect(readdirSync(far)).toEqual(["data"]);
  });

  test("is never copied if it is large, and a write in place is then reported as a loss", async () => {
    const project = observed(
      'runsh(": > emptied; printf XX | dd of=edited conv=notrunc 2> /dev/null; : <> opened");',
    );
    for (const name of ["emptied", "edited", "opened"]) {
      project.write(name, MINE);
      truncateSync(project.path(name), MAX_COPIED_BYTES + 1);
    }
    const { ino } = statSync(project.path("emptied"));
    const { code, log } = await project.build();
    const kept = await versions(project);
    // A file system that clones keeps both.
    if (kept.length === 2) return expect(kept.map(({ path }) => path).sort()).toEqual(["edited", "emptied"]);
    expect([code, project.read("emptied"), statSync(project.path(kept[0].file)).ino]).toEqual([0, "", ino]);
    expect(tagged(log, "WARNING").filter((text) => text.includes("not in the history"))).toEqual([
      expect.stringContaining("changed edited in place"),
    ]);
  });

  test("is safe from a step that outlives its killed daemon", async () => {
    const project = observed("", { a: MINE });
    const gate = project.gate("gate");
    project.write("plan.ts", planOf(`runsh("${gate.command}; rm a");`));
    const build = project.start(["build"]);
    const shell = await gate.reached();
    const session = /\) \S \d+ \d+ (\d+)/.exec(readFileSync(`/proc/${shell}/stat`, "latin1"))[1];
    build.child.kill("SIGKILL");
    await build.ended;
    gate.open();
    await until(
      async () => (await project.sh(`grep -s ') [^Z] [0-9]* [0-9]* ${session} ' /proc/*/stat`)).log === "",
    );
    expect(project.read("a")).toBe(MINE);
  });

  test("stays among the rescued files when a later step searches the project", async () => {
    const project = observed(`runsh("cat n; find . -name '*.bak' -delete");`, { "a.bak": MINE });
    for (const n of ["1", "2"]) {
      project.write("n", n);
      expect((await project.build()).code).toBe(0);
    }
    expect(await originals(project)).toEqual([["a.bak", MINE]]);
  });

  test("is not what a step appends to, opens and leaves, or made itself", async () => {
    const project = observed(
      'runsh("echo more >> notes; : <> db; sed -i s/x/x/ db; cat n > side; cp n tmp; mv tmp tmp2; rm tmp2; ln db hard; rm hard");',
      { notes: MINE, db: MINE },
    );
    for (const n of ["1", "2"]) {
      project.write("n", n);
      await project.build();
    }
    expect(await versions(project)).toEqual([]);
    project.write("side", MINE);
    project.write("n", "3");
    await project.build();
    expect(await originals(project)).toEqual([["side", MINE]]);
  });
});

describe.for(MODES)("with STEPUP_OBSERVE=%s", (observe) => {
  const rebuild = async (project, ...texts) => {
    let log = "";
    for (const text of texts) {
      project.write("in", text);
      const build = await project.build();
      expect(build.code, build.log).toBe(0);
      log += build.log;
    }
    return log;
  };
  const stepOf = (command, out) =>
    `staticFiles("in"); runsh(${JSON.stringify(command)}, { inp: "in", out: "${out}" });`;

  test.for(["chmod -R a+rX site", "touch site/*", "sed -i s/x/x/ site/*", "cp site/mine x; cp x site/mine"])(
    "a person's page outlives %s",
    async (command) => {
      const project = inMode(observe, stepOf(`cp in site/page; ${command.replace("*", "mine")}`, "site/"), {
        "site/mine": MINE,
      });
      await rebuild(project, "1");
      project.write("plan.ts", planOf(stepOf("mkdir -p site; cp in site/page", "site/")));
      await rebuild(project, "2", "3");
      const staysInPlace = observe === "1" || command.startsWith("chmod");
      expect([project.peek("site/mine"), await originals(project)]).toEqual(
        staysInPlace ? [MINE, []] : [undefined, [["site/mine", MINE]]],
      );
    },
  );

  test("a person's files and links outlive a step that empties its folder, whatever earlier runs left alone", async () => {
    const large = "x".repeat(17 * 2 ** 20);
    const project = inMode(observe, stepOf("cp in site/page", "site/"), { "site/large": large });
    symlinkSync("../photos", project.path("site/photos"));
    await rebuild(project, "1", "2");
    project.write("plan.ts", planOf(stepOf("rm -rf site; mkdir site; mkfifo site/pipe", "site/")));
    await rebuild(project, "3", "4");
    const kept = (await originals(project)).map(([path, text]) => [path, text === large || text]);
    expect(kept.sort()).toEqual([
      ["site/large", true],
      ["site/photos", "../photos"],
    ]);
  });

  test("nothing behind a link that a step made is its output", async () => {
    const project = inMode(
      observe,
      `${stepOf("ln -s raw data", "data/")} runsh("cat data/* > all", { inp: "data/", out: "all" });`,
      { "raw/a": "a" },
    );
    await rebuild(project, "1");
    project.write("raw/b", "b");
    await rebuild(project, "1", "2");
    expect(project.read("all")).toBe("ab");
    project.write("plan.ts", planOf(""));
    await project.build();
    expect([readdirSync(project.path("raw")), project.exists("data")]).toEqual([["a", "b"], false]);
  });

  test("what a step moved or linked into its outputs is an original when it is taken away", async () => {
    const project = inMode(observe, stepOf("mv inbox done && mkdir inbox && ln in done/in", "done/"), {
      "inbox/a": MINE,
      in: "1",
    });
    await until(() => Date.now() - statSync(project.path("inbox/a")).ctimeMs > 50);
    await project.build();
    project.save("in", "2");
    await project.build();
    expect(await originals(project)).toEqual(
      expect.arrayContaining([
        ["done/a", MINE],
        ["done/in", "1"],
      ]),
    );
  });

  test("a file that a step reproduced is an original when it changes", async () => {
    const project = inMode(observe, stepOf("cp in out", "out"), { out: "1" });
    const log = await rebuild(project, "1", "2", "3");
    expect([await originals(project), tagged(log, "WARNING")]).toEqual([[["out", "1"]], []]);
  });

  test("a step fails before it touches a file that cannot be kept", async () => {
    const project = inMode(observe, 'runsh("echo new > site/data", { out: "site/" });', {
      "site/data": "x".repeat(2 ** 23),
    });
    // A limit on the size of files stands in for a full disk.
    const { code, log } = await project.sh(
      `trap '' XFSZ; ulimit -f 4000; "${process.execPath}" "${STEPUP}" build`,
    );
    if (code === 0) return expect((await versions(project))[0].size, "a clone needs no room").toBe(2 ** 23);
    expect([log, project.read("site/data").length]).toEqual([
      expect.stringContaining("Cannot keep site/data"),
      2 ** 23,
    ]);
  });

  test("a patch in a built folder stays, is made again after a rebuild, and is taken back", async () => {
    const unpack =
      'staticFiles("in", "n", "word"); runsh("mkdir lib; cp in lib/h", { inp: ["in", "n"], out: "lib/" });';
    const patch =
      'runsh("sed -i s/$$/$(cat word)/ lib/h; cp word patched", { inp: ["lib/", "word"], out: "patched" });';
    const project = inMode(observe, unpack + patch, { in: "base\n", n: "1", word: "A" });
    const after = async (path, text) => {
      if (path) project.write(path, text);
      const build = await project.build();
      return [build.code, project.read("lib/h"), others(build).map((label) => label.split(" ")[1])];
    };
    const { log } = await project.build();
    const second = await project.build();
    expect([log + second.log, second.started]).toEqual([expect.stringContaining("changed lib/h, which"), []]);
    expect(await after("n", "2")).toEqual([0, "baseA\n", ["mkdir", "sed"]]);
    expect(await after()).toEqual([0, "baseA\n", []]);
    // Without the tracer there is no version from before the patch.
    const unpacking = observe === "1" ? [] : ["mkdir"];
    expect(await after("word", "B")).toEqual([0, "baseB\n", [...unpacking, "sed"]]);
    expect(await after("plan.ts", planOf(unpack))).toEqual([0, "base\n", unpacking]);
    expect(await after()).toEqual([0, "base\n", []]);
  });
});

describe("history and restore", () => {
  async function withVersions(...texts) {
    const project = new Project({ "plan.ts": planOf('staticFiles("in"); copy("in", "out/a");') });
    for (const text of texts) {
      project.write("in", text);
      await project.build();
    }
    return project;
  }

  test.for([false, true])(
    "choose a version and a place, and keep what they replace (daemon: %s)",
    async (watches) => {
      const project = await withVersions("1", "22", "333");
      if (watches) await (await project.watch(["--manual"])).settle();
      const [newer, older] = await versions(project, "out/a");
      expect([newer, older]).toMatchObject([
        { path: "out/a", size: 2, kind: "result", reason: "rerun", step: "copy in out/a" },
        { size: 1 },
      ]);
      expect((await project.run("history")).log).toMatch(
        /^\w+ {2}[\d-]+ [\d:]+ +2 B {2}result +out\/a {2}\(made room for "copy in out\/a"\)\n/,
      );
      await project.run("restore", "out/a", "--version", older.id, "--to", "old/");
      await project.run("-C", "out", "restore", "a", "--to", "b");
      expect((await project.run("restore", "out/a")).log).toContain("a build replaces it again");
      expect(["old/a", "out/b", "out/a"].map((path) => project.read(path))).toEqual(["1", "22", "22"]);
      await project.run("restore", "out/a");
      expect(project.read("out/a")).toBe("333");

      expect(JSON.parse((await project.run("status", "--json")).log).history).toEqual({
        results: { files: 2, bytes: 3 },
        originals: { files: 2, bytes: 5 },
      });
      expect((await project.run("clean", "--history")).log).toMatch(
        /Original of out\/a\n# rm 2 old outputs, 3 B/,
      );
      expect(await versions(project)).toHaveLength(4);
      await project.run("clean", "--history", "--commit");
      expect([await versions(project), readdirSync(project.path(".stepup/rescued"))]).toEqual([[], []]);
      expect((await project.run("status")).log).not.toContain("History");
    },
  );

  test("outputs that clean-up or clean removed are there, and git sees none of it", async () => {
    const project = await withVersions("1");
    project.write("out/a", MINE);
    await project.run("clean", "--all", "--unsafe", "--commit");
    await project.build();
    project.write("plan.ts", planOf(""));
    await project.build();
    expect(await versions(project, "out")).toMatchObject([
      { kind: "result", reason: "cleanup" },
      { kind: "original", reason: "clean" },
    ]);
    expect((await project.sh("git init -q; git status --short")).log).toBe("?? in\n?? plan.ts\n");
  });

  test("an unknown path or version is an error", async () => {
    const project = await withVersions("1", "2");
    const cases = [
      [["history", "nothing"], "There is no nothing"],
      [["restore", "in"], "The history has no version of in"],
      [["restore", "out/a", "--version", "x"], "no version x of out/a"],
      [["restore", "out/a", "--to", "out"], "a folder is there"],
      [["restore", "out/a", "--to", ".stepup/format"], "belongs to stepup"],
      [["restore", ""], "cannot be empty"],
    ];
    for (const [args, text] of cases)
      expect(await project.run(...args)).toEqual({ code: 1, log: expect.stringContaining(text) });
  });

  test("a restore writes through no link", async () => {
    const project = await withVersions("1", "2");
    project.write("../elsewhere/a", MINE);
    project.remove("out/a");
    symlinkSync("../../elsewhere/a", project.path("out/a"));
    await project.run("restore", "out/a");
    expect(lstatSync(project.path("out/a")).isFile()).toBe(true);
    project.remove("out");
    symlinkSync("../elsewhere", project.path("out"));
    const { id } = (await versions(project)).at(-1);
    expect((await project.run("restore", "out/a")).log).toContain("out is a link that leads elsewhere");
    await project.run("restore", "out/", "--version", id);
    expect([project.read("out/a"), project.read("../elsewhere/a")]).toEqual(["1", MINE]);
    expect(await originals(project)).toContainEqual(["out", "../elsewhere"]);
  });

  test("what format 2 rescued or left aside is part of it", async () => {
    const project = await withVersions("1");
    project.write(".stepup/rescued/2026-01-02T03-04-05.678-1/notes/a", MINE);
    project.write(".stepup/aside/x-1", "aside");
    project.write(".stepup/aside/journal", '\n["left",".stepup/aside/x-1",false,"move"]');
    await project.build();
    expect(await versions(project)).toMatchObject([
      { path: "notes/a", time: Date.parse("2026-01-02T03:04:05.678Z") },
    ]);
    await project.run("restore", "notes");
    expect([
      project.read("notes/a"),
      project.read("left"),
      existsSync(project.path(".stepup/aside/journal")),
    ]).toEqual([MINE, "aside", false]);
  });
});
