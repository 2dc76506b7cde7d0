// Warnings about likely mistakes that would leave a task without jobs.

import type { ItemSpec, JobSpec } from "../tasks/job-spec.js";
import { isGlob } from "./job.js";
import type { JobList, Resolver } from "./list-jobs.js";
import { namesIn, show } from "./parameters.js";
import { substituteFor } from "./substitute.js";

/** What JavaScript's `replace` takes for a group. */
const DOLLAR_GROUP = /\$(?:([1-9])|<(\w+)>)/;

export function warningsAbout(spec: JobSpec, { rejected }: JobList, resolver: Resolver): string[] {
  const warnings = [...new Set(fixedGlobs(spec))]
    .filter((pattern) => resolver.glob(pattern).length === 0)
    .map((pattern) => `no file matches ${pattern}`);
  if (!("filter" in spec)) return warnings;
  if (rejected) warnings.push(`${whyNoneFits(spec, rejected)}, so it has no jobs`);
  if (spec.filter.indicates === "regex") {
    const [text, number, name] = DOLLAR_GROUP.exec(namesIn(spec.output).join(" ")) ?? [];
    const meant = number ? `\\${number}` : `\\g<${name}>`;
    if (text)
      warnings.push(`${text} in its output is plain text. For the group, write ${JSON.stringify(meant)}`);
  }
  return warnings;
}

/** The input globs that are the same for all items. Others may well match nothing. */
function fixedGlobs(spec: JobSpec): string[] {
  if (spec.kind === "files") return namesIn(spec.rows?.map(([input]) => input)).filter(isGlob);
  if (!("input" in spec)) return [];
  const further = "filter" in spec && spec.filter.indicates !== "regex" ? spec.modifier?.values : [];
  const fixed = namesIn(further).filter((name) => !/[\\{]/.test(name));
  return [...namesIn(spec.input), ...fixed].filter(isGlob);
}

function whyNoneFits({ filter, output, extras, modifier }: ItemSpec, items: readonly unknown[]): string {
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
