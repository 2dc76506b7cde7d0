// A tiny build language for the model test, and what building it from scratch gives. Nothing here uses the engine.
//
// A plan file holds a JSON list of statements. A source holds a word: `bad` fails its readers, `use:PATH` makes an
// amending reader read PATH too, `more` makes a reader with an `extra` path write that as well, and `idle` makes its
// readers exit with 0 and write nothing. A step may append to its output, or refuse an old one. The step of `site/`
// fills that folder with a page for each input that is not `a`. A step with `amends: "never"` reads PATH without saying
// so, and one with `lists` adds the names in `g/` to its text: as the tracer sees it, or as a folder in `inp`.
import fc from "fast-check";

export const SOURCES = ["s0", "s1", "s2"];
export const GLOBBED = ["g/a.x", "g/b.x", "g/a.y", "g/b.y"];
export const OUTPUTS = ["o0", "o1", "site/", "o2", "out/o3", "out/o4"];
export const PLANS = ["root", "p1", "p2"];

const rarely = (one) => fc.nat({ max: one - 1 }).map((n) => n === one - 1);

export const word = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom("a", "b", "cc", "dd", "more") },
  { weight: 1, arbitrary: fc.constantFrom("bad", "", "idle") },
  { weight: 3, arbitrary: fc.constantFrom(...SOURCES, ...OUTPUTS.slice(0, 3)).map((path) => `use:${path}`) },
);

/** Mostly reads what comes before its output, so that most plans are free of cycles. */
export const stepFor = (index) =>
  fc.record({
    do: fc.constant("step"),
    tool: fc.constantFrom("join", "count"),
    writes: fc.constantFrom("over", "append", "refuse"),
    out: fc.constant(OUTPUTS[index]),
    inp: fc.uniqueArray(
      fc.oneof(
        { weight: 24, arbitrary: fc.constantFrom(...SOURCES, ...OUTPUTS.slice(0, index)) },
        { weight: 1, arbitrary: fc.constantFrom(...OUTPUTS, "o0+", "g/a.x") },
      ),
      { maxLength: 2 },
    ),
    amends: fc.constantFrom("no", "no", "first", "afterwards", "never", "never"),
    lists: fc.constantFrom(...Array(8).fill("no"), "unsaid", "declared"),
    optional: rarely(4),
    block: rarely(25),
    extra: rarely(4),
    pool: rarely(4),
  });

export const otherStatement = fc.oneof(
  { weight: 5, arbitrary: fc.constantFrom({ do: "each" }, { do: "pairs" }) },
  { weight: 2, arbitrary: fc.constantFrom(...SOURCES).map((path) => ({ do: "static", path })) },
  {
    weight: 1,
    arbitrary: fc.constantFrom({ do: "throw" }, { do: "read", path: "o0" }, { do: "plan", file: "p2" }),
  },
);

export const PATTERNS = { each: ["g/*.x"], pairs: ["g/${*n}.x", "g/${*n}.y"] };

/** The steps that a glob statement declares for the files that exist. */
export function stepsOfGlob(statement, paths) {
  const step = (inp, out) => ({ do: "step", tool: "join", inp, out, amends: "no" });
  const xs = paths.filter((path) => path.endsWith(".x")).sort();
  if (statement.do === "each")
    return [
      ...xs.map((x) => step([x], `${x}.o`)),
      step(
        xs.map((x) => `${x}.o`),
        "all",
      ),
    ];
  const partner = (x) => x.replace(/x$/, "y");
  return xs.filter((x) => paths.includes(partner(x))).map((x) => step([x, partner(x)], `pair/${x[2]}`));
}

export function labelOf({ tool, writes, inp, out, amends, lists, extra, optional }) {
  return JSON.stringify({ tool, writes, inp, out, amends, lists, extra: extra && !optional });
}

/** What a step gets by reading a folder. */
export function folderText(dir, files) {
  const inside = Object.entries(files).filter(([path]) => path.startsWith(dir));
  return inside.length > 0 ? inside.sort().join(";") : undefined;
}

export function wantedBy(step, texts) {
  return step.amends === "no"
    ? []
    : texts.filter((text) => text.startsWith("use:")).map((text) => text.slice(4));
}

