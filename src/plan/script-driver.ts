// The script protocol: one file that both declares its steps and runs them.
import { closeSync, openSync, writeSync } from "node:fs";
import { relative } from "node:path";
import { parseArgs } from "node:util";
import { UserError } from "../base/errors.js";
import { quote } from "../base/shell.js";
import { formatCase, parseCase } from "../formats/case-format.js";
import { isRecord, type Paths, toList, wrongType } from "./arguments.js";
import { drive, withUsage } from "./drivers.js";
import { runArguments, scriptRunStep } from "./script-step.js";
import { session } from "./session.js";
import { declareStatic } from "./sources.js";
import { dumpStepInfo, type StepInfo } from "./step-info.js";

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
    const { values, positionals } = withUsage(USAGE, parseCommandLine);
    const [command, name] = positionals;
    if (command === "plan") await declareRuns(found, values["step-info"], values.optional);
    else if (command === "run") await run(found, name);
    else if (command !== "cases") throw new UserError(`Usage: ${USAGE}`);
    else for (const one of await casesOf(found)) console.log(quote(`./${scriptPath()}`), runArguments(one));
  });
}

function parseCommandLine() {
  const args = process.argv.slice(2);
  // A case that needs quotes comes without `--`, and may still start with a dash.
  if (args.length === 2 && args[0] === "run") args.splice(1, 0, "--");
  const options = { "step-info": { type: "string" }, optional: { type: "boolean", short: "o" } } as const;
  return parseArgs({ args, options, allowPositionals: true });
}

function scriptPath(): string {
  return relative(process.cwd(), process.argv[1] ?? "");
}

const TRIO = ["cases", "CASE_FMT", "caseInfo"] as const;

function checkScript(script: Script): void {
  const refuse = (what: string): never => {
    throw new UserError(`${scriptPath()} must export ${what}.`);
  };
  const lacking = TRIO.filter((name) => script[name] === undefined);
  if (script.run === undefined) refuse("run");
  if (lacking.length > 0 && lacking.length < TRIO.length) refuse(lacking.join(" and "));
  if (lacking.length > 0 && script.info === undefined) refuse("info, or cases with CASE_FMT and caseInfo");
  for (const name of ["run", "info", ...TRIO] as const) {
    const type = name === "CASE_FMT" ? "string" : "function";
    if (script[name] !== undefined && typeof script[name] !== type) refuse(`${name} as a ${type}`);
  }
}

/** The name of each case. The single case comes first, and has none. */
async function casesOf(script: Script): Promise<Set<string | undefined>> {
  const names = new Set<string | undefined>(script.info ? [undefined] : []);
  const items = script.cases ? await script.cases() : [];
  if (typeof items !== "object" || !items?.[Symbol.iterator])
    throw wrongType(`${scriptPath()}: what cases returns`, "a list", items);
  for (const item of items) {
    const name = formatCase(script.CASE_FMT ?? "", ...argumentsOf(item));
    if (names.has(name))
      throw new UserError(`${scriptPath()}: two cases are spelled "${name}". CASE_FMT must tell them apart.`);
    names.add(name);
  }
  return names;
}

function argumentsOf(item: unknown): [unknown[], Record<string, unknown>] {
  if (isRecord(item)) return [[], item];
  if (!Array.isArray(item)) return [[item], {}];
  return item.length === 2 && Array.isArray(item[0]) && isRecord(item[1]) ? [item[0], item[1]] : [item, {}];
}

/** The plan too describes a case from its name, as the run must, so that the two cannot disagree. */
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
    throw wrongType(`${scriptPath()}: what ${describerOf(name)} returns`, "an object", info);
  return info;
}

function describerOf(name: string | undefined): string {
  return name === undefined ? "info" : "caseInfo";
}

async function declareRuns(script: Script, infoFile: string | undefined, optional = false): Promise<void> {
  const { scope } = session();
  const steps: StepInfo[] = [];
  for (const name of await casesOf(script)) {
    const info = await describe(script, name);
    const paths = (key: keyof RunInfo): string[] =>
      toList(info[key], `${key} from ${describerOf(name)} in ${scriptPath()}`);
    declareStatic(scope, paths("static"));
    const out = [...paths("out"), ...paths("stdout"), ...paths("stderr")];
    steps.push(scriptRunStep(scope, scriptPath(), name, { inp: paths("inp"), out, optional }));
  }
  if (infoFile !== undefined) dumpStepInfo(infoFile, script.cases ? steps : (steps[0] as StepInfo));
}

async function run(script: Script, name: string | undefined): Promise<void> {
  const info = await describe(script, name);
  const files = new Map<string, number>();
  const restores = (["stdout", "stderr"] as const).map((stream) => {
    const given = info[stream];
    if (given === undefined) return undefined;
    const path = session().scope.expand(given);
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
