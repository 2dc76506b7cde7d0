// Evaluates an inventory.def: rules that add files to a list and take them out again.
import { spawnSync } from "node:child_process";
import { dirname, relative, resolve } from "node:path";
import { errorCode, UserError } from "../base/errors.js";
import { splitWords } from "../base/shell.js";
import { readTextFile } from "../base/text-file.js";
import { NGlobSingle, scanPattern } from "../nglob/index.js";
import { causeOf, isFolder } from "./content.js";
import { fullTree } from "./full-tree.js";
import type { InventoryHost } from "./host.js";
import { shown } from "./names.js";
import { workflowFiles } from "./workflow.js";

const COMMAND = /^(include|exclude)(-git|-workflow)?$/;
/** The text before the first `#` that is neither quoted nor escaped. */
const BEFORE_COMMENT = /^(?:[^#'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")*(?=#)/s;

/** The selected files, relative to the definition's folder. */
export async function evaluateDefinition(definition: string, host: InventoryHost): Promise<Set<string>> {
  const dir = resolve(dirname(definition));
  const selected = new Set<string>();
  for (const [index, line] of readTextFile(definition).split("\n").entries()) {
    try {
      await applyRule(wordsOf(line), selected, dir, host);
    } catch (error) {
      if (error instanceof UserError) error.message = `${shown(definition)}:${index + 1}: ${error.message}`;
      throw error;
    }
  }
  return selected;
}

function wordsOf(line: string): string[] {
  try {
    return splitWords(BEFORE_COMMENT.exec(line)?.[0] ?? line);
  } catch {
    throw new UserError("A quote is not closed, or the line ends in a backslash.");
  }
}

async function applyRule(
  words: string[],
  selected: Set<string>,
  dir: string,
  host: InventoryHost,
): Promise<void> {
  const [command, ...args] = words;
  if (command === undefined) return;
  const [, verb, source] = COMMAND.exec(command.toLowerCase()) ?? [];
  if (!verb) {
    throw new UserError(
      `Unknown command ${JSON.stringify(command)}. Use include or exclude, alone or with -git or -workflow appended.`,
    );
  }
  const found = await (source === "-workflow" ? workflowFiles : source === "-git" ? gitFiles : globFiles)(
    args,
    dir,
    host,
  );
  const files = found.filter((path) => !path.endsWith("/") && !isFolder(resolve(dir, path), "followed"));
  if (files.length === 0) {
    const hint = found.length > 0 ? " It matches only folders: write FOLDER/** for the files inside." : "";
    throw new UserError(`No file matches ${JSON.stringify(words.join(" "))}.${hint}`);
  }
  for (const path of files)
    selected[verb === "include" ? "add" : "delete"](relative(dir, resolve(dir, path)));
}

function globFiles(patterns: string[], dir: string, host: InventoryHost): string[] {
  if (patterns.length === 0) throw new UserError("Give at least one pattern, as in: include data/*.csv");
  const singles = patterns.map((pattern) => new NGlobSingle(pattern));
  const isOurState = (path: string) => /(^|\/)\.stepup$/.test(path);
  return (
    host.glob(patterns, dir) ?? singles.flatMap((single) => scanPattern(single, fullTree(dir), isOurState))
  );
}

function gitFiles(args: string[], dir: string): string[] {
  const git = spawnSync("git", ["ls-files", "-z", ...args], {
    cwd: dir,
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  if (git.error) {
    const cause = errorCode(git.error) === "ENOENT" ? "it is not installed" : causeOf(git.error);
    throw new UserError(`Cannot run git: ${cause}.`);
  }
  if (git.status !== 0) throw new UserError(`git ls-files failed: ${git.stderr.split("\n")[0]}`);
  return git.stdout.split("\0").filter((path) => path !== "");
}
