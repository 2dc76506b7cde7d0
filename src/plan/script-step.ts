// The steps of the script protocol: the one that plans, and those that it declares. Like steps.ts, for any language.
import { quote } from "../base/shell.js";
import { aString, checkOptions, toList } from "./arguments.js";
import {
  FILES,
  type Files,
  PRELOADING,
  type Preloading,
  RESOURCES,
  type Resources,
  type Scheduling,
} from "./options.js";
import type { Scope } from "./scope.js";
import type { StepInfo } from "./step-info.js";
import { addStep, invocationOf } from "./steps.js";

export interface ScriptOptions extends Files, Resources, Preloading {
  /** Where the script is and runs. */
  workdir?: string;
  /** A JSON file that gets the steps that the script declares. Read it with `loadStepInfo`. */
  stepInfo?: string;
}

export function scriptStep(scope: Scope, executable: string, options: ScriptOptions): StepInfo {
  checkOptions("script", options, {
    ...FILES,
    ...RESOURCES,
    workdir: aString,
    stepInfo: aString,
    ...PRELOADING,
  });
  const { stepInfo, optional, ...rest } = options;
  const { command, path } = invocationOf(scope, "script", executable);
  const infoFile = stepInfo === undefined ? [] : [scope.expand(stepInfo)];
  const words = [
    command,
    "plan",
    ...infoFile.map((file) => `--step-info=${quote(file)}`),
    ...(optional ? ["--optional"] : []),
  ];
  const out = [...toList(rest.out, "out"), ...infoFile];
  return addStep(scope, words.join(" "), { ...rest, out }, { sources: [path], plans: true, verbatim: true });
}

/** One run of a script: of its single case, or of the one with this name. */
export function scriptRunStep(
  scope: Scope,
  executable: string,
  name: string | undefined,
  options: Files & Scheduling & Preloading,
): StepInfo {
  const { command, path } = invocationOf(scope, "script", scope.derived(executable));
  return addStep(scope, `${command} ${runArguments(name)}`, options, { sources: [path], verbatim: true });
}

/** As in StepUp 3's labels, a name in quotes gets no `--`, even if it starts with a dash. */
export function runArguments(name: string | undefined): string {
  if (name === undefined) return "run";
  return quote(name).startsWith("-") ? `run -- ${name}` : `run ${quote(name)}`;
}
