// Which file is a folder's plan, and which action runs a file.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { unobserved } from "../base/tracer-marks.js";

export const PLAN_FILES: readonly string[] = ["plan.ts", "plan.mts", "plan.js", "plan.mjs", "plan.py"];

/** The plan file in a folder, if it has one. Two are an error. */
export function planFileIn(dir: string, shownAs: string): string | undefined {
  const found = PLAN_FILES.filter((name) => existsSync(unobserved(resolve(dir, name))));
  if (found.length > 1) throw new UserError(`${shownAs} has both ${found.join(" and ")}. Keep one.`);
  return found[0];
}

/** The first word of the action that runs a script or program. */
export function runnerOf(path: string): string {
  return /\.[cm]?[jt]s$/.test(path) ? "runjs" : path.endsWith(".py") ? "runpy" : "runsh";
}
