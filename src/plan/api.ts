// The functions that plans and scripts call. All are synchronous. See stepup-plan(7).
import { UserError } from "../base/errors.js";
import { dumpJson } from "../formats/python-json.js";
import { NGlobMulti, type WildcardNames } from "../nglob/index.js";
import {
  aCount,
  aFlag,
  aRecord,
  aString,
  checkOptions,
  isRecord,
  type Paths,
  splitOptions,
  toList,
  wrongType,
} from "./arguments.js";
import { CALL_FILES, type CallFiles, CallPlan } from "./call-step.js";
import type { Files, Resources, Scheduling, StepOptions } from "./options.js";
import { type RenderOptions, renderStep } from "./render-step.js";
import { type ScriptOptions, scriptStep } from "./script-step.js";
import { session } from "./session.js";
import {
  amendmentOf,
  checkExists,
  declareStatic,
  GlobPatterns,
  readVariable,
  stepInfoOf,
} from "./sources.js";
import type { StepInfo } from "./step-info.js";
import { commandStep, copyStep, mkdirStep, planStep, workdirOf } from "./steps.js";

/**
 * Declares files that people write, so that steps may use them as inputs. Each must exist; a folder ends in `/`.
 *
 * @example staticFiles("header.md", "data/points.csv");
 */
export function staticFiles(...paths: Paths[]): void {
  declareStatic(session().scope, paths);
}

export interface GlobOptions {
  /** What each named wildcard must match, such as `{ n: "[0-9]*" }`. By default `*`. */
  subs?: Readonly<Record<string, string>>;
  /** Fail if there is no complete match. */
  required?: boolean;
  /** List nothing, and make a matching file static only when a step needs it. For very large folders. */
  defer?: boolean;
}

/** Makes the files that match static when a step needs them, without listing or reading the others. */
export function glob(...args: [...patterns: string[], options: { defer: true }]): undefined;
/**
 * Finds source files and declares them static. The plan runs again when the matches change.
 * Without named wildcards the result iterates paths; with them, matches in which all patterns agree on the names.
 *
 * @example
 * for (const { single, mapping } of glob("ch${*n}.md")) copy(single, `book/${mapping.n}.md`);
 */
export function glob<const Pattern extends string>(
  ...args: Pattern[] | [...patterns: Pattern[], options: GlobOptions]
): NGlobMulti<WildcardNames<Pattern>>;
export function glob(...args: unknown[]): NGlobMulti | undefined {
  const [given, options] = splitOptions<GlobOptions>(args);
  checkOptions("glob", options, { subs: aRecord, required: aFlag, defer: aFlag });
  const { subs, required, defer } = options;
  for (const [name, sub] of Object.entries(subs ?? {})) aString(sub, `subs.${name}`);
  const current = session();
  const patterns = new GlobPatterns(current.scope, given);
  if (defer) {
    if (required || subs)
      throw new UserError("A deferred glob lists nothing, so it takes neither required nor subs.");
    patterns.defer();
    return undefined;
  }
  const matches = NGlobMulti.fromPatterns(patterns.own, subs);
  const answer = current.ask("plan.glob", { patterns: patterns.inRoot, subs, at: current.place() });
  if (answer) matches.extend(patterns.translate(answer.paths));
  else matches.glob();
  if (required && matches.size === 0) throw new UserError(`No files match ${patterns.own.join(" with ")}.`);
  return matches;
}

/**
 * Declares a step from an action, whose first word is `runsh`, `runjs`, `runpy`, `copy` or another built-in one.
 * Anything else is a shell command. `${inp}`, `${out}` and `${vol}` become quoted paths, and `$$` becomes `$`.
 */
export function step(action: string, options: StepOptions = {}): StepInfo {
  return commandStep(session().scope, undefined, action, options);
}