/** What a step writes, or undefined if it fails. `count` often repeats itself, which allows an early cut-off. */
export function productOf(step, texts) {
  if (texts.includes("bad") || texts.includes("idle")) return undefined;
  if (step.out.endsWith("/")) {
    const pages = texts.flatMap((text, i) => (text === "a" ? [] : [[`${step.out}${i}`, text]]));
    return Object.fromEntries([[`${step.out}index`, "index"], ...pages]);
  }
  const text = step.tool === "join" ? `(${texts.join(",")})` : `#${texts.join("").length % 2}`;
  return {
    [step.out]: text,
    ...(step.extra && !step.optional && texts.includes("more") ? { [`${step.out}+`]: text } : {}),
  };
}

/**
 * `verdict` is `complete`, `incomplete`, `conflict` if what gets built depends on who comes first, or `unknown` if
 * an unsaid read closes a cycle, which fails nothing.
 * `outputs` holds what any build must have made, and for a complete one all of it.
 */
export function fromScratch(sources) {
  const steps = new Map();
  const statics = new Set();
  const plansRun = new Set();
  const reads = [];
  let conflict = false;
  let complete = true;
  let unknown = false;

  const runPlan = (file, above) => {
    conflict ||= plansRun.has(file);
    if (plansRun.has(file)) return;
    plansRun.add(file);
    const plan = { above, sound: true };
    for (const statement of JSON.parse(sources.get(file))) {
      if (statement.do === "throw") {
        plan.sound = complete = false;
        return;
      }
      const matched =
        statement.do in PATTERNS &&
        GLOBBED.filter((path) => sources.has(path) && (statement.do === "pairs" || path.endsWith("x")));
      for (const path of matched || []) statics.add(path);
      if (statement.do === "static") statics.add(statement.path);
      if (statement.do === "plan") runPlan(statement.file, plan);
      if (statement.do === "read") reads.push(statement.path);
      for (const step of matched
        ? stepsOfGlob(statement, matched)
        : statement.do === "step"
          ? [statement]
          : []) {
        conflict ||= steps.has(step.out);
        steps.set(step.out, { ...step, plan });
      }
    }
  };
  runPlan("root", undefined);

  const producerOf = (path) => steps.get(path.replace(/\+$/, ""));
  const isOnCycle = (step, trail) =>
    trail.includes(step) ||
    step.inp.some((path) => steps.has(path) && isOnCycle(steps.get(path), [...trail, step]));
  conflict ||= [...steps.values()].some((step) => isOnCycle(step, []));

  const results = new Map();
  const underway = new Set();
  const isSound = (plan) => !plan || (plan.sound && isSound(plan.above));
  const contentOf = (path) => {
    if (statics.has(path)) return sources.get(path);
    const step = producerOf(path);
    if (step && path.endsWith("/")) return folderText(path, build(step) ?? {});
    // Nobody knows of an extra output before its step has run, so wanting one does not make that step needed.
    return step && (step.out === path || !step.optional) ? build(step)?.[path] : undefined;
  };
  const build = (step) => {
    // An amendment closes a cycle.
    conflict ||= underway.has(step);
    unknown ||= underway.has(step) && [...underway].some(({ amends }) => amends === "never");
    if (!results.has(step)) {
      results.set(step, undefined);
      underway.add(step);
      const texts = step.inp.map(contentOf);
      const ready = !step.block && isSound(step.plan) && !texts.includes(undefined);
      if (ready) texts.push(...wantedBy(step, texts).map(contentOf));
      if (step.lists === "unsaid" || step.lists === "declared") {
        const paths = [...sources.keys(), ...steps.keys()];
        texts.push(
          paths
            .filter((path) => path.startsWith("g/"))
            .sort()
            .join(" "),
        );
      }
      if (ready && !texts.includes(undefined)) results.set(step, productOf(step, texts));
      underway.delete(step);
    }
    return results.get(step);
  };
  for (const step of steps.values()) if (!step.optional && !build(step)) complete = false;
  const blocks = [...steps.values()].some((step) => step.block);
  const lacksRead = reads.some((path) => contentOf(path) === undefined);
  if (unknown) return { verdict: "unknown", outputs: {}, blocks };
  if (lacksRead) {
    // The plan stops at its read, and what it would have declared after that is unknown to the build.
    return { verdict: "conflict", outputs: {}, blocks };
  }
  if (conflict) return { verdict: "conflict", outputs: {}, blocks };
  // The leftovers in g/ go only after a complete build.
  if (!complete && [...steps.values()].some(({ lists }) => lists && lists !== "no"))
    return { verdict: "incomplete", outputs: {}, blocks };
  const products = Array.from(results, ([step, product]) => (complete || !step.optional ? product : {}));
  return { verdict: complete ? "complete" : "incomplete", outputs: Object.assign({}, ...products), blocks };
}
