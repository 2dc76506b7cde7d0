// Globs and formats for plans in other languages, so that none of them is written twice. The graph plays no part.

import { UserError } from "../base/errors.js";
import { parseCase } from "../formats/case-format.js";
import { parseSpec } from "../formats/format-spec.js";
import { splitFormat } from "../formats/format-string.js";
import { Float } from "../formats/python-values.js";
import { loadTemplateVariables } from "../formats/variables.js";
import {
  convertNglobToRegex,
  diskTree,
  hasAnonymousWildcards,
  hasWildcards,
  iterWildcardNames,
  NGlobMulti,
  scanPattern,
} from "../nglob/index.js";
import type { Params, Result } from "../protocol/methods.js";
import { toTagged } from "./tagged-values.js";

export function matchPaths({ patterns, subs, paths = [], scan }: Params<"plan.match">): Result<"plan.match"> {
  const glob = NGlobMulti.fromPatterns(patterns, subs);
  glob.extend(paths);
  if (scan !== undefined)
    for (const single of glob.nglobSingles) single.extend(scanPattern(single, diskTree(scan)));
  return {
    patterns: glob.nglobSingles.map(({ pattern, globPattern }) => ({
      names: [...iterWildcardNames(pattern)],
      hasWildcards: hasWildcards(pattern),
      hasAnonymousWildcards: hasAnonymousWildcards(pattern),
      glob: globPattern,
      regex: convertNglobToRegex(pattern, subs),
    })),
    matches: glob.matches().map(({ mapping, files }) => ({ mapping, files: files as (string | string[])[] })),
  };
}

export function parseText({ call }: Params<"plan.parse">): Result<"plan.parse"> {
  if (call.name === "case") return { value: toTagged(caseArguments(call.format, call.text)) };
  const variables = loadTemplateVariables([call.path], (path) => {
    throw new UserError(`${path} is a program, and no YAML file.`);
  });
  return { value: toTagged(variables) };
}

/** A whole number in a field such as `{:.1f}` is still a float. */
function caseArguments(format: string, text: string): unknown[] {
  const { positional, named } = parseCase(format, text);
  const fields = splitFormat(format).filter((part) => typeof part !== "string");
  const typed = (value: unknown, key: string | number): unknown => {
    const { type } = parseSpec(fields.find((field) => field.key === key)?.spec ?? "");
    return typeof value === "number" && /[efg%]/i.test(type) ? new Float(value) : value;
  };
  return [
    Array.from(positional, (value, index) => typed(value ?? null, index)),
    new Map(Object.entries(named).map(([name, value]) => [name, typed(value, name)])),
  ];
}
