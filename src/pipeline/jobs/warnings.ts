// What is no error, but is more often a slip than meant, and would leave a pipeline doing nothing without a word.

import type { ItemRecipe, Recipe } from "../tasks/job-spec.js";
import { isGlob } from "./job.js";
import type { JobList, Surroundings } from "./list-jobs.js";
import { namesIn, show } from "./parameters.js";
import { substituteFor } from "./substitute.js";

/** What JavaScript's `replace` takes for a group. */
const DOLLAR_GROUP = /\$(?:([1-9])|<(\w+)>)/;

export function warningsAbout(recipe: Recipe, { rejected }: JobList, around: Surroundings): string[] {
  const warnings = [...new Set(fixedGlobs(recipe))]
    .filter((pattern) => around.glob(pattern).length === 0)
    .map((pattern) => `no file matches ${pattern}`);
  if (!("filter" in recipe)) return warnings;
  if (rejected) warnings.push(`${whyNoneFits(recipe, rejected)}, so it has no jobs`);
  if (recipe.filter.indicates === "regex") {
    const [text, number, name] = DOLLAR_GROUP.exec(namesIn(recipe.output).join(" ")) ?? [];
    const meant = number ? `\\${number}` : `\\g<${name}>`;
    if (text)
      warnings.push(`${text} in its output is plain text. For the group, write ${JSON.stringify(meant)}`);
  }
  return warnings;
}

/** One that is built from an item's name may well match nothing for some items. */
function fixedGlobs(recipe: Recipe): string[] {
  if (recipe.kind === "files") return namesIn(recipe.rows?.map(([input]) => input)).filter(isGlob);
  if (!("input" in recipe)) return [];
  const further = "filter" in recipe && recipe.filter.indicates !== "regex" ? recipe.modifier?.values : [];
  const fixed = namesIn(further).filter((name) => !/[\\{]/.test(name));
  return [...namesIn(recipe.input), ...fixed].filter(isGlob);
}

function whyNoneFits({ filter, output, extras, modifier }: ItemRecipe, items: readonly unknown[]): string {
  for (const item of items) {
    const substitute = substituteFor(filter, item);
    if (!substitute) continue;
    const faulty = namesIn([output, extras, modifier?.values]).find(
      (text) => substitute(text, {}) === undefined,
    );
    return `${faulty} names a field that ${show(item)} does not have`;
  }
  return `no input, such as ${show(items[0])}, fits its ${filter.indicates}`;
}
