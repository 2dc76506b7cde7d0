// Drives the real TUI, on a real daemon, in a real terminal.
import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { readAddress } from "../../src/rpc/address.js";
import { connectTo } from "../../src/rpc/client.js";
import { isAlive, Project, planOf, until } from "../rig/project.js";
import { Tmux } from "./tmux.js";

const PLAN = `staticFiles("a.txt", "b.txt", "check.sh");
runsh("sh check.sh a", { inp: ["a.txt", "check.sh"], out: "a.out" });
runsh("sh check.sh b", { inp: ["b.txt", "check.sh"], out: "b.out" });
runsh("cat a.out b.out > all.out", { inp: ["a.out", "b.out"], out: "all.out" });`;

const CHECK = `echo $1 >> $OUTSIDE/runs
printf '\\033[2J\\033[5;5H\\033]0;title\\007{bold}日本語 🎉{/} \\033[32mgreen\\033[0m 10%%\\n'
grep -q fine $1.txt || { seq 40; echo "$1.txt is not fine" >&2; exit 3; }
cp $1.txt $1.out`;

function reportProject() {
  return new Project({ "plan.ts": planOf(PLAN), "check.sh": CHECK, "a.txt": "fine", "b.txt": "fine" });
}

function isStopped(pid) {
  // The state of a traced process is in lower case.
  return /t/i.test(execFileSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }));
}

