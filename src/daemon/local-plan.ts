// The plan of the folder in which a command was given, when that is not the root. It is usually a sub-plan. But if
// the root's plans never run it, the user probably means another project, and the root's steps must not run.
import { existsSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { absolutePath, parentOf } from "../base/paths.js";
import { quote } from "../base/shell.js";
import type { Graph } from "../graph/graph.js";
import { PLAN_FILES } from "../plan/plan-files.js";
import type { Caller } from "../protocol/methods.js";

const RUNS_A_PLAN = /^run(js|py) '?(.*\/)?plan\.\w+'?( |$)/;

/** The nearest plan file at or above a folder of the project, short of the root's. */
export function localPlanOf(root: string, folder: string): string | undefined {
  for (let dir = folder; dir !== "./" && dir !== ""; dir = parentOf(dir)) {
    const path = PLAN_FILES.map((name) => dir + name).find((one) => existsSync(absolutePath(root, one)));
    if (path) return path;
  }
  return undefined;
}

/** Whether a plan runs or imports this file. While plans fail, what they declared earlier counts too. */
export function isReached(graph: Graph, plan: string, plansSucceeded: boolean): boolean {
  const readers = [...(graph.files.get(plan)?.consumers ?? [])];
  return readers.some((step) => RUNS_A_PLAN.test(step.action) && (step.active || !plansSucceeded));
}

/** `isReached`, asked of a daemon in another process. */
export async function isReachedBy(daemon: Caller, plan: string): Promise<boolean> {
  const { steps } = await daemon.call("steps.list", { text: "plan." });
  for (const { label } of steps.filter((step) => RUNS_A_PLAN.test(step.label))) {
    // A plan that runs just now may drop the step.
    const details = await daemon.call("steps.get", { step: label }).catch(() => undefined);
    if (details?.inputs.some(({ path }) => path === plan)) return true;
  }
  return false;
}

export function unreachedError(root: string, plan: string, plansSucceeded: boolean): UserError {
  const fact = plansSucceeded
    ? `The project in ${root} does not use ${plan}`
    : `The plans in ${root} did not all succeed, and none has used ${plan} so far`;
  const folder = absolutePath(root, parentOf(plan)).replace(/\/$/, "");
  return new UserError(
    [
      `${fact}. Choose what to build:`,
      `  that folder, as a project of its own:  stepup --root ${quote(folder)} build`,
      `  the project above it:                  stepup --root ${quote(root)} build`,
      `To make the folder a part of that project, add plan(${JSON.stringify(parentOf(plan))}) to the plan above.`,
    ].join("\n"),
  );
}