/**
 * Declares a shell command. `${inp}`, `${out}` and `${vol}` become quoted paths, so write it in ordinary quotes.
 *
 * @example runsh("sort ${inp} > ${out}", { inp: "names.txt", out: "sorted.txt" });
 */
export function runsh(command: string, options: StepOptions = {}): StepInfo {
  return commandStep(session().scope, "runsh", command, options);
}

/**
 * Declares a run of a TypeScript or JavaScript file, with arguments but no shell.
 * The script and the project's files that it imports are inputs without being listed.
 *
 * @example runjs("./chart.ts ${inp} ${out}", { inp: "rain.csv", out: "rain.svg" });
 */
export function runjs(command: string, options: StepOptions = {}): StepInfo {
  return commandStep(session().scope, "runjs", command, options);
}

/** Declares a run of a Python script, which must be listed in `inp`. Its local imports become inputs. */
export function runpy(command: string, options: StepOptions = {}): StepInfo {
  return commandStep(session().scope, "runpy", command, options);
}

/** Declares a copy of one file, with its mode and times. A destination that ends in `/` is a folder to put it in. */
export function copy(source: string, destination: string, options: Scheduling = {}): StepInfo {
  return copyStep(session().scope, source, destination, options);
}

/** Declares a step that makes a folder. The folders of outputs need none. */
export function mkdir(directory: string, options: Scheduling = {}): StepInfo {
  return mkdirStep(session().scope, directory, options);
}

/** Declares a run of the plan in a subfolder. Its paths are relative to that folder. */
export function plan(directory: string, options: Files & Resources = {}): StepInfo {
  return planStep(session().scope, directory, options, "plan.ts");
}

/**
 * Lets a script declare its own steps, by running `EXECUTABLE plan`. Write one with `stepup/script`.
 * `optional` applies to the steps that it declares, `preload` to all, and the other options to the planning step.
 */
export function script(executable: string, options: ScriptOptions = {}): StepInfo {
  return scriptStep(session().scope, executable, options);
}

export interface CallOptions extends CallFiles {
  /** The arguments. JSON must be able to hold them. */
  args?: Readonly<Record<string, unknown>>;
}

/**
 * Declares a call of an executable with arguments, whose result goes to a JSON file. Write one with `stepup/call`.
 *
 * @example call("wave.ts", { args: { freq: 440 }, out: "wave.json" });
 */
export function call(executable: string, options: CallOptions = {}): StepInfo {
  checkOptions(
    "call",
    options,
    { args: aRecord, ...CALL_FILES },
    "Arguments for the executable go in args: { ... }.",
  );
  const { args = {}, ...files } = options;
  const current = session();
  const { scope } = current;
  const planned = new CallPlan(scope, executable, files);
  if ((planned.namedFormat ?? "json") !== "json") {
    throw new UserError(
      "The first inp and out of call hold JSON and must end in .json. List other files after them.",
    );
  }
  const payload = { ...args, ...planned.extraArguments };
  const json = Object.keys(payload).length > 0 ? dumpJson(payload, { name: "args" }) : undefined;
  const input = planned.inputFile("json", Object.keys(args).length > 0);
  if (input?.write) {
    const path = scope.toRoot(input.path, workdirOf(scope, files.workdir));
    current.writeArguments(path, `${dumpJson(payload, { indent: 2 })}\n`);
  }
  return planned.declare("json", input?.path, json);
}

type Variables = string | Readonly<Record<string, unknown>>;

/**
 * Declares the rendering of a Jinja template. Variables come from files and objects: later ones win, and objects
 * win over files. A destination that ends in `/` is a folder. See stepup-jinja(7).
 *
 * @example renderJinja("page.html", "site.yaml", { draft: true }, "public/");
 */
