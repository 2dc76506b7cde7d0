// The promise, on random projects under random edits, timing and crashes: once the daemon is idle, the outputs
// equal those of a build from scratch, and only steps that had to run have run.
import fc from "fast-check";
import { expect, test } from "vitest";
import { distrustOutputs } from "../../src/engine/attempt/outputs.js";
import { exportGraph } from "../../src/graph/export.js";
import {
  fromScratch,
  GLOBBED,
  labelOf,
  OUTPUTS,
  otherStatement,
  PATTERNS,
  PLANS,
  productOf,
  SOURCES,
  stepFor,
  stepsOfGlob,
  wantedBy,
  word,
} from "./language.js";
import { MemoryDisk } from "./memory-disk.js";
import { MemoryDaemon, restoreGraph } from "./memory-world.js";

const planStep = (file) => ({ kind: "step", action: `plan ${file}`, sources: [file], plans: true });

const brief = ({ type, label, path, text, outcome, faults, exitCode, stalls, reason }) =>
  [type, label ?? path ?? text, outcome, exitCode, JSON.stringify(faults ?? stalls ?? reason)]
    .join(" ")
    .replace(/[\\"]/g, "");

class Simulation {
  disk = new MemoryDisk();
  records = new Map();
  sources = new Map();
  handWritten = new Map();
  /** For each label, the files that its last attempt read and wrote, if that succeeded. */
  successes = new Map();
  needless = [];
  /** The steps that have written their extra output since the last crash or edit of a plan. */
  amended = new Set();
  listers = new Set();
  wasTampered = new Set();
  daemon;

  constructor(jobs, seed) {
    this.jobs = jobs;
    const random = fc.sample(fc.nat({ max: 10_000 }), { seed, numRuns: 499, unbiased: true });
    let i = 0;
    this.pick = (count) => random[i++ % random.length] % count;
  }

  edit(path, text) {
    if (text === undefined) {
      this.sources.delete(path);
      this.disk.remove(path);
    } else {
      this.sources.set(path, text);
      this.disk.write(path, text);
    }
  }

  start() {
    this.amended.clear();
    this.disk.history.recover();
    this.disk.events.clear();
    const daemon = new MemoryDaemon(this.disk, this.records, (job, requests) => this.program(job, requests), {
      jobs: this.jobs,
    });
    this.daemon = daemon;
    daemon.engine.catchUp(planStep("root")).then(() => {
      if (this.crashed) distrustOutputs(daemon.engine.graph);
      daemon.engine.start();
    });
  }

  async *program(job, requests) {
    const last = this.successes.get(job.label);
    const unchanged = last && Object.entries(last).every(([path, text]) => this.disk.readOld(path) === text);
    if (unchanged && !this.listers.has(job.label)) this.needless.push(job.label);
    if (job.action.startsWith("plan ")) this.amended.clear();
    this.successes.delete(job.label);
    const touched = {};
    const read = (path) => {
      const isThere = this.disk.read(path) !== undefined;
      if (path.endsWith("/")) {
        if (isThere) job.observer.list(path, "data");
        else job.observer.access("missing", path.slice(0, -1), "data");
        for (const inner of this.disk.files.keys())
          if (inner.startsWith(path)) job.observer.access("read", inner, "data");
      } else if (!job.action.startsWith("plan ") || !GLOBBED.includes(path))
        job.observer.access(isThere ? "read" : "missing", path, "data");
      touched[path] = this.disk.read(path);
      return touched[path];
    };
    const isPlan = job.action.startsWith("plan ");
    const code = yield* isPlan ? this.plan(job, requests, read) : this.step(job, requests, read);
    if (code === 0) this.successes.set(job.label, touched);
    return code;
  }

  async *plan({ action, attempt }, requests, read) {
    const declare = (declaration) => requests.declare(attempt, [declaration], false);
    for (const statement of JSON.parse(read(action.slice(5)))) {
      yield;
      let steps = statement.do === "step" ? [statement] : [];
      if (statement.do === "throw") return 1;
      if (statement.do === "static") await declare({ kind: "static", paths: [statement.path] });
      if (statement.do === "plan") await declare(planStep(statement.file));
      if (statement.do === "read") {
        if ((await requests.amend(attempt, { inp: [statement.path] })).length > 0) return 1;
        read(statement.path);
      }
      if (statement.do in PATTERNS) {
        steps = stepsOfGlob(statement, await requests.glob(attempt, { patterns: PATTERNS[statement.do] }));
        for (const path of GLOBBED) if (!this.disk.files.has(path)) read(path);
        for (const step of steps)
          for (const path of step.inp) if (path.endsWith(".x") || path.endsWith(".y")) read(path);
      }
      for (const step of steps) {
        const { inp, out, optional, block } = step;
        if (step.pool) await declare({ kind: "pool", name: "one", size: 1 });
        await declare({
          kind: "step",
          action: labelOf(step),
          inp: step.lists === "declared" ? [...inp, "g/"] : inp,
          out: [out],
          optional,
          block,
          pool: step.pool ? "one" : undefined,
          // The model's steps take no time, so only this has their runs kept.
          cache: out !== OUTPUTS[1] || undefined,
        });
        yield;
      }
    }
    return 0;
  }

  async *step({ action, attempt, label, observer }, requests, read) {
    const step = JSON.parse(action);
    const texts = step.inp.map(read);
    if (texts.includes(undefined)) return 1;
    yield;
    const wanted = wantedBy(step, texts);
    const early = wanted.map(read);
    yield;
    const amends = wanted.length > 0 && step.amends !== "never";
    if (amends && (await requests.amend(attempt, { inp: wanted })).length > 0) return 1;
    texts.push(...(step.amends === "first" ? wanted.map(read) : early));
    // A file that a person wrote counts as a source for an unsaid read.
    if (step.amends === "never" && wanted.some((path) => this.wasTampered.has(path))) this.isUnknown = true;
    if (step.lists === "unsaid" || step.lists === "declared") {
      if (step.lists === "unsaid") observer.list("g/", "data");
      texts.push(
        [...this.disk.files.keys()]
          .filter((path) => path.startsWith("g/"))
          .sort()
          .join(" "),
      );
      this.listers.add(label);
      yield;
    }
    if (texts.includes("idle") && !texts.includes("bad")) return 0;
    const product = texts.includes(undefined) ? undefined : productOf(step, texts);
    if (!product) return 1;
    for (const [path, fresh] of Object.entries(product)) {
      const isAmended = path.endsWith("+");
      if (isAmended) await requests.amend(attempt, { out: [path] });
      // The engine learns of an amended output too late, unless this step amended it before.
      const old = isAmended && !this.amended.has(label) ? undefined : this.disk.read(path);
      if (old !== undefined && step.writes === "refuse") return 1;
      const text = step.writes === "append" ? (old ?? "") + fresh : fresh;
      this.handWritten.delete(path);
      observer.change({ kind: this.disk.files.has(path) ? "write" : "create", path, area: "data" });
      this.disk.write(path, `half of ${attempt}`);
      yield;
      if (this.disk.read(path)?.startsWith("half of") && this.disk.read(path) !== `half of ${attempt}`) {
        throw new Error(`Two steps write ${path} at once`);
      }
      this.disk.write(path, text);
      read(path);
      if (isAmended) this.amended.add(label);
    }
    return 0;
  }

  async advance(times) {
    for (let i = 0; i < times && (await this.daemon?.advance(this.pick)); i++)
      if (this.pick(4) === 0) this.daemon.save();
  }

  async settle() {
    await this.advance(20_000);
    let idle = false;
    this.daemon.engine.idle().then(() => {
      idle = true;
    });
    expect(await this.daemon.advance(this.pick), `The build goes on:\n${this.history}`).toBe(false);
    expect(idle, "the engine knows that it has").toBe(true);
    this.daemon.save();
  }

  get history() {
    return this.daemon.happenings.slice(-25).map(brief).join("\n");
  }

  check() {
    const { engine } = this.daemon;
    const { verdict, outputs, blocks } = this.isUnknown ? { verdict: "unknown" } : fromScratch(this.sources);
    const live = exportGraph(engine.graph).text;
    const onDisk = Object.fromEntries(Array.from(this.disk.files, ([path, { text }]) => [path, text]));
    const context = this.history;
    // A block does not undo a step that is up to date.
    if (!blocks && verdict !== "unknown") expect(engine.exitCode === 0, context).toBe(verdict === "complete");
    expect(onDisk, context).toMatchObject({ ...Object.fromEntries(this.sources), ...outputs });
    if (verdict === "complete") {
      const strays = Object.keys(onDisk).filter(
        (path) => !(this.sources.has(path) || path in outputs || this.handWritten.has(path)),
      );
      // What a step amended in its last moment may not have been saved.
      expect(
        strays.filter((path) => !(this.crashed && path.endsWith("+"))),
        context,
      ).toEqual([]);
    }
    for (const step of engine.graph.states.needed.SUCCEEDED) {
      expect(
        [
          ...step.namedInputs.filter((file) => !engine.graph.isAvailable(file)),
          ...step.observed.inputs.filter((file) => file.isUnfinished),
        ].map((file) => file.path),
        context,
      ).toEqual([]);
    }
    for (const { matches } of engine.graph.globs.values()) {
      expect(matches.files()).toEqual(
        [...this.sources.keys()].filter((path) => matches.mayMatch(path)).sort(),
      );
    }
    const reloaded = restoreGraph(this.records);
    expect(exportGraph(reloaded).text).toBe(live);
    const observedOf = ({ steps }) =>
      Object.fromEntries(
        Array.from(steps, ([label, { observed }]) => [
          label,
          [observed.inputs, ...observed.answers.map(({ items }) => items)].map((items) =>
            items.map(({ path, value }) => [path, value]),
          ),
        ]),
      );
    expect(observedOf(reloaded)).toEqual(observedOf(engine.graph));
    expect(reloaded.states.counts).toEqual(engine.graph.states.counts);
    return verdict;
  }
}

/** Each output's step stands in at most one plan, and other statements anywhere. */
const layout = fc.record({
  steps: fc.tuple(...OUTPUTS.map((_, i) => fc.tuple(stepFor(i), fc.nat({ max: 3 })))),
  others: fc.array(fc.tuple(otherStatement, fc.nat({ max: 2 })), { maxLength: 2 }),
  nested: fc.boolean(),
  reversed: fc.boolean(),
});

function planTexts({ steps, others, nested, reversed }) {
  const plans = [
    [...SOURCES.map((path) => ({ do: "static", path })), { do: "plan", file: "p1" }],
    [],
    [],
    [],
  ];
  plans[nested ? 1 : 0].push({ do: "plan", file: "p2" });
  for (const [step, where] of steps) plans[where].push(step);
  if (reversed) for (const plan of plans) plan.reverse();
  for (const [statement, where] of others) plans[where].push(statement);
  // A plan that waits for a file has to declare all else first.
  return PLANS.map((_, i) =>
    JSON.stringify(plans[i].toSorted((a, b) => Number(a.do === "read") - Number(b.do === "read"))),
  );
}

const sourceEdit = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      kind: fc.constant("edit"),
      path: fc.constantFrom(...SOURCES, ...GLOBBED),
      text: word,
    }),
  },
  {
    weight: 1,
    arbitrary: fc.record({
      kind: fc.constant("edit"),
      path: fc.constantFrom(...SOURCES, ...GLOBBED, ...GLOBBED),
    }),
  },
);

