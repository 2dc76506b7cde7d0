// One run of a recipe's step: what it was asked for, and the means that all tools share.
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { isOutsideRoot } from "../base/paths.js";
import { DEPFILE, sideFolderOf, whereWeAre } from "./side-folder.js";
import { TOOLS, type ToolName } from "./tools.js";

/** 1 January 1980. Tools stamp this into their output instead of the time, so equal sources give equal bytes. */
const FIXED_TIME = "315532800";
const MAX_ERRORS = 3;
const MAX_LINES_OF_ERROR = 8;

export interface Run {
  readonly succeeded: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

/** Empty for a file that cannot be read. A log that is not valid UTF-8 gets replacement characters. */
export function textOf(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

export function kindOf(path: string): "file" | "other" | "absent" {
  try {
    return statSync(path).isFile() ? "file" : "other";
  } catch (error) {
    // A word that cannot be a path, such as one that is too long, is not a file that a step could build either.
    return (error as NodeJS.ErrnoException).code === "ENOENT" ? "absent" : "other";
  }
}

export function isInside(dir: string, path: string): boolean {
  return !isOutsideRoot(`${relative(dir, path)}/`);
}

function escapeForDepfile(path: string): string {
  return path
    .replace(/(\\*)([ \t])/g, "$1$1\\$2")
    .replaceAll("#", "\\#")
    .split("$")
    .join("$$");
}

/** All its paths are absolute. */
export class Job {
  readonly root: string;
  readonly workdir: string;
  readonly source: string;
  readonly out: string;
  readonly args: readonly string[];
  readonly sideFolder: string;
  /** All that the program printed in its last run. */
  readonly outputLog: string;
  /** The files that the tool read or looked for. */
  readonly used = new Set<string>();
  readonly #tool: (typeof TOOLS)[ToolName];
  readonly #program: string;

  constructor(name: ToolName, source: string, out: string, words: readonly string[]) {
    const { root, here } = whereWeAre();
    this.root = root;
    this.workdir = here;
    this.source = resolve(here, source);
    this.out = resolve(here, out);
    this.sideFolder = sideFolderOf(root, this.out);
    this.outputLog = join(this.sideFolder, "output.txt");
    this.#tool = TOOLS[name];
    const named = /^--program=(.*)/s.exec(words[0] ?? "")?.[1];
    this.args = words.slice(named ? 1 : 0);
    const program = named || process.env[this.#tool.variable] || this.#tool.program;
    this.#program = program.includes("/") ? resolve(here, program) : program;
    if (program.includes("/") && isInside(root, this.#program)) this.use(this.#program);
    mkdirSync(this.sideFolder, { recursive: true });
  }

  /** Makes a file an input of the step. One that is absent counts if a step builds it, or if this run fails. */
  use(path: string, dir = this.workdir): string {
    const file = resolve(dir, path);
    if (!isInside(this.sideFolder, file) && kindOf(file) !== "other" && !/[\n\r]|[\\:]$/.test(file))
      this.used.add(file);
    return file;
  }

  writeDepfile(): void {
    const entries = Array.from(this.used, (path) => ` ${escapeForDepfile(relative(this.workdir, path))}`);
    writeFileSync(join(this.sideFolder, DEPFILE), `document:${entries.join("")}\n`);
  }

  run(args: readonly string[], { cwd = this.workdir, env = {} } = {}): Run {
    const { error, status, signal, stdout, stderr } = spawnSync(this.#program, args, {
      cwd,
      env: { SOURCE_DATE_EPOCH: FIXED_TIME, ...process.env, ...env },
      stdio: ["ignore", "pipe", "pipe"],
      encoding: "utf8",
      maxBuffer: 2 ** 28,
    });
    if ((error as NodeJS.ErrnoException | undefined)?.code === "ENOENT") {
      const { howToInstall, variable } = this.#tool;
      throw new UserError(
        `There is no program ${this.#program}. ${howToInstall}, or name the program with the option "program" or the variable ${variable}.`,
      );
    }
    if (error) throw new UserError(`Cannot run ${this.#program}: ${error.message}`);
    if (signal) throw new UserError(`${this.#program} was ended by ${signal}.`);
    writeFileSync(this.outputLog, stdout + stderr);
    return { succeeded: status === 0, stdout, stderr };
  }

  /** An empty folder for the tool to write in. A run that fails then leaves the last good output alone. */
  draftFolder(): string {
    const dir = join(this.sideFolder, "draft");
    rmSync(dir, { recursive: true, force: true });
    mkdirSync(dir);
    return dir;
  }

  /** Where the tool should write the output. It has the output's name, from which tools tell the format. */
  draftPath(): string {
    return join(this.draftFolder(), basename(this.out));
  }

  /** Moves a finished file into place, which may be on another file system. */
  deliver(draft: string, out = this.out): void {
    if (kindOf(draft) !== "file")
      throw this.failure([this.error(this.source, undefined, `${basename(this.#program)} wrote no output.`)]);
    mkdirSync(dirname(out), { recursive: true });
    copyFileSync(draft, out);
    rmSync(draft);
  }

  /** As messages name a file: from the root, or absolute if it is outside. */
  shown(path: string): string {
    return isInside(this.root, path) ? relative(this.root, path) : path;
  }

  /** `FILE:LINE: MESSAGE`. Without a `context`, the line itself follows. */
  error(file: string, line: number | undefined, message: string, context?: readonly string[]): string {
    const excerpt = line === undefined ? undefined : textOf(file).split("\n")[line - 1]?.trim();
    const lines = (context ?? (excerpt ? [excerpt] : [])).slice(0, MAX_LINES_OF_ERROR);
    const place = line === undefined ? this.shown(file) : `${this.shown(file)}:${line}`;
    return [`${place}: ${message}`, ...lines.map((text) => `    ${text.slice(0, 200).trimEnd()}`)].join("\n");
  }

  /** An error at the first line of these files that has `text` in it, or else at the source. */
  errorAtText(text: string, message: string, files: Iterable<string> = [this.source]): string {
    for (const file of files) {
      const index = textOf(file)
        .split("\n")
        .findIndex((line) => line.includes(text));
      if (index >= 0) return this.error(file, index + 1, message);
    }
    return this.error(this.source, undefined, message);
  }

  /** An error for output that names no place: its last lines. */
  errorFromOutput(output: string): string {
    const lines = output.split("\n").filter((line) => line.trim() !== "");
    return this.error(
      this.source,
      undefined,
      `${basename(this.#program)} failed.`,
      lines.slice(-MAX_LINES_OF_ERROR),
    );
  }

  /** What to throw: the first errors, and where the rest can be read. */
  failure(errors: readonly string[], log = this.outputLog): UserError {
    const distinct = [...new Set(errors)];
    const more = distinct.splice(MAX_ERRORS).length;
    const footer = `${more > 0 ? `And ${more} more. ` : ""}The whole log is ${this.shown(log)}`;
    return new UserError([...distinct, footer].join("\n"));
  }
}
