// Turns the calls of a plan into declarations. Each function takes the scope of the plan, so that the same
// code serves plans in this process and, through the daemon, plans in other languages.
import { statSync } from "node:fs";
import { posix } from "node:path";
import { UserError } from "../base/errors.js";
import { absolutePath, asDirectory, isDirectoryPath, withoutSlash } from "../base/paths.js";
import { quote, splitWords } from "../base/shell.js";
import { unobserved } from "../base/tracer-marks.js";
import type { ClusterOptions } from "../protocol/declarations.js";
import { aString, checkOptions, toList, toVariableNames } from "./arguments.js";
import {
  FILES,
  type Files,
  RESOURCES,
  type Resources,
  SCHEDULING,
  type Scheduling,
  STEP_OPTIONS,
  type StepOptions,
} from "./options.js";
import { planFileIn, runnerOf } from "./plan-files.js";
import type { Scope } from "./scope.js";
import { StepInfo } from "./step-info.js";

export interface Extras {
  /** Expanded paths, relative to the workdir, that count as static unless a step builds them. */
  readonly sources?: readonly string[];
  readonly plans?: boolean;
  readonly emptyFolder?: boolean;
  /** The Python entry point that carries out the action. Extensions look after their own old outputs. */
  readonly extension?: string;
  /** The action has no placeholders, so every `$` in it is kept. */
  readonly verbatim?: boolean;
}

/** Makes a path safe as one argument of a command. */
export function argument(path: string): string {
  return quote(path.startsWith("-") ? `./${path}` : path);
}

export function workdirOf(scope: Scope, workdir: string | undefined): string {
  return workdir === undefined ? scope.here : scope.toRoot(asDirectory(scope.expand(workdir)));
}

const PLACEHOLDER = /\$(?:\$|(inp|out|vol)\b|\{(inp|out|vol)\})/g;

/** Declares a step from an action with placeholders such as `${inp}`. The options must have been checked. */
export function addStep(scope: Scope, template: string, options: StepOptions, extras: Extras = {}): StepInfo {
  if (template.includes("\0")) throw new UserError("A command cannot hold a NUL character.");
  const preload = options.preload?.length ? [...options.preload] : undefined;
  if (preload && !template.startsWith("runpy "))
    throw new UserError(
      "preload is for Python scripts: give it to runpy, or to script or call with a .py file.",
    );
  const paths = (name: "inp" | "out" | "vol"): string[] =>
    toList(options[name], name).map((path) => scope.expand(path));
  const files = { inp: paths("inp"), out: paths("out"), vol: paths("vol") };
  const action = extras.verbatim
    ? template
    : template.replace(PLACEHOLDER, (_, bare?: "inp", braced?: "inp") => {
        const name = bare ?? braced;
        return name ? files[name].map(argument).join(" ") : "$";
      });
  const workdir = workdirOf(scope, options.workdir);
  const env = toVariableNames(options.env);
  const sources = [...(extras.sources ?? []), ...scriptOf(action)];
  const depfile = options.depfile === undefined ? undefined : scope.expand(options.depfile);
  if (depfile !== undefined) files.vol.push(depfile);

  const toRoot = (list: readonly string[]): string[] | undefined =>
    list.length > 0 ? list.map((path) => scope.toRoot(path, workdir)) : undefined;
  scope.declare({
    kind: "step",
    action,
    workdir: workdir === "./" ? undefined : workdir,
    inp: toRoot(files.inp),
    sources: toRoot(sources),
    env: env.length > 0 ? env : undefined,
    out: toRoot(files.out),
    vol: toRoot(files.vol),
    optional: options.optional || undefined,
    block: options.block || undefined,
    plans: extras.plans,
    pool: options.pool,
    depfile: depfile && scope.toRoot(depfile, workdir),
    timeout: options.timeout,
    observe: options.observe === false ? false : undefined,
    cache: options.cache,
    incremental: options.incremental || extras.extension !== undefined || undefined,
    extension: extras.extension,
    emptyFolder: extras.emptyFolder || undefined,
    cluster: options.cluster as ClusterOptions | undefined,
    preload,
  });
  const inp = sources.length > 0 ? [...files.inp, ...sources] : files.inp;
  return new StepInfo({ action, workdir, inp, env, out: files.out, vol: files.vol });
}

