// The functions of the plan API, for plans in other languages. Paths are spelled as the plan wrote them.
import * as v from "valibot";
import { ClusterOptions, StepFacts } from "./declarations.js";
import { doc, method, optional, stringMap, strings } from "./schema.js";

const text = v.string();
const flag = v.optional(v.boolean());

const caller = {
  attempt: doc("The value of STEPUP_ATTEMPT in the running step.", text),
  here: optional("The value of HERE, which relative paths start from. By default the root.", text),
  env: optional("The caller's values for `$NAME` and `${NAME}` in paths. Those used are tracked.", stringMap),
  at: optional("Where the plan says this, as FILE:LINE.", text),
};

const scheduling = { optional: flag, block: flag };
const resources = {
  ...scheduling,
  pool: v.optional(text),
  timeout: v.optional(v.number()),
  cluster: v.optional(ClusterOptions),
  incremental: flag,
  observe: flag,
  cache: flag,
};
const files = {
  inp: v.optional(strings),
  env: v.optional(strings),
  out: v.optional(strings),
  vol: v.optional(strings),
};
const workdir = v.optional(text);
const preload = v.optional(strings);

const callFiles = optional(
  "The file of the call protocol (a path, true, false, or null for the default), then further paths.",
  v.array(v.union([text, v.boolean(), v.null()])),
);
const callOptions = {
  ...resources,
  ...files,
  executable: text,
  inp: callFiles,
  out: callFiles,
  prefix: v.optional(text),
  workdir,
  preload,
};

function call<Name extends string, Entries extends v.ObjectEntries>(name: Name, entries: Entries) {
  return v.strictObject({ name: v.literal(name), ...entries });
}

export const StepCall = v.variant("name", [
  call("step", {
    action: text,
    extension: v.optional(text),
    ...files,
    ...resources,
    workdir,
    depfile: v.optional(text),
    preload,
  }),
  call("copy", { source: text, destination: text, ...scheduling }),
  call("mkdir", { directory: text, ...scheduling }),
  call("plan", { directory: text, ...files, ...resources }),
  call("script", { executable: text, stepInfo: v.optional(text), ...files, ...resources, workdir, preload }),
  call("scriptRun", {
    executable: text,
    case: optional("Absent for the single case.", text),
    inp: files.inp,
    out: files.out,
    optional: flag,
    preload,
  }),
  call("call", {
    ...callOptions,
    format: doc("The extension for files whose names are derived.", text),
    json: optional("The arguments, for the command line.", text),
    hasArguments: v.boolean(),
  }),
  call("renderJinja", {
    template: text,
    variables: strings,
    destination: text,
    json: v.optional(text),
    mode: v.optional(text),
    ...scheduling,
  }),
  call("makeInventory", { paths: strings, def: v.optional(text), ...scheduling }),
  call("zipInventory", { inventory: text, archive: text, ...scheduling }),
  call("getinfo", {}),
]);
export type StepCall = v.InferOutput<typeof StepCall>;

export const PathsCall = v.variant("name", [
  call("static", { paths: strings }),
  call("glob", { patterns: strings, subs: v.optional(stringMap), defer: flag }),
  call("amend", files),
  call("loadns", { paths: strings }),
  call("getenv", {
    variable: text,
    value: optional("Its value or default, if that is to be read as paths.", text),
    path: flag,
    back: flag,
    multi: flag,
  }),
  call("substitute", { paths: strings }),
  call("callArguments", callOptions),
]);
export type PathsCall = v.InferOutput<typeof PathsCall>;

const absent = optional("Inputs that a deferred glob matches, and that do not exist.", strings);

const Tagged = doc(
  'Text, a boolean, null, or a list that starts with its kind: `["int", "1"]`, `["float", "1.0"]`, ' +
    '`["list", ...items]`, `["tuple", ...items]` or `["dict", key, value, ...]`.',
  v.union([text, v.boolean(), v.null(), v.array(v.unknown())]),
);

export const PLAN_CALLS = {
  "plan.step": method(
    "Calls a function that declares or describes a step. The paths of the answer are relative to its workdir.",
    { ...caller, call: StepCall },
    v.object({
      step: StepFacts,
      write: optional("For `call`: the absolute path that the caller must write the arguments to.", text),
      absent,
    }),
  ),
  "plan.paths": method(
    "Calls a function that declares, finds or substitutes paths. `callArguments` is the first half of `call`.",
    { ...caller, call: PathsCall },
    v.object({
      paths: optional("What `glob` found, or the substituted paths, relative to `here`.", strings),
      patterns: optional("The substituted patterns of `glob`.", strings),
      unavailable: optional("Inputs that are not ready. The step should end, and will run again.", strings),
      absent,
      arguments: optional("What a called function gets beside the caller's.", v.record(text, strings)),
      format: optional("The extension of the files that the caller of `call` named.", text),
    }),
  ),
  "plan.match": method(
    "Matches paths against named globs. The graph is left as it is.",
    {
      patterns: strings,
      subs: v.optional(stringMap),
      paths: v.optional(strings),
      scan: optional("Also match what is on disk, as seen from this absolute folder.", text),
    },
    v.object({
      patterns: v.array(
        v.object({
          names: doc("From left to right, repeats included.", strings),
          hasWildcards: v.boolean(),
          hasAnonymousWildcards: v.boolean(),
          glob: doc("An ordinary glob that matches at least the same paths.", text),
          regex: doc("In JavaScript's syntax.", text),
        }),
      ),
      matches: v.array(
        v.object({
          mapping: stringMap,
          files: doc(
            "For each pattern a path, or a list if it has anonymous wildcards.",
            v.array(v.union([text, strings])),
          ),
        }),
      ),
    }),
  ),
  "plan.parse": method(
    "Reads a YAML variable file into a dict, or the name of a script's case into a list and a dict of arguments.",
    {
      call: v.variant("name", [
        call("yaml", { path: doc("Absolute.", text) }),
        call("case", { format: text, text }),
      ]),
    },
    v.object({ value: Tagged }),
  ),
} as const;
