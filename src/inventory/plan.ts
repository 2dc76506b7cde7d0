// Inventories and archives as steps of a plan.
import { UserError } from "../base/errors.js";
import { aString, checkOptions, type Paths, splitOptions, toList } from "../plan/arguments.js";
import { SCHEDULING, type Scheduling } from "../plan/options.js";
import type { Scope } from "../plan/scope.js";
import { session } from "../plan/session.js";
import type { StepInfo } from "../plan/step-info.js";
import { addStep, argument } from "../plan/steps.js";
import { requireSuffix } from "./names.js";

/** The options of `makeInventory`. */
export interface InventoryOptions extends Scheduling {
  /** A `.def` file, in the inventory's folder, with rules for more files to list. */
  def?: string;
}

/** `given` are the files to list and then the inventory. */
export function inventoryStep(scope: Scope, given: unknown, options: InventoryOptions): StepInfo {
  checkOptions("makeInventory", options, { ...SCHEDULING, def: aString });
  const { def, ...scheduling } = options;
  const paths = toList(given, "the paths of makeInventory").map((path) => scope.expand(path));
  const out = paths.pop();
  if (!out?.endsWith(".txt"))
    throw new UserError("The last path of makeInventory is the inventory, and must end in .txt.");
  if (paths.length === 0 && def === undefined)
    throw new UserError("makeInventory needs files to list, or a def file.");
  const definition = def === undefined ? [] : [scope.expand(def)];
  for (const path of definition) requireSuffix(path, ".def", "a definition");
  const words = [
    "make-inventory",
    ...paths.map(argument),
    ...definition.map((path) => `-i ${argument(path)}`),
  ];
  const action = `${words.join(" ")} -o ${argument(out)}`;
  return addStep(scope, action, { ...scheduling, inp: [...paths, ...definition], out }, { verbatim: true });
}

export function zipStep(scope: Scope, inventory: string, archive: string, options: Scheduling): StepInfo {
  aString(inventory, "The inventory of zipInventory");
  aString(archive, "The archive of zipInventory");
  checkOptions("zipInventory", options, SCHEDULING);
  requireSuffix(scope.expand(inventory), ".txt", "an inventory");
  requireSuffix(scope.expand(archive), ".zip", "an archive");
  return addStep(scope, "zip-inventory ${inp} ${out}", { ...options, inp: inventory, out: archive });
}

/**
 * Declares a step that lists files with their size, mode and digest. The last path is the inventory.
 *
 * @example makeInventory("report.html", "data.csv", "inventory.txt");
 */
export function makeInventory(...args: Paths[] | [...Paths[], InventoryOptions]): StepInfo {
  return inventoryStep(session().scope, ...splitOptions<InventoryOptions>(args));
}

/** Declares a step that packs the files of an inventory into a ZIP archive, the same bytes every time. */
export function zipInventory(inventory: string, archive: string, options: Scheduling = {}): StepInfo {
  return zipStep(session().scope, inventory, archive, options);
}