export function renderJinja(
  template: string,
  ...rest:
    | [...variables: Variables[], destination: string]
    | [...variables: Variables[], destination: string, options: RenderOptions]
): StepInfo {
  const [sources, options] = splitOptions<RenderOptions>(rest);
  const destination = sources.pop() as string;
  aString(template, "The template of renderJinja");
  aString(destination, "The destination of renderJinja, which comes after the variables,");
  const odd = sources.findIndex((source) => typeof source !== "string" && !isRecord(source));
  if (odd >= 0) throw wrongType("The variables of renderJinja", "a path or an object", sources[odd]);
  const objects = sources.filter(isRecord);
  const json =
    objects.length > 0 ? dumpJson(Object.assign({}, ...objects), { name: "variables" }) : undefined;
  const variables = toList(
    sources.filter((source) => !isRecord(source)),
    "the variable files",
  );
  return renderStep(session().scope, { template, variables, destination }, json, options);
}

/** Lets at most `size` steps with this `pool` option run at once. The last definition of a name holds. */
export function pool(name: string, size: number): void {
  aString(name, "The name of a pool");
  aCount(size, "The size of a pool");
  session().scope.declare({ kind: "pool", name, size });
}

/**
 * Adds inputs, variables or outputs to the running step, from any process below it.
 * If an input is not ready it throws `InputNotFoundError`, and the step runs again when the input is there.
 */
export function amend(files: Files): true {
  const current = session();
  const amendment = amendmentOf(current.scope, files);
  current.amend(amendment);
  for (const path of amendment.inp ?? []) checkExists(current.scope, current.scope.fromRoot(path));
  return true;
}

/** Describes the running step as it was declared, without its amendments. */
export function getinfo(): StepInfo {
  const current = session();
  const facts = current.ask("plan.info", {});
  if (!facts) throw new UserError("getinfo works only inside a step.");
  return stepInfoOf(current.scope, facts);
}

export interface GetenvOptions {
  /** The value if the variable is not set. */
  default?: string;
  /** The value is a path: `${NAME}` in it is substituted, and having no value is an error. */
  path?: boolean;
  /** Like `path`, for a path relative to the project root. The result is relative to the step's workdir. */
  back?: boolean;
  /** The value is a list of paths, separated by colons. */
  multi?: boolean;
}

type Getenv<Options> = Options extends { multi: true }
  ? string[]
  : Options extends { default: string } | { path: true } | { back: true }
    ? string
    : string | undefined;

/** Reads an environment variable, and makes the running step run again when its value changes. */
export function getenv<const Options extends GetenvOptions = object>(
  name: string,
  options?: Options,
): Getenv<Options>;
/** Reads an environment variable that has a default, and makes the running step depend on it. */
export function getenv<const Options extends GetenvOptions = object>(
  name: string,
  fallback: string,
  options?: Options,
): Getenv<Options & { default: string }>;
export function getenv(name: string, ...rest: unknown[]): string | string[] | undefined {
  const [[given, surplus], options] = splitOptions<GetenvOptions>(rest);
  aString(name, "The name of a variable");
  checkOptions("getenv", surplus ?? options, { default: () => {}, path: aFlag, back: aFlag, multi: aFlag });
  const fallback = given ?? options.default;
  if (fallback !== undefined && typeof fallback !== "string")
    throw wrongType("The default of getenv", "a string", fallback);
  return readVariable(session().scope, name, fallback, options);
}

/** Substitutes `${NAME}` in a path and tidies it, as all our functions do, and tracks the variables. */
export function subsEnvVars(path: string): string;
/** Passes the substituting function to `use`, and returns its result. */
export function subsEnvVars<Result>(use: (subs: (path: string) => string) => Result): Result;
export function subsEnvVars(given: string | ((subs: (path: string) => string) => unknown)): unknown {
  if (typeof given === "function") return given(subsEnvVars);
  aString(given, "The path of subsEnvVars");
  return session().scope.expand(given);
}

/** Writes the graph as it is now to `PREFIX.txt` and two DOT files, relative to the project root. */
export function graph(prefix: string): void {
  aString(prefix, "The prefix of graph");
  session().writeGraph(prefix);
}
