// Where a project is, and what its root plan is.
import { existsSync, readFileSync, realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { PIPELINE_DIR, RESCUED_DIR, STATE_DIR } from "../base/paths.js";
import { PLAN_FILES, planFileIn, runnerOf } from "../plan/plan-files.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import { readAddress } from "../rpc/address.js";

function planFilesIn(dir: string): string[] {
  return PLAN_FILES.map((name) => `${dir}/${name}`).filter((path) => existsSync(path));
}

export function realFolder(dir: string): string {
  if (!statSync(dir, { throwIfNoEntry: false })?.isDirectory())
    throw new UserError(`There is no folder ${dir}.`);
  return realpathSync(dir);
}

/** A pipeline that ran by itself leaves a state folder too, and makes no project of its folder. */
function hasBeenBuilt(dir: string): boolean {
  if (!existsSync(`${dir}/${PIPELINE_DIR}`)) return existsSync(`${dir}/${STATE_DIR}`);
  return existsSync(`${stateDirOf(dir)}/graph`);
}

/**
 * The project that a folder is in: the nearest folder that has a plan and has been built. Failing that, the
 * highest with a plan, since a nearer one is a sub-plan; but never beyond the repository or the home folder.
 */
export function findRoot(start: string): string {
  let highest: string | undefined;
  /** A step may have deleted the plan, and `stepup restore` has to find the history. */
  let planless: string | undefined;
  for (let dir = realFolder(start); ; dir = dirname(dir)) {
    const plans = planFilesIn(dir);
    if (hasBeenBuilt(dir) && (plans.length > 0 || readAddress(dir))) return dir;
    if (existsSync(`${dir}/${RESCUED_DIR}`)) planless ??= dir;
    if (plans.some((path) => !highest || readFileSync(path, "utf8").includes("stepup"))) highest = dir;
    const above = dirname(dir);
    // Anyone can put a plan into a folder such as /tmp.
    const isShared = (statSync(above).mode & 0o1002) === 0o1002;
    if (above === dir || above === homedir() || isShared || (highest && existsSync(`${dir}/.git`))) break;
  }
  const root = highest ?? planless;
  if (root) return root;
  throw new UserError(`There is no plan.ts in ${resolve(start)} or above it. "stepup init" writes one.`);
}

export function rootPlanOf(root: string): StepDeclaration {
  const file = planFileIn(root, root);
  if (!file) throw new UserError(`There is no plan.ts in ${root}. "stepup init" writes one.`);
  return { kind: "step", action: `${runnerOf(file)} ./${file}`, sources: [file], plans: true };
}

/** The folder of the store: the one asked for, or else the one that the project used last. */
export function stateDirOf(root: string, asked?: string): string {
  if (asked !== undefined) return resolve(asked);
  const address = readAddress(root);
  return (address?.root === root && address.stateDir) || defaultStateDir(root);
}

export function defaultStateDir(root: string): string {
  return resolve(root, STATE_DIR);
}
