// The step that renders a template. Like steps.ts, for any language.
import { UserError } from "../base/errors.js";
import { quote } from "../base/shell.js";
import { type Check, checkOptions, oneOf } from "./arguments.js";
import { SCHEDULING, type Scheduling } from "./options.js";
import type { Scope } from "./scope.js";
import type { StepInfo } from "./step-info.js";
import { addStep, argument, destinationOf } from "./steps.js";

export interface RenderOptions extends Scheduling {
  /** `latex` uses `<< >>`, `<% %>` and `<# #>`. `auto`, the default, chooses it for a `.tex` output. */
  mode?: "auto" | "plain" | "latex";
}

const RENDER_OPTIONS: Readonly<Record<keyof RenderOptions, Check>> = {
  ...SCHEDULING,
  mode: oneOf("auto", "plain", "latex"),
};

/** `json` holds the variables that the plan gave directly. */
export function renderStep(
  scope: Scope,
  files: { template: string; variables: readonly string[]; destination: string },
  json: string | undefined,
  options: RenderOptions,
): StepInfo {
  checkOptions("renderJinja", options, RENDER_OPTIONS);
  if (files.variables.length === 0 && json === undefined) {
    throw new UserError(
      "A template needs variables: give a file or an object between the template and the output.",
    );
  }
  const { mode = "auto", ...scheduling } = options;
  const inp = [files.template, ...files.variables].map((path) => scope.expand(path));
  const out = destinationOf(scope, inp[0] as string, files.destination);
  const words = ["render-jinja", ...[...inp, out].map(argument)];
  if (mode !== "auto") words.push(`--mode=${mode}`);
  if (json !== undefined) words.push(`--json=${quote(json)}`);
  return addStep(scope, words.join(" "), { ...scheduling, inp, out }, { verbatim: true });
}
