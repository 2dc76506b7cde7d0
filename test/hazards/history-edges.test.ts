// The history where a file has several names or an unusual place, and where a warning would be false.
import { readdirSync, statSync, truncateSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { MAX_COPIED_BYTES } from "../../src/protocol/limits.js";
import { observed, onLinux } from "../observing/rig.js";
import { planOf, tagged, until } from "../rig/project.js";

const MINE = "typed by hand\n";
const commandIn = (log) => /To undo that: (.*)$/m.exec(log)[1];

describe.runIf(onLinux)("the command in the warning brings back", () => {
  test.for([
    ["a source that was emptied through a hard link", "a", 'runsh("ln a x; echo z > x", { out: "x" });'],
    ["a declared source outside the project", "../a", 'staticFiles("../a"); runsh(": > ../a");'],
    ["a declared source in a virtual environment", "env/a", 'staticFiles("env/a"); runsh(": > env/a");'],
    ["a file in a folder that is named like SQLite's", "x-shm/a", 'runsh("rm x-shm/a");'],
    ["a file of a project that has lost its plan", "a", 'runsh("rm a plan.ts");'],
  ])("%s", async ([, path, plan]) => {
    const project = observed(plan, { [path]: MINE, "env/pyvenv.cfg": "" });
    const { log } = await project.build();
    expect(project.peek(path)).not.toBe(MINE);
    await project.sh(commandIn(log));
    expect(project.read(path)).toBe(MINE);
  });

  test("a repository, with its empty and private folders", async () => {
    const project = observed('runsh("rm -rf v");', { "v/private/a": MINE });
    const git = "git -C v -c user.name=A -c user.email=a@example.org";
    await project.sh(`chmod 700 v/private; ${git} init; ${git} add .; ${git} commit -m one; ${git} gc`);
    await project.sh(commandIn((await project.build()).log));
    expect(await project.sh(`${git} status --short; ${git} log --format=%s`)).toEqual({
      code: 0,
      log: "one\n",
    });
    expect(statSync(project.path("v/private")).mode & 0o777).toBe(0o700);
  });

  test("a source that a step had deleted when the daemon was killed", async () => {
    const project = observed('runsh("test -e ../once || { rm a; touch ../once; sleep 600; }");', { a: MINE });
    const daemon = await project.watch();
    await until(() => project.exists("../once"));
    daemon.child.kill("SIGKILL");
    await daemon.ended;
    await project.sh(commandIn((await project.build()).log));
    expect(project.read("a")).toBe(MINE);
  });
});

test.runIf(onLinux).for([
  ["links a source to its output", 'runsh("cat i; ln -f src h", { out: "h" });'],
  [
    "overwrites the log of another",
    'runsh("cat i | tee o > log", { out: "o" }); runsh("cat o o > log", { inp: "o" });',
  ],
  [
    "leaves a backup of its patch",
    'runsh("mkdir -p d; cp i d", { out: "d/" }); runsh("sed -i.bak s/^/x/ d/i", { inp: "d/" });',
  ],
])("a step that %s is not said to destroy or reuse anything", async ([, plan]) => {
  const project = observed(plan, { src: MINE });
  for (const text of ["1", "2", "3"]) {
    project.write("i", text);
    expect((await project.build()).log).not.toMatch(/had not made|then wrote it/);
  }
});

test("without the tracer, the files in a folder that lies at an output's path are kept", async () => {
  const project = observed('runsh("rm -r site; touch site", { out: "site" });', { "site/mine": MINE });
  project.env.STEPUP_OBSERVE = "0";
  await project.build();
  await project.run("restore", "site/mine", "--to", "../mine");
  expect(project.read("../mine")).toBe(MINE);
});

test("a built folder that its step left read-only is built again, and cleaned up", async () => {
  const project = observed(
    'runsh("mkdir -p d/s; cp i d/s; chmod -R a-w d", { inp: "i", out: "d/" }); staticFiles("i");',
  );
  for (const text of ["1", "2"]) {
    project.write("i", text);
    expect([(await project.build()).code, project.read("d/s/i")]).toEqual([0, text]);
  }
  project.write("plan.ts", planOf(""));
  expect([tagged((await project.build()).log, "WARNING"), readdirSync(project.dir).includes("d")]).toEqual([
    [],
    false,
  ]);
});

test.runIf(onLinux)("a copy of a large version elsewhere leaves that version in the history", async () => {
  const project = observed('runsh("rm big");', { big: "" });
  truncateSync(project.path("big"), MAX_COPIED_BYTES + 1);
  await project.build();
  await project.run("restore", "big", "--to", "../look");
  await project.run("restore", "big");
  expect(["big", "../look"].map((path) => statSync(project.path(path)).size > MAX_COPIED_BYTES)).toEqual([
    true,
    true,
  ]);
});

describe("a note that a person puts in a built folder during a run", () => {
  const RENAMES = {
    "a folder": "mkdir t; echo 2 > t/page; mv t site",
    "a folder that once had that name": "mkdir t; touch t/note; rm t/note; echo 2 > t/page; mv t site",
    "a folder whose successor has that name":
      "mkdir -p t; echo 2 > t/page; mv t site; mkdir t; touch t/note; rm -r t",
    "a folder that was there before": "rm -r old; mkdir old; echo 2 > old/page; mv old site",
    "a folder onto its parent":
      "mkdir -p site/top; echo 2 > site/top/page; mv site/top t; rmdir site; mv t site",
  };

  /** The second run waits after `command`. No result is kept, so only an original can hold the note. */
  async function writeNoteAfter(command, observe) {
    const project = observed('staticFiles("s.sh"); runsh("sh s.sh", { inp: "s.sh", out: "site/" });', {
      "s.sh": "mkdir site; echo 1 > site/page",
      "old/file": "",
    });
    project.env.STEPUP_OBSERVE = observe;
    const daemon = await project.watch(["--history-size", "0"]);
    await daemon.settle();
    project.save("s.sh", `${command}; sleep 600 & echo $! > ../pid; touch ../began; wait`);
    await until(() => project.exists("../began"));
    project.write("site/note", MINE);
    const rebuild = async () => {
      project.save("s.sh", "mkdir -p site; echo 3 > site/other");
      await project.becomes("site/other", "3\n");
      await daemon.settle();
    };
    return { project, daemon, rebuild };
  }

  const endings = Object.keys(RENAMES).flatMap((name) => ["stop", "success"].map((end) => [end, name]));
  test.runIf(onLinux).for(endings)("stays after a %s, if the step renamed %s", async ([end, name]) => {
    const { project, daemon, rebuild } = await writeNoteAfter(RENAMES[name], "1");
    if (end === "stop") await project.run("cancel", "site/");
    else process.kill(Number(project.read("../pid")));
    await daemon.settle();
    expect(project.read("site/page")).toBe(end === "stop" ? "1\n" : "2\n");
    await rebuild();
    expect([readdirSync(project.path("site")), project.read("site/note")]).toEqual([["note", "other"], MINE]);
  });

  test.runIf(onLinux)("is kept as an original if the step has moved a person's folder there", async () => {
    const { project, daemon, rebuild } = await writeNoteAfter("mv old site", "1");
    process.kill(Number(project.read("../pid")));
    await daemon.settle();
    await rebuild();
    await project.run("restore", "site/note", "--to", "../note");
    expect(project.read("../note")).toBe(MINE);
  });

  test("stays when an unobserved step is stopped", async () => {
    const { project, daemon } = await writeNoteAfter(RENAMES["a folder"], "0");
    await project.run("cancel", "site/");
    await daemon.settle();
    expect([project.read("site/page"), project.read("site/note")]).toEqual(["1\n", MINE]);
  });

  test("is kept as an original when the old outputs of an unobserved step are accepted", async () => {
    const { project } = await writeNoteAfter(RENAMES["a folder"], "0");
    expect((await project.run("accept", "site/")).code).toBe(0);
    await project.run("restore", "site/note", "--to", "../note");
    expect([project.read("site/page"), project.read("../note")]).toEqual(["1\n", MINE]);
  });
});

test.runIf(onLinux).for([
  ["reads it", "", "wc -c site/page"],
  ["edits it", "", "sed -i s/x/y/ site/page; chmod -R +x site"],
  ["has a socket there", `python3 -c "import socket; socket.socket(socket.AF_UNIX).bind('t/s')"`, ""],
])("a file in a renamed folder stays the step's own if the step %s", async ([, before, after]) => {
  const script = ["mkdir t; cat a > t/page", before, "mv t site", after].join("\n");
  const project = observed('runsh("sh s.sh", { out: "site/" });', { "s.sh": script, a: "1" });
  await project.build();
  project.write("a", "2");
  await project.build();
  expect([project.read("site/page"), project.exists("site/t")]).toEqual(["2", false]);
});

test("a volatile file that changes after each run, as when the daemon is killed twice, goes with its step", async () => {
  const project = observed("");
  for (const command of ["echo 1 > log", "true"]) {
    project.write("plan.ts", planOf(`runsh("${command}", { vol: "log" });`));
    await project.build();
    await project.sh("echo later >> log");
  }
  project.write("plan.ts", planOf(""));
  await project.build();
  await project.run("restore", "log", "--to", "../log");
  expect([project.exists("log"), project.peek("../log")]).toEqual([false, "1\nlater\nlater\n"]);
});

test("an unobserved step does not write through a link that has replaced its volatile file", async () => {
  const project = observed('runsh("echo 1 > log", { vol: "log" });', { notes: MINE });
  project.env.STEPUP_OBSERVE = "0";
  await project.build();
  await project.sh("ln -sf notes log");
  project.write("plan.ts", planOf('runsh("echo 2 > log", { vol: "log" });'));
  await project.build();
  expect([project.read("notes"), project.read("log")]).toEqual([MINE, "2\n"]);
});

test.runIf(onLinux)("an incremental step that renames its folder and back leaves no originals", async () => {
  const command = "mkdir -p site; mv site t; cp a t/new; cmp -s t/new t/x || mv t/new t/x; mv t site";
  const project = observed(`runsh("${command}", { out: "site/", incremental: true });`);
  for (const text of ["1", "2", "3", "4"]) {
    project.write("a", text);
    expect([tagged((await project.build()).log, "WARNING"), project.read("site/x")]).toEqual([[], text]);
  }
});
