// Changes that file watchers are known to miss. These tests never ask the daemon to look, and give it less time
// than its periodic rescan takes, so only the watching itself can pass them.
import {
  closeSync,
  linkSync,
  mkdirSync,
  openSync,
  renameSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { setImmediate } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Watcher } from "../../src/watch/watcher.js";
import { MemoryDisk } from "../model/memory-disk.js";
import { MemoryDaemon } from "../model/memory-world.js";
import { Project, planOf, tagged, until } from "../rig/project.js";

vi.setConfig({ testTimeout: 45_000 });

const JOIN_ALL = planOf('runsh("cat /dev/null ${inp} > ${out}", { inp: glob("src/**/*.txt"), out: "all" });');

async function watching(files, args = []) {
  const project = new Project(files);
  const daemon = await project.watch(args);
  await daemon.settle();
  return { project, daemon };
}

describe("folders", () => {
  test("edits are seen deep inside folders that were made at once, moved in, renamed and made again", async () => {
    const { project, daemon } = await watching({ "plan.ts": JOIN_ALL, "src/.keep": "" });
    const edit = async (path, text, all = text) => {
      project.write(path, text);
      await project.becomes("all", all);
      await daemon.rests();
    };
    await edit("src/n/m/k/a.txt", "1");
    await edit("src/n/m/k/a.txt", "2");

    project.write("../tree/x/y/b.txt", "b");
    renameSync(project.path("../tree"), project.path("src/z"));
    await project.becomes("all", "2b");
    await edit("src/z/x/y/b.txt", "B", "2B");

    renameSync(project.path("src/z"), project.path("src/a"));
    await project.becomes("all", "B2");
    await edit("src/a/x/y/b.txt", "c", "c2");

    renameSync(project.path("src/a"), project.path("../gone"));
    await project.becomes("all", "2");
    project.remove("src");
    await edit("src/n/m/k/a.txt", "3");
    await edit("src/n/m/k/a.txt", "4");
  });

  test("an output is watched in folders that were moved in", async () => {
    const { project, daemon } = await watching({
      "plan.ts": planOf('runsh("printf x > ${out}", { out: "a/b/c/out" });'),
    });
    project.write("../a/b/c/out", "moved in");
    await daemon.behindItsBack(() => {
      project.remove("a");
      renameSync(project.path("../a"), project.path("a"));
    });
    await project.becomes("a/b/c/out", "x");
    await daemon.rests();
    project.write("a/b/c/out", "edited");
    await project.becomes("a/b/c/out", "x");
  });
});

