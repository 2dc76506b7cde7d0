// What an action means: the shell command that carries it out, by its first word.
import { accessSync, closeSync, constants, openSync, readSync, statSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { absolutePath, fromRootPath } from "../base/paths.js";
import { quote, splitWords } from "../base/shell.js";
import { entryPath, RUNJS_PATH } from "../install.js";
import { hookFlags } from "../plan/loader/register-hooks.js";
import { NO_PYTHON, PYTHON, PYTHON_EXTENSIONS, PYTHON_MAIN } from "../plan/python.js";

function nodeCommand(args: readonly string[]): string {
  return `exec ${[process.execPath, ...args].map(quote).join(" ")}`;
}

/** The flag `--require` passes our hooks on to the worker threads and forked processes of a script. */
export function runjsCommand(args: readonly string[]): string {
  return nodeCommand([...hookFlags(), "--require", RUNJS_PATH, RUNJS_PATH, ...args]);
}

export function cliCommand(args: readonly string[]): string {
  return nodeCommand([entryPath("cli"), ...args]);
}

/** Commands of our own that are actions too. */
export const SUBCOMMANDS = new Set(["render-jinja", "make-inventory", "check-inventory", "zip-inventory"]);

/** A command's first word, if the shell takes it as it stands: in single quotes, or free of special characters. */
const LITERAL_PROGRAM = /^(?:'([^']*)'|([^\s'"\\$`=;&|<>()]+))(?=[\s;&|<>]|$)/;

export function firstWordOf(action: string): [word: string, rest: string] {
  const end = action.indexOf(" ");
  return end < 0 ? [action, ""] : [action.slice(0, end), action.slice(end + 1)];
}

/** `dir` is the absolute workdir. Throws if the action cannot work. */
export function commandOf(action: string, dir: string, extension?: string): string {
  if (extension) return pythonCommand(extensionWords(extension, action));
  const [word, rest] = firstWordOf(action);
  if ((word === "runjs" || word === "runpy") && rest.trim() === "")
    throw new UserError(`${word} needs the path of a script.`);
  if (word === "runjs") return runjsCommand(splitWords(rest));
  if (word === "runpy") {
    const words = splitWords(rest);
    checkPythonScript(dir, words[0] as string);
    return pythonCommand(["run", ...words]);
  }
  if (word === "compile-document") return nodeCommand([entryPath(word), ...splitWords(rest)]);
  if (SUBCOMMANDS.has(word)) return cliCommand(splitWords(action));
  const command = word === "runsh" ? rest : action;
  const [, quoted, bare] = LITERAL_PROGRAM.exec(command) ?? [];
  const program = quoted ?? bare;
  const line = program?.includes("/") ? firstLineOf(dir, program) : undefined;
  if (program && line !== undefined) checkFirstLine(program, line, "#!/bin/sh");
  return command;
}

/** Python is looked for by the shell that needs it, which may be on another machine. */
export function pythonCommand(words: readonly string[]): string {
  const complaint = `{ echo ${quote(NO_PYTHON)} >&2; exit 127; }`;
  const args = [PYTHON_MAIN, ...words].map(quote).join(" ");
  return `command -v ${PYTHON} >/dev/null || ${complaint}; exec ${PYTHON} ${args}`;
}

/** The arguments of PYTHON_MAIN for an action that the entry point `extension` carries out. */
export function extensionWords(extension: string, action: string): string[] {
  return ["run", PYTHON_EXTENSIONS, "action", extension, action];
}

export function checkPythonScript(dir: string, script: string): void {
  if (!statSync(absolutePath(dir, script), { throwIfNoEntry: false })?.isFile())
    throw new UserError(`There is no script ${script}.`);
  // Python reads the script itself, and unlike the kernel it accepts CRLF and UTF-8's byte-order mark.
  const line =
    firstLineOf(dir, script)
      ?.replace(/^\xef\xbb\xbf/, "")
      .trimEnd() ?? "";
  if (/^#!\/usr\/bin\/env python3?$/.test(line)) return;
  const wanted = "#!/usr/bin/env python3";
  if (line) checkFirstLine(script, line, wanted);
  throw new UserError(`The first line of ${script} must be ${wanted}.`);
}

/** The variables that tell a step where it stands. */
export function placeVariables(root: string, workdir: string): { HERE: string; ROOT: string } {
  const bare = (dir: string): string => (dir.length > 1 ? dir.slice(0, -1) : dir);
  return { HERE: bare(workdir), ROOT: bare(fromRootPath(root, workdir, "./")) };
}

/** Undefined for a program that is absent or binary. Throws if it is not executable. */
function firstLineOf(dir: string, program: string): string | undefined {
  const path = absolutePath(dir, program);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  try {
    accessSync(path, constants.X_OK);
  } catch {
    throw new UserError(`${program} is not executable. Run: chmod +x ${quote(program)}`);
  }
  const head = Buffer.alloc(256);
  const fd = openSync(path, "r");
  const start = head.subarray(0, readSync(fd, head));
  closeSync(fd);
  if (start.includes(0) && start[0] !== 0xff && start[0] !== 0xfe) return undefined;
  return start.toString("latin1").split("\n")[0];
}

/** The shell's own messages for these mistakes do not say what to do. */
function checkFirstLine(program: string, line: string, sample: string): void {
  if (line.endsWith("\r") || /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(line)) {
    throw new UserError(
      `${program} cannot be run as it is saved. Save it as UTF-8 with no byte-order mark and LF line endings.`,
    );
  }
  if (!/^#! ?\//.test(line)) throw new UserError(`${program} needs a first line such as ${sample}.`);
}
