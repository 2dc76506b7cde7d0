// The step of the call protocol. Like steps.ts, for any language.
import { posix } from "node:path";
import { UserError } from "../base/errors.js";
import { quote } from "../base/shell.js";
import { aString, type Check, expect, toList, toVariableNames } from "./arguments.js";
import { FILES, type Files, PRELOADING, type Preloading, RESOURCES, type Resources } from "./options.js";
import type { Scope } from "./scope.js";
import type { StepInfo } from "./step-info.js";
import { addStep, invocationOf } from "./steps.js";

/** A file name; `true` for one made from the prefix; or a list that starts so, followed by further paths. */
export type CallFile =
  string | boolean | null | readonly [string | boolean | null, ...string[]] | readonly string[];

export interface CallFiles extends Resources, Preloading, Pick<Files, "env" | "vol"> {
  /** The file that holds the arguments. By default they go on the command line. */
  inp?: CallFile;
  /** The file for the result. By default `PREFIX_out.json`, if there is a result; `false` for none. */
  out?: CallFile;
  /** Starts the names of those two files. By default the executable's name without its extension. */
  prefix?: string;
  /** Where the executable is and runs. */
  workdir?: string;
}

const aCallFile = expect("a path, true, false, or a list that starts with one of these", (value) => {
  const first = Array.isArray(value) ? value[0] : value;
  return (
    first === undefined ||
    first === null ||
    typeof first === "boolean" ||
    (typeof first === "string" && first !== "")
  );
});

export const CALL_FILES: Readonly<Record<keyof CallFiles, Check>> = {
  ...RESOURCES,
  env: FILES.env,
  vol: FILES.vol,
  inp: aCallFile,
  out: aCallFile,
  prefix: aString,
  workdir: aString,
  ...PRELOADING,
};

/** A call, worked out as far as it can be without knowing how the caller's language writes arguments. */
export class CallPlan {
  /** Paths for the function to get beside the caller's arguments. */
  readonly extraArguments: Record<string, string[]> = {};
  /** The extension of the files that the caller named, without its dot. */
  readonly namedFormat: string | undefined;
  readonly #scope: Scope;
  readonly #options: CallFiles;
  readonly #invocation: { command: string; path: string };
  readonly #first: Record<"inp" | "out", string | boolean | undefined>;

  /** The options must have been checked. */
  constructor(scope: Scope, executable: string, options: CallFiles) {
    this.#scope = scope;
    this.#options = options;
    this.#invocation = invocationOf(scope, "call", executable);
    const split = (name: "inp" | "out"): string | boolean | undefined => {
      const [first, ...others] = [options[name]].flat();
      this.#addPaths(name, others);
      return typeof first === "string" ? scope.expand(first) : (first ?? undefined);
    };
    this.#first = { inp: split("inp"), out: split("out") };
    if (this.#first.inp === false)
      throw new UserError("The option inp of call cannot be false. Leave it out.");
    const env = toVariableNames(options.env);
    if (env.length > 0) this.extraArguments.env = env;
    this.#addPaths("vol", options.vol);
    const named = [this.#first.inp, this.#first.out].find((file) => typeof file === "string");
    this.namedFormat = named === undefined ? undefined : posix.extname(named).slice(1);
  }

  /** The file with the arguments, relative to the workdir, and whether the caller is to write it. */
  inputFile(format: string, hasArguments: boolean): { path: string; write: boolean } | undefined {
    const { inp } = this.#first;
    // With nothing to write, a named file is one that another step builds.
    const hasPayload = hasArguments || "inp" in this.extraArguments || "out" in this.extraArguments;
    if (typeof inp === "string") return { path: inp, write: hasPayload };
    return inp === true || format !== "json"
      ? { path: this.#derived("inp", format), write: true }
      : undefined;
  }

  /** `json` goes on the command line, unless there is an input file. */
  declare(format: string, inputFile: string | undefined, json: string | undefined): StepInfo {
    const { out } = this.#first;
    const outputFile = typeof out === "string" ? out : this.#derived("out", format);
    const words = [this.#invocation.command];
    if (inputFile !== undefined) words.push(`--inp=${quote(inputFile)}`);
    else if (json !== undefined) words.push(quote(json));
    if (out !== false) words.push(`--out=${quote(outputFile)}`);
    if (out === undefined) words.push("--amend-out");
    const { prefix: _, ...options } = this.#options;
    const { inp: moreInp = [], out: moreOut = [], env, vol } = this.extraArguments;
    const files = {
      inp: inputFile === undefined ? moreInp : [inputFile, ...moreInp],
      out: out ? [outputFile, ...moreOut] : moreOut,
    };
    const extras = { sources: [this.#invocation.path], verbatim: true };
    return addStep(this.#scope, words.join(" "), { ...options, ...files, env, vol }, extras);
  }

  #addPaths(name: string, value: unknown): void {
    const paths = toList(value, name).map((path) => this.#scope.expand(path));
    if (paths.length > 0) this.extraArguments[name] = paths;
  }

  #derived(role: "inp" | "out", format: string): string {
    const { prefix } = this.#options;
    const ending = `_${role}.${format}`;
    if (prefix !== undefined) return this.#scope.expand(prefix + ending);
    return this.#scope.derived(posix.parse(this.#invocation.path).name + ending);
  }
}
