// What a plan knows about a step that it declared, and the JSON file that passes this on.
import { writeFileSync } from "node:fs";
import { errorMessage, UserError } from "../base/errors.js";
import { sortedSet } from "../base/order.js";
import { readTextFile } from "../base/text-file.js";
import { dumpJson } from "../formats/python-json.js";
import { NGlobMulti, type WildcardNames } from "../nglob/index.js";
import { aRecord, aString, checkOptions, splitOptions, toList, wrongType } from "./arguments.js";

/** Patterns, and perhaps `{ subs }` with what each named wildcard must match. */
export type FilterArguments<Pattern extends string> =
  Pattern[] | [...Pattern[], { subs?: Readonly<Record<string, string>> }];

/** A declared step. Its lists are sorted, and their paths are relative to its workdir. */
export class StepInfo {
  /** The action, with `${inp}` and its kin filled in. */
  readonly action: string;
  /** Relative to the project root, with a trailing slash. */
  readonly workdir: string;
  readonly inp: string[];
  readonly env: string[];
  readonly out: string[];
  readonly vol: string[];

  constructor(facts: Pick<StepInfo, "action" | "workdir" | "inp" | "env" | "out" | "vol">) {
    this.action = facts.action;
    this.workdir = facts.workdir;
    this.inp = sortedSet(facts.inp);
    this.env = sortedSet(facts.env);
    this.out = sortedSet(facts.out);
    this.vol = sortedSet(facts.vol);
  }

  /** Matches the inputs against named globs, without reading the disk. */
  filterInp<const Pattern extends string>(
    ...args: FilterArguments<Pattern>
  ): NGlobMulti<WildcardNames<Pattern>> {
    return filter(this.inp, args);
  }

  /** Matches the outputs against named globs, without reading the disk. */
  filterOut<const Pattern extends string>(
    ...args: FilterArguments<Pattern>
  ): NGlobMulti<WildcardNames<Pattern>> {
    return filter(this.out, args);
  }

  /** Matches the volatile outputs against named globs, without reading the disk. */
  filterVol<const Pattern extends string>(
    ...args: FilterArguments<Pattern>
  ): NGlobMulti<WildcardNames<Pattern>> {
    return filter(this.vol, args);
  }
}

function filter<Pattern extends string>(
  paths: string[],
  args: FilterArguments<Pattern>,
): NGlobMulti<WildcardNames<Pattern>> {
  const [patterns, options] = splitOptions<{ subs?: Record<string, string> }>(args);
  checkOptions("The filter", options, { subs: aRecord });
  const matches = NGlobMulti.fromPatterns(toList(patterns, "the patterns") as Pattern[], options.subs);
  matches.extend(paths);
  return matches;
}

/** Writes one step, or a list of them, as JSON. */
export function dumpStepInfo(path: string, info: StepInfo | readonly StepInfo[]): void {
  aString(path, "The path of dumpStepInfo");
  for (const one of [info].flat())
    if (!(one instanceof StepInfo)) throw wrongType("Each step of dumpStepInfo", "a StepInfo", one);
  const plain = info instanceof StepInfo ? { ...info } : info.map((one) => ({ ...one }));
  writeFileSync(path, `${dumpJson(plain, { indent: 2 })}\n`);
}

/** Reads what `dumpStepInfo` wrote. Make the file an input of the running step first. */
export function loadStepInfo(path: string): StepInfo | StepInfo[] {
  aString(path, "The path of loadStepInfo");
  const text = readTextFile(path);
  try {
    const revive = (facts: StepInfo): StepInfo => {
      const lists = [facts.inp, facts.env, facts.out, facts.vol];
      if (typeof facts.action === "string" && lists.every(Array.isArray)) return new StepInfo(facts);
      throw new Error("a step lacks its action or one of its lists");
    };
    const stored = JSON.parse(text);
    return Array.isArray(stored) ? stored.map(revive) : revive(stored);
  } catch (error) {
    throw new UserError(`${path} is not a file of step information: ${errorMessage(error)}.`);
  }
}
