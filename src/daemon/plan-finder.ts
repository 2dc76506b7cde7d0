// Follows plans that change their file's name, as from plan.py to plan.ts. No step has the new name as an input.
import { existsSync } from "node:fs";
import { posix } from "node:path";
import { errorMessage } from "../base/errors.js";
import { absolutePath } from "../base/paths.js";
import type { Engine } from "../engine/engine.js";
import { force } from "../graph/invalidate.js";
import { PLAN_FILES, planFileIn } from "../plan/plan-files.js";
import { rootPlanOf } from "./project.js";

export function isPlanFile(path: string): boolean {
  return PLAN_FILES.includes(posix.basename(path));
}

/** While there is no root plan, the old one counts as missing. Returns what is wrong, if there are two. */
export function findRootPlan(root: string, engine: Engine): string | undefined {
  try {
    if (planFileIn(root, root)) engine.setRootPlan(rootPlanOf(root));
    return undefined;
  } catch (error) {
    return errorMessage(error);
  }
}

/** Finds what changed while no daemon ran, renamed plans included. */
export async function catchUp(root: string, engine: Engine, plan = rootPlanOf(root)): Promise<void> {
  await engine.catchUp(plan);
  findSubPlans(root, engine);
}

/** Runs the plans again that name a folder whose plan has another file now. */
export function findSubPlans(root: string, engine: Engine): void {
  const exists = (path: string): boolean => existsSync(absolutePath(root, path));
  for (const { options, declared, active, creator, workdir } of engine.graph.steps.values()) {
    const file = options.plans ? declared.sources[0] : undefined;
    if (!file || !active || !creator || creator.mayRerun || !isPlanFile(file.path) || exists(file.path))
      continue;
    const successor = PLAN_FILES.find((name) => exists(workdir + name));
    if (!successor) continue;
    const detail = `the plan of ${workdir} is ${successor} now`;
    force(engine.graph, creator, { kind: "declaration", name: "", detail });
    engine.requestTurn();
  }
}