const action = fc.oneof(
  { weight: 8, arbitrary: sourceEdit },
  { weight: 4, arbitrary: fc.record({ kind: fc.constant("undo") }) },
  {
    weight: 4,
    arbitrary: fc.record({
      kind: fc.constant("restep"),
      entry: fc
        .nat({ max: OUTPUTS.length - 1 })
        .chain((i) => fc.tuple(fc.constant(i), fc.option(stepFor(i)), fc.nat({ max: 3 }))),
    }),
  },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant("replan"), layout }) },
  {
    weight: 2,
    arbitrary: fc.record({
      kind: fc.constant("tamper"),
      path: fc.constantFrom(...OUTPUTS.map((path) => path.replace(/\/$/, "/index"))),
      remove: fc.boolean(),
    }),
  },
  { weight: 2, arbitrary: fc.record({ kind: fc.constantFrom("crash", "restart", "pause", "lose events") }) },
);

/** After each action the daemon gets so many moves, or null to settle. */
const script = fc.array(fc.tuple(action, fc.option(fc.nat({ max: 40 }), { freq: 2 })), {
  maxLength: 14,
  size: "max",
});

async function simulate(first, words, steps, jobs, seed, tally) {
  const simulation = new Simulation(jobs, seed);
  let current = first;
  const writePlans = async (gap) => {
    for (const [i, text] of planTexts(current).entries()) {
      if (simulation.sources.get(PLANS[i]) === text) continue;
      simulation.edit(PLANS[i], text);
      await simulation.advance(gap);
    }
  };
  [...SOURCES, ...GLOBBED.slice(0, 3)].forEach((path, i) => {
    simulation.edit(path, words[i]);
  });
  simulation.edit("g/keep", "keeps its folder there");
  await writePlans(0);
  simulation.start();
  await simulation.settle();
  let verdict = simulation.check();
  let isIdle = true;
  let undisturbed = true;
  const undos = [];

  for (const [one, moves] of [...steps, [{ kind: "none" }, null]]) {
    const { engine } = simulation.daemon;
    undisturbed =
      isIdle && verdict === "complete" && ["edit", "undo", "tamper", "restart", "none"].includes(one.kind);
    simulation.needless = [];
    if (one.kind === "edit") {
      undos.push([one.path, simulation.sources.get(one.path)]);
      simulation.edit(one.path, one.text);
    } else if (one.kind === "undo") for (const edit of undos.splice(-1)) simulation.edit(...edit);
    else if (one.kind === "replan" || one.kind === "restep") {
      const [i, step, where] = one.entry ?? [];
      current = one.layout ?? {
        ...current,
        steps: current.steps.with(i, [step ?? current.steps[i][0], where]),
      };
      await writePlans(moves ?? 0);
    } else if (
      one.kind === "tamper" &&
      isIdle &&
      (one.path !== "site/index" || simulation.disk.read(one.path))
    ) {
      if (one.remove) simulation.disk.remove(one.path);
      else {
        simulation.disk.write(one.path, "by hand");
        simulation.handWritten.set(one.path, true);
        simulation.wasTampered.add(one.path.replace("index", ""));
      }
    } else if (one.kind === "crash" || (one.kind === "restart" && isIdle)) {
      simulation.crashed ||= !isIdle;
      simulation.start();
    } else if (one.kind === "pause") engine.setPaused(true);
    else if (one.kind === "lose events") {
      simulation.edit("s0", `${simulation.disk.now}`);
      simulation.disk.events.clear();
      engine.changes.rescan("debounced");
    }

    isIdle = moves === null;
    if (!isIdle) await simulation.advance(moves);
    else {
      simulation.daemon.engine.setPaused(false);
      await simulation.settle();
      verdict = simulation.check();
      if (verdict !== "unknown") tally[verdict]++;
      if (simulation.daemon.happenings.some(({ saved }) => saved !== undefined)) tally.restored++;
      if (undisturbed && verdict === "complete")
        expect(simulation.needless, `Ran for nothing:\n${simulation.history}`).toEqual([]);
      for (const label of simulation.successes.keys()) {
        const step = simulation.daemon.engine.graph.steps.get(label);
        if (!step?.signature || step.lastRun.restored) simulation.successes.delete(label);
      }
    }
  }
}

test("an idle engine has built what a build from scratch would, and nothing needlessly", async () => {
  const tally = { complete: 0, incomplete: 0, conflict: 0, restored: 0 };
  const numRuns = Number(process.env.MODEL_RUNS ?? 600);
  await fc.assert(
    fc.asyncProperty(
      layout,
      fc.array(word, { minLength: 6, maxLength: 6 }),
      script,
      fc.integer({ min: 1, max: 3 }),
      fc.nat(),
      (...args) => simulate(...args, tally),
    ),
    { numRuns, path: process.env.MODEL_PATH },
  );
  // The generators must keep reaching every kind of project.
  for (const count of Object.values(tally)) expect(count).toBeGreaterThan(numRuns / 10);
}, 3_600_000);