describe("lost events", () => {
  test("changes beyond what the kernel's queue holds are found", async () => {
    const { project, daemon } = await watching({
      "plan.ts": JOIN_ALL,
      "src/a.txt": "old",
      "src/noise/.keep": "",
    });
    daemon.child.kill("SIGSTOP");
    const noise = ["a", "b"].map((name) => openSync(project.path(`src/noise/${name}`), "w"));
    for (let i = 0; i < 20_000; i++) writeSync(noise[i % 2], "x");
    noise.forEach(closeSync);
    project.write("src/a.txt", "new");
    project.write("src/late/b.txt", "b");
    daemon.child.kill("SIGCONT");
    await project.becomes("all", "newb");
    project.write("src/late/b.txt", "c");
    await project.becomes("all", "newc");
  });

  // A write through a hard link in another folder makes no event in ours.
  function silentEdit(project, path, text) {
    linkSync(project.path(path), project.path(`../link${text}`));
    writeFileSync(project.path(`../link${text}`), text);
  }

  test("wait finds a change that made no event", async () => {
    const { project, daemon } = await watching({ "plan.ts": JOIN_ALL, "src/a.txt": "0" });
    for (const text of ["1", "2", "3"]) {
      silentEdit(project, "src/a.txt", text);
      expect((await project.sh("stepup wait; cat all")).log).toBe(text);
    }
    for (let i = 0; i < 30; i++) {
      project.write("src/a.txt", `${i}`);
      await daemon.client.call("build.wait");
      expect(project.read("all")).toBe(`${i}`);
    }
  });

  test("polling needs no events", async () => {
    const { project } = await watching({ "plan.ts": JOIN_ALL, "src/a.txt": "0" }, ["--poll"]);
    silentEdit(project, "src/a.txt", "1");
    await project.becomes("all", "1");
    project.write("src/new/b.txt", "2");
    await project.becomes("all", "12");
  });

  async function watcherOn(subscribe) {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const listener = { hint: vi.fn(), rescan: vi.fn(async () => {}), knows: () => undefined, warn: vi.fn() };
    const watcher = new Watcher("/project", listener, false, subscribe);
    await watcher.start();
    return listener;
  }

  test("everything is looked at within a minute, whatever the events say", async () => {
    const { rescan } = await watcherOn(async () => ({ unsubscribe: async () => {} }));
    for (const times of [1, 2, 3]) {
      await vi.advanceTimersByTimeAsync(59_000);
      expect(rescan).toHaveBeenCalledTimes(times);
    }
  });

  test("a subscription that reports an error is replaced, and the gap is scanned", async () => {
    const order = [];
    const callbacks = [];
    const { rescan } = await watcherOn(async (_, callback) => {
      order.push("subscribe");
      callbacks.push(callback);
      return { unsubscribe: async () => void order.push("unsubscribe") };
    });
    rescan.mockImplementation(async () => void order.push("rescan"));
    callbacks[0](new Error("Unable to poll: Interrupted system call"), undefined);
    await vi.advanceTimersByTimeAsync(1000);
    expect(order).toEqual(["subscribe", "unsubscribe", "subscribe", "rescan"]);
  });

  test("at the watch limit it names the sysctl and polls", async () => {
    const { warn, rescan } = await watcherOn(() =>
      Promise.reject(new Error("inotify_add_watch on '/project/a' failed: No space left on device")),
    );
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/fs\.inotify\.max_user_watches.*Polling/)]]);
    await vi.advanceTimersByTimeAsync(2000);
    expect(rescan.mock.calls.length).toBeGreaterThan(2);
  });
});

describe("links and other places", () => {
  test("inputs behind links, outside the root and in node_modules are followed", async () => {
    const project = new Project({
      "../data/a": "a",
      "../data2/a": "A",
      "../far/b": "b",
      "../far/b2": "B",
      "../c": "c",
      "node_modules/pkg/d": "d",
      "plan.ts": planOf(`
        const inp = ["linked/a", "b", "../c", "node_modules/pkg/d"];
        staticFiles(inp);
        runsh("cat \${inp} > \${out}", { inp, out: "all" });`),
    });
    const link = (target, path) => {
      symlinkSync(target, project.path(`${path}.new`));
      renameSync(project.path(`${path}.new`), project.path(path));
    };
    link("../data", "linked");
    link("far/b", "../hop");
    link("../hop", "b");
    link("project", "../door");
    const daemon = await project.watch([], { cwd: project.path("../door") });
    await daemon.settle();

    const changes = [
      [() => project.write("../data/a", "1"), "1bcd"],
      [() => project.write("../far/b", "2"), "12cd"],
      [() => project.write("../c", "3"), "123d"],
      [() => project.write("node_modules/pkg/d", "4"), "1234"],
      [() => link("../data2", "linked"), "A234"],
      [() => project.write("../data2/a", "5"), "5234"],
      [() => link("far/b2", "../hop"), "5B34"],
      [() => project.write("../far/b2", "6"), "5634"],
      [() => project.remove("node_modules") ?? project.write("node_modules/pkg/d", "7"), "5637"],
      [() => project.write("node_modules/pkg/d", "8"), "5638"],
      [() => project.remove("../data2") ?? project.write("../data2/a", "9"), "9638"],
      [() => project.write("../data2/a", "0"), "0638"],
      [
        () => renameSync(project.path("../far"), project.path("../old")) ?? project.write("../far/b2", "x"),
        "0x38",
      ],
      [() => project.write("../far/b2", "y"), "0y38"],
    ];
    for (const [change, all] of changes) {
      change();
      await project.becomes("all", all);
      // A step that is disturbed six times in a row is given up.
      await daemon.rests();
    }

    project.remove("../far/b2");
    await until(() => tagged(daemon.log, "DELETED").includes("b"));
    project.remove("../far");
    project.write("../far/b2", "z");
    await project.becomes("all", "0z38");
  });

  test("a glob follows a linked folder, and a loop does not hang it", async () => {
    const project = new Project({ "plan.ts": JOIN_ALL, "src/a.txt": "a", "../far/b.txt": "b" });
    symlinkSync(".", project.path("src/loop"));
    symlinkSync("../../far", project.path("src/linked"));
    await project.watch();
    await project.becomes("all", "ab");
    project.write("../far/c.txt", "c");
    await project.becomes("all", "abc");
  });
});

