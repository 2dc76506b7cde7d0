// What the command does for terminals and shells.
import { expect, test } from "vitest";
import { needs } from "./rig/programs.js";
import { Project, planOf } from "./rig/project.js";

const ON_TERMINAL = "python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])'";

test("a terminal gets colour and a progress line, and NO_COLOR takes the colour away", async () => {
  const project = new Project({ "plan.ts": planOf("") });
  const coloured = (await project.sh(`TERM=xterm ${ON_TERMINAL} stepup build`)).log;
  expect(coloured).toContain("\x1b[32m   SUCCESS");
  expect(coloured).toContain("0/1 done, 1 running\r\x1b[K");
  project.remove(".stepup");
  const plain = (await project.sh(`NO_COLOR=1 TERM=xterm ${ON_TERMINAL} stepup build`)).log;
  expect(plain.replaceAll("\x1b[K", "")).not.toContain("\x1b");
  expect(plain).toContain("SUCCESS │ runjs ./plan.ts");
});

const COMPLETERS = {
  bash: 'eval "$(stepup completion bash)"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _stepup; echo "${COMPREPLY[*]}"',
  zsh: `compdef() { :; }; _files() { echo; }; compadd() { shift; echo \${(M)@:#$words[-1]*}; }
    eval "$(stepup completion zsh)"; words=("$@"); CURRENT=$#; _stepup`,
};

test.for(Object.keys(COMPLETERS))(
  "%s completes commands, flags and choices, and leaves files to the shell",
  async (shell) => {
    needs(shell);
    const project = new Project();
    const complete = async (...words) =>
      (await project.spawn(shell, ["-c", COMPLETERS[shell], shell, "stepup", ...words]).ended).log.trim();
    expect(await complete("sh")).toBe("shutdown");
    expect(await complete("-C", "dir", "build", "--dr")).toBe("--dry-run");
    expect(await complete("watch", "--executor", "")).toBe("local slurm");
    expect(await complete("why", "")).toBe("");
  },
);
