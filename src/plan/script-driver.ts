// The script protocol: one file that both declares its steps and runs them.
import { closeSync, openSync, writeSync } from "node:fs";
import { relative } from "node:path";
import { parseArgs } from "node:util";
import { UserError } from "../base/errors.js";
import { quote } from "../base/shell.js";
import { formatCase, parseCase } from "../formats/case-format.js";
import { isRecord, type Paths, toList, wrongType } from "./arguments.js";
import { drive, withUsage } from "./drivers.js";
import { session } from "./session.js";
import { declareStatic } from "./sources.js";
import { dumpStepInfo, type StepInfo } from "./step-info.js";
import { addStep, invocationOf } from "./steps.js";

/** Describes one run. `run` gets the whole object, so it may hold anything else too. */
export interface RunInfo {
  inp?: Paths;
  out?: Paths;
  /** Files to declare static. */
  static?: Paths;
  /** A file, and so an output, that gets what the script prints to standard output. */
  stdout?: string;
  /** The same for standard error. */
  stderr?: string;
}

type Maybe<Value> = Value | Promise<Value>;

/** A script has `run`, and either or both of `info` and the trio `cases`, `CASE_FMT` and `caseInfo`. */
export interface Script<Info extends object = RunInfo> {
  /** Does the work. */
  run(info: Info): unknown;
  /** Describes the single case. */
  info?(): Maybe<Info & RunInfo>;
  /** The arguments of `caseInfo` for each case: one value, a list of them, or an object with named ones. */
  cases?(): Maybe<Iterable<unknown>>;
  /** Spells a case on the command line, as Python's `str.format` does: `"{}_{:d}"` or `"{city}"`. */
  CASE_FMT?: string;
  /** Describes one case. Named arguments come as one object, after the others. */
  // biome-ignore lint/suspicious/noExplicitAny: the format decides the types.
  caseInfo?(...args: any[]): Maybe<Info & RunInfo>;
}

const USAGE = "SCRIPT plan [--step-info=FILE] [--optional] | SCRIPT run [CASE] | SCRIPT cases";

/**
 * Makes this file follow the script protocol, for use with `script()` in a plan.
 * Without an argument it takes the functions from the file's exports.
 *
 * @example
 * export const info = () => ({ inp: "config.json", out: "wave.csv" });
 * export function run({ inp, out }) { ... }
 * driver();
 */
export function driver<Info extends object>(script?: Script<Info>): void {
  drive(script as Script | undefined, async (found) => {
    checkScript(found);
    const options = { "step-info": { type: "string" }, optional: { type: "boolean", short: "o" } } as const;
    const { values, positionals } = withUsage(USAGE, () => parseArgs({ options, allowPositionals: true }));
    const [command, name] = positionals;
    if (command === "plan") await declareRuns(found, values["step-info"], values.optional);
    else if (command === "run") await run(found, name);
    else if (command !== "cases") throw new UserError(`Usage: ${USAGE}`);
    else for (const { words } of await casesOf(found)) console.log(`./${scriptPath()} ${words}`);
  });
}

function scriptPath(): string {
  return relative(process.cwd(), process.argv[1] ?? "");
}

function checkScript(script: Script): void {
  const trio = (["cases", "CASE_FMT", "caseInfo"] as const).filter((name) => script[name] === undefined);
  const lacking =
    typeof script.run !== "function" ? "run" : trio.length % 3 > 0 ? trio.join(" and ") : undefined;
  if (lacking) throw new UserError(`${scriptPath()} must export ${lacking}.`);
  if (!script.info && trio.length > 0) {
    throw new UserError(`${scriptPath()} must export info, or cases with CASE_FMT and caseInfo.`);
  }
}

interface Case {
  readonly words: string;
  describe(): Promise<RunInfo>;
}

async function casesOf(script: Script): Promise<Case[]> {
  const cases: Case[] = script.info ? [{ words: "run", describe: () => describe(script, undefined) }] : [];
  for (const item of (await script.cases?.()) ?? []) {
    const [positional, named] = argumentsOf(item);
    const name = formatCase(script.CASE_FMT ?? "", positional, named);
    // Described from its name, as the run will do it, so that the two cannot disagree.
    cases.push({
      words: `run ${name.startsWith("-") ? "-- " : ""}${quote(name)}`,
      describe: () => describe(script, name),
    });
  }
  return cases;
}

function argumentsOf(item: unknown): [unknown[], Record<string, unknown>] {
  if (isRecord(item)) return [[], item];
  if (!Array.isArray(item)) return [[item], {}];
  return item.length === 2 && Array.isArray(item[0]) && isRecord(item[1]) ? [item[0], item[1]] : [item, {}];
}

async function describe(script: Script, name: string | undefined): Promise<RunInfo> {
  let info: unknown;
  if (name === undefined) {
    if (!script.info) throw new UserError(`${scriptPath()} has several cases. Name one; "cases" lists them.`);
    info = await script.info();
  } else {
    if (!script.caseInfo) throw new UserError(`${scriptPath()} has a single case, and takes no name.`);
    const { positional, named } = parseCase(script.CASE_FMT ?? "", name);
    info = await script.caseInfo(...positional, ...(Object.keys(named).length > 0 ? [named] : []));
  }
  if (!isRecord(info))
    throw wrongType(`What ${name === undefined ? "info" : "caseInfo"} returns`, "an object", info);
  return info;
}

async function declareRuns(script: Script, infoFile: string | undefined, optional = false): Promise<void> {
  const { scope } = session();
  const { command, path } = invocationOf(scope, "script", scriptPath());
  const steps: StepInfo[] = [];
  for (const one of await casesOf(script)) {
    const info = await one.describe();
    declareStatic(scope, toList(info.static, "static"));
    const out = [
      ...toList(info.out, "out"),
      ...toList(info.stdout, "stdout"),
      ...toList(info.stderr, "stderr"),
    ];
    steps.push(
      addStep(
        scope,
        `${command} ${one.words}`,
        { inp: info.inp, out, optional },
        { sources: [path], verbatim: true },
      ),
    );
  }
  if (infoFile !== undefined) dumpStepInfo(infoFile, script.cases ? steps : (steps[0] as StepInfo));
}

async function run(script: Script, name: string | undefined): Promise<void> {
  const info = await describe(script, name);
  const files = new Map<string, number>();
  const restores = (["stdout", "stderr"] as const).map((stream) => {
    const path = info[stream];
    if (path === undefined) return undefined;
    files.set(path, files.get(path) ?? openSync(path, "w"));
    return redirect(process[stream], files.get(path) as number);
  });
  try {
    await script.run(info);
  } finally {
    for (const restore of restores) restore?.();
    for (const fd of files.values()) closeSync(fd);
  }
}

function redirect(stream: NodeJS.WriteStream, fd: number): () => void {
  const { write } = stream;
  stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    writeSync(fd, Buffer.from(chunk));
    const done = rest.at(-1);
    if (typeof done === "function") done();
    return true;
  };
  return () => {
    stream.write = write;
  };
}