describe("ways to save", () => {
  const COPY_EACH = planOf('for (const path of glob("src/*")) copy(path, "out/");');

  test("by rename, by backup and write, and in several writes", async () => {
    const { project, daemon } = await watching({ "plan.ts": COPY_EACH, "src/a": "0" });
    project.write("src/.a.swp", "1");
    renameSync(project.path("src/.a.swp"), project.path("src/a"));
    await project.becomes("out/a", "1");
    await daemon.rests();

    // Each round trip lets the daemon see the gap before it is closed.
    const letItLook = () => daemon.client.call("build.run");
    renameSync(project.path("src/a"), project.path("src/a~"));
    await letItLook();
    project.write("src/a", "2");
    project.remove("src/a~");
    await project.becomes("out/a", "2");

    const fd = openSync(project.path("src/a"), "w");
    for (const part of ["3", "4", "5"]) {
      await letItLook();
      writeSync(fd, part);
    }
    closeSync(fd);
    await project.becomes("out/a", "345");
    const { exitCode, log } = await daemon.settle();
    expect(exitCode).toBe(0);
    // A stall can make the gap a long one, and then the daemon is right to believe it.
    if (!tagged(log, "DELETED").includes("src/a"))
      expect([...tagged(log, "FAIL"), ...tagged(log, "CLEAN")]).toEqual([]);
  });

  test("a short gap starts nothing, and a long one counts", async () => {
    const disk = new MemoryDisk();
    disk.write("a", "text");
    const daemon = new MemoryDaemon(disk, new Map(), async function* ({ attempt }, requests) {
      yield requests.glob(attempt, { patterns: ["*"] });
      return 0;
    });
    daemon.engine.catchUp({ kind: "step", action: "plan" }).then(() => daemon.engine.start());
    const runs = async (untilTimers) => {
      // Chores and events come first among the choices, and a timer last.
      await setImmediate();
      while ((!untilTimers || daemon.chores.size + disk.events.size > 0) && (await daemon.advance(() => 0)))
        await setImmediate();
      return daemon.happenings.splice(0).filter(({ type }) => type === "step.started").length;
    };
    expect(await runs(false)).toBe(1);
    disk.remove("a");
    expect(await runs(true)).toBe(0);
    disk.write("a", "text");
    expect(await runs(false)).toBe(0);
    disk.remove("a");
    expect(await runs(false)).toBe(1);

    disk.write("new", "");
    expect(await runs(true)).toBe(0);
    disk.write("new", "text");
    expect(await runs(true)).toBe(1);
    expect(await runs(false)).toBe(0);
    disk.write("blank", "");
    expect(await runs(false)).toBe(1);
  });

  test("the files of editors, git and our own start nothing, also with a failed step", async () => {
    const plan = planOf(`
      for (const path of glob("**/*")) if (!path.endsWith("/")) copy(path, \`\${path}.out\`);
      runsh("date +%N > \${out}; false", { out: "broken" });
      copy([...glob("named~")][0], "deep/named");`);
    const { project, daemon } = await watching({ "plan.ts": plan, a: "a", "named~": "1" }, [
      "--ignore",
      "*.tmp",
    ]);
    mkdirSync(project.path(".git"));
    for (const name of [".a.swp", "a~", ".#a", "#a#", "4913", ".git/index", "x.tmp"])
      project.write(name, "x");
    expect((await daemon.settle()).log).toBe("");
    project.save("named~", "2");
    expect((await daemon.settle()).started).toEqual(["copy 'named~' deep/named"]);
  });
});