function scriptOf(action: string): string[] {
  if (!action.startsWith("runjs ")) return [];
  const script = splitWords(action)[1];
  if (script === undefined) throw new UserError("runjs needs the path of a script.");
  return [posix.normalize(script)];
}

/** For `step`, and with `runner` for `runsh`, `runjs` and `runpy`. */
export function commandStep(
  scope: Scope,
  runner: string | undefined,
  command: string,
  options: StepOptions,
  extension?: string,
): StepInfo {
  const name = runner ?? "step";
  aString(command, `The command of ${name}`);
  checkOptions(name, options, STEP_OPTIONS);
  if (Object.hasOwn(options, "inp") && options.inp === undefined && /\$\{?inp\b/.test(command)) {
    throw new UserError(
      `The option inp of ${name} is undefined. A glob without names gives paths, which have no .single.`,
    );
  }
  if (runner) return addStep(scope, `${runner} ${command}`, options);
  // `step` can spell the step that `mkdir` declares.
  return addStep(scope, command, options, { extension, emptyFolder: /^mkdir [^;&|]+$/.test(command) });
}

/** The path of a file made from `source`. If `destination` is a folder, the file gets the name of `source`. */
export function destinationOf(scope: Scope, source: string, destination: string): string {
  const path = scope.expand(destination);
  return isDirectoryPath(path) ? scope.derived(posix.join(path, posix.basename(source))) : path;
}

export function copyStep(scope: Scope, source: string, destination: string, options: Scheduling): StepInfo {
  aString(source, "The source of copy");
  aString(destination, "The destination of copy");
  checkOptions("copy", options, SCHEDULING);
  const inp = scope.expand(source);
  const out = destinationOf(scope, inp, destination);
  if (isDirectoryPath(inp))
    throw new UserError(`copy takes one file, and ${inp} is a directory. Copy the files of a glob.`);
  if (scope.toRoot(inp) === scope.toRoot(out)) throw new UserError(`copy would put ${inp} onto itself.`);
  return addStep(scope, "copy ${inp} ${out}", { ...options, inp, out });
}

export function mkdirStep(scope: Scope, dir: string, options: Scheduling): StepInfo {
  aString(dir, "The directory of mkdir");
  checkOptions("mkdir", options, SCHEDULING);
  return addStep(scope, "mkdir ${out}", { ...options, out: asDirectory(dir) }, { emptyFolder: true });
}

/** `fallback` names the file if there is none yet, since a step may build it. */
export function planStep(
  scope: Scope,
  subdir: string,
  options: Files & Resources,
  fallback: string,
): StepInfo {
  aString(subdir, "The directory of plan");
  checkOptions("plan", options, { ...FILES, ...RESOURCES });
  const dir = workdirOf(scope, subdir);
  if (
    statSync(unobserved(absolutePath(scope.root, withoutSlash(dir))), { throwIfNoEntry: false })?.isFile()
  ) {
    scope.miss(dir);
    throw new UserError(`plan takes the directory that holds a plan, and ${withoutSlash(subdir)} is a file.`);
  }
  const file = planFileIn(absolutePath(scope.root, dir), dir) ?? fallback;
  return addStep(
    scope,
    `${runnerOf(file)} ./${file}`,
    { ...options, workdir: subdir },
    { sources: [file], plans: true },
  );
}

/** The start of an action that runs an executable, and the executable's path. */
export function invocationOf(
  scope: Scope,
  owner: string,
  executable: string,
): { command: string; path: string } {
  aString(executable, `The executable of ${owner}`);
  const path = scope.expand(executable);
  if (path.startsWith("/"))
    throw new UserError(`The executable of ${owner} must be a relative path, not ${path}.`);
  return { command: `${runnerOf(path)} ${quote(path.startsWith("../") ? path : `./${path}`)}`, path };
}
