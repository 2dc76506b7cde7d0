// What a running step can add to the graph. All paths are already spelled as the graph does.
import * as v from "valibot";
import { doc, optional, stringMap, strings } from "./schema.js";

const at = optional("Where the plan says this, as FILE:LINE.", v.string());
const positive = v.pipe(v.number(), v.integer(), v.minValue(1));

export const ClusterOptions = v.strictObject({
  cpus: v.optional(positive),
  mem: v.optional(v.string()),
  time: v.optional(v.string()),
  partition: v.optional(v.string()),
  args: v.optional(strings),
});
export type ClusterOptions = v.InferOutput<typeof ClusterOptions>;

const edges = {
  inp: v.optional(strings),
  sources: optional("Further inputs that count as static unless a step builds them.", strings),
  env: v.optional(strings),
  out: v.optional(strings),
  vol: v.optional(strings),
};

export const StepDeclaration = v.strictObject({
  kind: v.literal("step"),
  action: v.string(),
  workdir: v.optional(v.string()),
  ...edges,
  optional: v.optional(v.boolean()),
  block: v.optional(v.boolean()),
  plans: optional("It declares steps, so it goes first, and runs whatever the targets.", v.boolean()),
  pool: v.optional(v.string()),
  depfile: v.optional(v.string()),
  timeout: optional("Seconds.", v.pipe(v.number(), v.gtValue(0))),
  cluster: v.optional(ClusterOptions),
  preload: optional("Python modules to import once, in a process that the step is forked from.", strings),
  incremental: optional("Its old outputs stay in place when it runs again.", v.boolean()),
  observe: optional("False runs it without the tracer.", v.boolean()),
  cache: optional(
    "False never restores a run of it. True also keeps one that is quick, unobserved or uses the network.",
    v.boolean(),
  ),
  extension: optional("The Python entry point, as MODULE:OBJECT, that carries out the action.", v.string()),
  emptyFolder: optional(
    "It only makes the folder that is its output, and writes nothing there.",
    v.boolean(),
  ),
  at,
});
export type StepDeclaration = v.InferOutput<typeof StepDeclaration>;

export const Declaration = v.variant("kind", [
  StepDeclaration,
  v.strictObject({ kind: v.literal("static"), paths: strings, at }),
  v.strictObject({ kind: v.literal("defer"), pattern: v.string(), at }),
  v.strictObject({ kind: v.literal("pool"), name: v.string(), size: positive, at }),
  doc(
    "An amendment of the running step that has no inputs, and so needs no answer.",
    v.strictObject({ kind: v.literal("amend"), env: edges.env, out: edges.out, vol: edges.vol, at }),
  ),
]);
export type Declaration = v.InferOutput<typeof Declaration>;

export const Amendment = v.strictObject({ ...edges, at });
export type Amendment = v.InferOutput<typeof Amendment>;

export const GlobRequest = v.strictObject({
  patterns: strings,
  subs: v.optional(stringMap),
  built: optional("Also match what other steps build.", v.boolean()),
  at,
});
export type GlobRequest = v.InferOutput<typeof GlobRequest>;

export const StepFacts = v.object({
  action: v.string(),
  workdir: v.string(),
  inp: strings,
  env: strings,
  out: strings,
  vol: strings,
});
export type StepFacts = v.InferOutput<typeof StepFacts>;
