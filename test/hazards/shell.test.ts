// A command in a long-lived shell behaves as it does under `sh -c`.
import { expect, onTestFinished, test } from "vitest";
import { Shell } from "../../src/exec/shell.js";
import { needs } from "../rig/programs.js";
import { Project, planOf } from "../rig/project.js";

test.runIf(process.platform === "linux").for([[], ["--no-observe"]])(
  "steps hold no file of the store %s",
  async (flags) => {
    const project = new Project({
      "plan.ts": planOf('runsh("ls -l /proc/self/fd/ > open", { out: "open" });'),
    });
    await project.build(...flags);
    expect(project.read("open")).toContain(project.path("open"));
    expect(project.read("open")).not.toContain(".stepup");
  },
);

test("a command may end its helpers with kill 0", async () => {
  const command = "trap 'exit 0' TERM; trap 'kill 0' EXIT; sleep 5 & echo done > out";
  const project = new Project({ "plan.ts": planOf(`runsh("${command}", { out: "out" });`) });
  expect((await project.build()).code).toBe(0);
});

test.for(["sh", "bash"])("%s counts the lines of each command from one, and keeps its text", async (name) => {
  needs("bash");
  const project = new Project();
  const shell = new Shell(project.dir, project.env, `${project.outside}/shell`, { program: `/bin/${name}` });
  onTestFinished(() => shell.retire());
  for (let round = 0; round < 2; round++) {
    let output = "";
    const print = (_, bytes) => (output += Buffer.from(bytes));
    const script = "printf '%s|' 'a\\\n é' \"$TEXT\"\nno-such-program";
    expect(await shell.run({ script, workdir: "./", env: { TEXT: "\n'\n" }, print })).toBe(127);
    expect(output).toMatch(/^a\\\n é\|\n'\n\|.*\b3: .*no-such-program/);
  }
});

test.for(["sh", "bash"])(
  "in %s, a command that needs no subshell leaves nothing for the next",
  async (name) => {
    needs("bash");
    const project = new Project({
      "late/tool": "#!/bin/sh\necho late $TEXT",
      crash: "#!/bin/sh\nkill -SEGV $$",
      a: "a",
    });
    const PATH = `${project.path("early")}:${project.path("late")}:${process.env.PATH}`;
    const env = { ...project.env, PATH, "BASH_FUNC_leak%%": "() { export TEXT=leaked; }" };
    const shell = new Shell(project.dir, env, `${project.outside}/shell`, { program: `/bin/${name}` });
    onTestFinished(() => shell.retire());
    const run = async (script, variables = { OTHER: "" }) => {
      let output = "";
      const print = (_, bytes) => (output += Buffer.from(bytes));
      return [await shell.run({ script, workdir: "./", env: variables, print }), output];
    };
    expect(await run("tool", { TEXT: "it's\nset" })).toEqual([0, "late it's set\n"]);
    project.write("early/tool", "#!/bin/sh\necho early $TEXT");
    for (const script of [
      "leak",
      "cd late",
      "export TEXT=leaked",
      "TEXT=leaked",
      "exit 1",
      "cat < a > 'b c' 2>&1",
    ])
      await run(script);
    expect(await run("tool")).toEqual([0, "early\n"]);
    expect(await run("cat - 'b c'")).toEqual([0, "a"]);
    expect(await run("./crash")).toEqual([139, expect.stringContaining("Segmentation fault")]);
    expect(await run("no-such-program")).toEqual([127, expect.stringMatching(/\b1: .*no-such-program/)]);
    expect((await run("cat a > no/folder"))[1]).toContain("no/folder");
    expect(shell.reusable).toBe(true);
  },
);
