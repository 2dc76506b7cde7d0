// Runs a Markdown file as a test, in a fresh folder.
//
// A code block right after a line that ends in `PATH`: is written to that file. In a `console` block, `$ ` starts a
// bash command and `> ` continues it; the lines after it are its output, with `[N]` last for an exit code other
// than 0. In the output, `...` stands for any text, and alone on a line for any lines. Commands can use the functions
// of scenario.sh. With UPDATE_SCENARIOS=1, output that differs is rewritten.
//
// A line such as `<!-- needs: pandoc python:numpy -->` names what the file needs from programs.txt.
// The line `<!-- observed -->` says that it relies on the tracer, also in a run of the suite that turns that off.
// With `<!-- nothing restored -->`, a quick step runs again also if a busy machine made it slow enough to be kept.
import { readFileSync, writeFileSync } from "node:fs";
import { expect } from "vitest";
import { getCurrentTest } from "vitest/suite";
import { needs, needsPython } from "./programs.js";
import { Project, REPOSITORY } from "./project.js";

const BLOCK = /(?:`([^`\n]+)`:\n\n)?^(`{3,})(\w*)\n([\s\S]*?)^\2$/gm;
const COMMAND = /^\$ (.*(?:\n> .*)*)\n((?:(?!\$ ).*\n)*)/gm;

function fits(expected, actual) {
  const escaped = expected.replace(/[\\^$*+?()[\]{}|]|(?<!\.)\.(?!\.)/g, "\\$&");
  return new RegExp(`^${escaped.replace(/^\.\.\.\n/gm, "(?:.*\n)*?").replaceAll("...", ".*")}$`).test(actual);
}

function projectFor(text) {
  const names = Array.from(text.matchAll(/^<!-- needs: (.*) -->$/gm), ([, line]) => line.split(" ")).flat();
  const modules = names.flatMap((name) => /^python:(.*)/.exec(name)?.[1] ?? []);
  needs(...names.filter((name) => !name.startsWith("python:")));
  const project = new Project();
  if (text.includes("\n<!-- observed -->\n")) {
    if (process.platform !== "linux") getCurrentTest().context.skip("needs the tracer");
    project.env.STEPUP_OBSERVE = "1";
  }
  if (text.includes("\n<!-- nothing restored -->\n")) project.env.STEPUP_HISTORY_SIZE = "0";
  if (modules.length > 0) project.usePython(needsPython(...modules));
  return project;
}

/** Returns the number of commands that it ran. */
export async function runScenario(file, text = readFileSync(file, "utf8")) {
  const project = projectFor(text);
  let commands = 0;
  let updated = text;
  let shift = 0;
  for (const block of text.matchAll(BLOCK)) {
    const [whole, path, fence, language, body] = block;
    if (language !== "console") {
      if (path) project.write(path, body);
      continue;
    }
    for (const match of body.matchAll(COMMAND)) {
      const [said, written, expected] = match;
      const command = written.replaceAll("\n> ", "\n");
      const { code, log } = await project.sh(`. '${REPOSITORY}test/rig/scenario.sh'; exec 2>&1\n${command}`);
      const lines = log
        .replaceAll(project.dir, "/project")
        .replace(/ +$/gm, "")
        .replace(/[^\n]$/, "$&\n");
      const actual = lines + (code === 0 ? "" : `[${code}]\n`);
      commands++;
      // A wildcard never hides an exit code.
      if (fits(expected, actual) && (code === 0 || expected.endsWith(`[${code}]\n`))) continue;
      const end = block.index + whole.length - fence.length - body.length + match.index + said.length;
      const place = `${file}:${text.slice(0, end - expected.length).split("\n").length - 1}: ${command}`;
      if (!process.env.UPDATE_SCENARIOS) expect(actual, place).toBe(expected);
      updated = updated.slice(0, end + shift - expected.length) + actual + updated.slice(end + shift);
      shift += actual.length - expected.length;
    }
  }
  if (updated !== text)
    writeFileSync(
      file,
      readFileSync(file, "utf8").replace(text, () => updated),
    );
  return commands;
}