describe("in a terminal", () => {
  test("a failure is found, read, blocked, mended, unblocked and run again", async () => {
    const project = reportProject();
    const runsOfB = () => project.read("../runs").match(/b/g).length;
    const tmux = await Tmux.open(project);
    await tmux.run("stepup watch -j 1");
    await tmux.sees("UP TO DATE", "4/4 done", "Up to date: ran 4 steps");
    const client = await connectTo(project.dir);

    tmux.keys("Down");
    await tmux.sees(
      /› ✓ done +runsh sh check.sh a/,
      /^│ \{bold\}日本語 🎉\{\/\} green 10% +│$/m,
      "a.txt, check.sh",
    );
    expect(tmux.screen("-e")).toContain("\x1b[32mgreen");
    expect(tmux.tmux("display", "-p", "#{pane_title}")).not.toContain("title");

    project.write("b.txt", "broken");
    await tmux.sees(
      "1 failed",
      /Steps.*\n│ +✗ failed +runsh sh check.sh b/,
      "b.txt updated ➜ runsh sh check.sh b",
    );
    await tmux.sees(/› ✓ done +runsh sh check.sh a/);
    tmux.keys("f");
    await tmux.sees("› ✗ failed", "exit code 3", "because input b.txt changed", "b.txt is not fine");
    tmux.keys("Enter");
    await tmux.sees(/^b.txt is not fine$/m, "lines 22-42 of 42");
    expect(tmux.tmux("display", "-p", "#{mouse_any_flag}").trim()).toBe("0");
    tmux.keys("Home");
    await tmux.sees(/^\{bold\}日本語/m);
    tmux.keys("Escape");
    await tmux.sees("Details");

    tmux.keys("b");
    await tmux.sees("› ⊘ blocked", "Press b to unblock");
    const runs = runsOfB();
    project.write("b.txt", "fine again");
    expect(await client.call("build.wait")).toMatchObject({ blocked: ["runsh sh check.sh b"], exitCode: 4 });
    expect(runsOfB()).toBe(runs);
    tmux.keys("b");
    await tmux.sees("UP TO DATE", /› ✓ done +runsh sh check.sh b/);
    expect(project.read("all.out")).toBe("finefine again");
    tmux.keys("R");
    await tmux.sees("last ran because someone asked for it", "UP TO DATE");
    expect(runsOfB()).toBe(runs + 2);

    project.write("plan.ts", planOf(`runsh("echo new");\n${PLAN}`));
    await tmux.sees("5/5 done", /› ✓ done +runsh sh check.sh b/);
    // As keys, the first paste would block the step and end the daemon.
    tmux.tmux("set-buffer", "bjq", ";", "paste-buffer", "-p");
    tmux.type("/AL");
    tmux.tmux("set-buffer", "L.", ";", "paste-buffer", "-p");
    await tmux.sees("/ALL.", "1 of 1");
    tmux.keys("Enter");
    await tmux.sees('Steps with "ALL."', /› ✓ done +runsh cat/, "Esc clear");
    tmux.keys("Escape");
    await tmux.sees("4 of 5");
    tmux.type("\x1b[<64;9;4M\x1b[<64;9;4M");
    await tmux.sees("2 of 5");
    tmux.type("\x1b[<0;9;5M\x1b[<0;9;5m");
    await tmux.sees("3 of 5");

    tmux.keys("p");
    await tmux.sees("PAUSED");
    await until(async () => (await client.call("build.status")).paused);
    project.write("a.txt", "fine, later");
    await tmux.sees("2 waiting");
    tmux.keys("r");
    await project.becomes("all.out", "fine, laterfine again");
    // A message is on the screen for a moment only.
    const said = tmux.record();
    tmux.keys("g");
    await until(() => said().includes("Wrote graph.txt"));
    expect(project.read("graph.txt")).toContain("runsh sh check.sh b");

    tmux.tmux("resize-window", "-x", "150", "-y", "30");
    await tmux.sees(/^╭━ Steps .{60,}╮╭─ Details .{60,}╮$/m);
    tmux.tmux("resize-window", "-x", "30", "-y", "8");
    await tmux.sees("too small");
    tmux.tmux("resize-window", "-x", "80", "-y", "24");
    tmux.keys("?");
    await tmux.sees("rerun it, even if nothing changed", "UP TO DATE");

    const written = tmux.record();
    await project.run("wait");
    tmux.keys("z", "Escape");
    await until(() => written().includes("Changes"));
    // Neither time nor an idle key drew anything, and the header, which is the same in both views, is left alone.
    expect(written()).not.toMatch(/UP TO DATE|Keys/);

    tmux.keys("q");
    expect(await tmux.exitCode()).toBe(0);
    await client.closed;
    await tmux.expectRestored();
  });

  test("a running step is followed, cancelled and suspended, and each q is more forceful", async () => {
    const project = new Project();
    const [first, second] = [project.gate("first"), project.gate("second")];
    project.write("slow.sh", `trap '' INT; echo early; ${first.command}; echo late >&2; ${second.command}`);
    project.write("plan.ts", planOf('runsh("exec sh slow.sh");'));
    const tmux = await Tmux.open(project);
    await tmux.run("stepup watch");
    await tmux.sees(/● running +runsh exec sh slow.sh +\d:\d\d/);
    tmux.type("/slow\r");
    await tmux.sees(/^│ early/m);
    first.open();
    await tmux.sees(/^│ early.*\n│ late/m);
    await second.reached();
    tmux.keys("x");
    await tmux.sees("› ✗ failed", "cancelled on request");
    tmux.keys("r");
    const pid = await second.reached();

    tmux.keys("C-z");
    await tmux.sees("Stopped");
    await until(() => isStopped(pid));
    await tmux.expectRestored();
    await tmux.run("fg");
    await until(() => !isStopped(pid));
    await tmux.sees("› ● running");
    tmux.keys("d");
    await tmux.sees("DRAINING");

    tmux.keys("q");
    await tmux.sees("STOPPING", "Waiting for 1 running step");
    expect(isAlive(pid)).toBe(true);
    // Together, since the daemon kills an interrupted step by itself after a while.
    tmux.keys("C-c", "q");
    expect((await tmux.exitCode()) & 4).toBe(4);
    await until(() => !isAlive(pid));
    await tmux.expectRestored();
  });

  test("attach leaves the daemon running and the terminal clean, however it ends", async () => {
    const project = reportProject();
    const daemon = await project.watch();
    await daemon.settle();
    const tmux = await Tmux.open(project);
    const ways = {
      "TERM=xterm-256color": () => tmux.keys("q"),
      "TERM=tmux-256color": () => process.kill(tmux.tuiPid(), "SIGTERM"),
      "TERM=screen NO_COLOR=1": () => tmux.keys("C-c"),
    };
    for (const [variables, leave] of Object.entries(ways)) {
      await tmux.run(`${variables} stepup attach 2> $OUTSIDE/noise`);
      await tmux.sees("4/4 done", "q detach", "Up to date: ran 4 steps");
      tmux.keys("Down");
      await tmux.sees("green 10%");
      expect(/[[;]3[0-8][;m]/.test(tmux.screen("-e"))).toBe(!variables.includes("NO_COLOR"));
      leave();
      expect(await tmux.exitCode()).toBe(0);
      expect(tmux.screen()).toMatch(/^Detached.*\nexit/);
      expect(project.read("../noise")).toBe("");
      await tmux.expectRestored();
    }

    project.write("../crash.cjs", 'process.on("SIGUSR2", () => { throw new Error("a planted bug"); });');
    await tmux.run("NODE_OPTIONS=--require=$OUTSIDE/crash.cjs stepup attach");
    await tmux.sees("4/4 done");
    process.kill(tmux.tuiPid(), "SIGUSR2");
    expect(await tmux.exitCode()).toBe(1);
    expect(tmux.screen()).toMatch(/^Error: a planted bug/m);
    await tmux.expectRestored();

    await tmux.run("stepup attach");
    await tmux.sees("4/4 done");
    daemon.child.kill("SIGKILL");
    expect(await tmux.exitCode()).toBe(1);
    expect(tmux.screen()).toContain("stepup: The daemon went away");
    await tmux.expectRestored();

    for (const end of [() => tmux.keys("j"), (pid) => process.kill(pid, "SIGTERM")]) {
      await tmux.run("stepup watch");
      await tmux.sees("UP TO DATE");
      end(readAddress(project.dir).pid);
      expect(await tmux.exitCode()).toBe(0);
      await tmux.expectRestored();
    }
  });

  test("the daemon outlives a TUI that is killed, and neither outlives the terminal", async () => {
    const project = reportProject();
    const tmux = await Tmux.open(project);
    await tmux.run("stepup watch");
    await tmux.sees("UP TO DATE");
    process.kill(tmux.tuiPid(), "SIGKILL");
    await tmux.sees("Listening on");
    project.write("a.txt", "fine, again");
    await tmux.sees("SUCCESS │ runsh cat");
    await project.run("wait");
    tmux.keys("C-c");
    expect(await tmux.exitCode()).toBe(0);
    await tmux.expectRestored();

    await tmux.run("stepup watch");
    await tmux.sees("UP TO DATE");
    const pids = [tmux.tuiPid(), readAddress(project.dir).pid];
    tmux.tmux("new-window", "-d", "cat", ";", "kill-pane");
    await until(() => !pids.some(isAlive));
    expect(readAddress(project.dir).stopped).toBe(true);
  });
});

test("the preview's address is shown, and a key opens it", async () => {
  const project = new Project({
    "plan.ts": planOf(""),
    "../bin/browse": '#!/bin/sh\necho "$1" > $OUTSIDE/opened\nexit 1',
  });
  const tmux = await Tmux.open(project);
  await tmux.run("BROWSER=browse stepup watch --serve public");
  const [url] = (await tmux.sees("UP TO DATE", "o open")).match(/http:\S+/);
  tmux.keys("o");
  await tmux.sees("browse could not open");
  expect(project.read("../opened")).toBe(`${url}\n`);
  expect((await fetch(url)).status).toBe(200);
});
