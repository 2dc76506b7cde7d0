// Whatever a person wrote and did not delete is, at every moment and after any kill, at its path or among the
// originals of the history. The steps do their worst to outputs, to a person's files in built folders, and to sources.
import fc from "fast-check";
import { expect, test } from "vitest";
import { distrustOutputs } from "../../src/engine/attempt/outputs.js";
import { MemoryDisk } from "./memory-disk.js";
import { MemoryDaemon } from "./memory-world.js";

const SOURCES = ["src/a", "src/b"];
/** What each of the three steps may declare, and the paths that are its outputs or lie in its folder. */
const TERRITORIES = [
  { out: ["site/"], paths: ["site/page", "site/mine", "site/sub/deep"] },
  { out: ["one", "two"], paths: ["one", "two"] },
  { out: ["three"], vol: ["log"], paths: ["three", "log"] },
];
const PATHS = [...SOURCES, "side", ...TERRITORIES.flatMap(({ paths }) => paths)];
const COMMANDS = [
  "truncate",
  "truncate",
  "append",
  "edit",
  "move",
  "link",
  "chmod -R",
  "sed -i",
  "rm -rf",
  "mv -r",
];

/** Without the tracer, only a step's own outputs and folders are protected from it. */
const stepFor = (index, observes) => {
  const own = fc.constantFrom(...TERRITORIES[index].paths);
  const path = observes ? fc.oneof(own, fc.constantFrom(...PATHS)) : own;
  return fc.record({
    index: fc.constant(index),
    commands: fc.array(fc.tuple(fc.constantFrom(...COMMANDS), path, path), { maxLength: 4 }),
    writesOutputs: fc.nat({ max: 4 }).map((n) => n > 0),
    fails: fc.nat({ max: 5 }).map((n) => n === 5),
    incremental: fc.nat({ max: 3 }).map((n) => n === 3),
  });
};

const actionFor = (observes) =>
  fc.oneof(
    {
      weight: 5,
      arbitrary: fc.record({
        kind: fc.constant("write"),
        path: fc.constantFrom(...PATHS),
        byRename: fc.boolean(),
      }),
    },
    { weight: 4, arbitrary: fc.constant({ kind: "tick" }) },
    { weight: 2, arbitrary: fc.constant({ kind: "kill" }) },
    {
      weight: 3,
      arbitrary: fc.nat({ max: 2 }).chain((index) =>
        fc.record({
          kind: fc.constant("restep"),
          index: fc.constant(index),
          step: fc.option(stepFor(index, observes)),
        }),
      ),
    },
  );

class Simulation {
  disk = new MemoryDisk();
  records = new Map();
  /** For each text of the person's, where it was written. */
  written = new Map();
  /** The paths that running steps have changed. */
  busy = new Map();
  destroyed = 0;
  #serial = 0;

  constructor(steps, observes, seed) {
    this.steps = steps;
    this.observes = observes;
    const random = fc.sample(fc.nat({ max: 10_000 }), { seed, numRuns: 199, unbiased: true });
    let i = 0;
    this.pick = (count) => random[i++ % random.length] % count;
    this.tick();
    this.writePlan();
  }

  tick() {
    this.disk.write("tick", `${++this.#serial}`);
  }

  writePlan() {
    this.disk.write("plan", JSON.stringify(this.steps.filter(Boolean)));
  }

  write(path, byRename) {
    // Nobody can tell such a save from the step's own writing.
    const isBusy = this.observes
      ? [...this.busy.values()].some((paths) => paths.has(path))
      : this.daemon?.engine.scheduler.isBusy;
    if (isBusy) return;
    for (const text of this.written.keys())
      if (this.disk.read(path)?.includes(text)) this.written.delete(text);
    const text = `<by hand ${++this.#serial}>`;
    if (byRename) this.disk.remove(path);
    this.disk.write(path, text);
    // A person is slower than the clock of files.
    this.disk.now += 50;
    this.written.set(text, path);
  }

  start() {
    const wasKilled = this.daemon !== undefined;
    this.busy.clear();
    this.disk.history.recover();
    this.disk.events.clear();
    const program = (job, requests) => (job.action === "plan" ? this.plan(job, requests) : this.step(job));
    const daemon = new MemoryDaemon(this.disk, this.records, program, { observes: this.observes });
    this.daemon = daemon;
    daemon.engine.catchUp({ kind: "step", action: "plan", sources: ["plan"], plans: true }).then(() => {
      if (wasKilled) distrustOutputs(daemon.engine.graph);
      daemon.engine.start();
    });
  }

  async *plan({ attempt }, requests) {
    for (const step of JSON.parse(this.disk.read("plan"))) {
      const { out, vol } = TERRITORIES[step.index];
      const declaration = {
        action: JSON.stringify(step),
        sources: ["tick"],
        out,
        vol,
        incremental: step.incremental,
      };
      await requests.declare(attempt, [{ kind: "step", ...declaration }], false);
      yield;
    }
    return 0;
  }

  async *step({ action, observer, label }) {
    const { index, commands, writesOutputs, fails } = JSON.parse(action);
    const changed = new Set();
    this.busy.set(label, changed);
    const shell = new Shell(
      this.disk,
      this.observes ? observer : undefined,
      changed,
      `made from ${this.disk.read("tick")}`,
    );
    const outputs = writesOutputs ? TERRITORIES[index].paths.filter((path) => path !== "site/mine") : [];
    for (const [command, path, other] of [...commands, ...outputs.map((path) => ["fill", path])]) {
      const text = this.disk.read(path);
      shell[command](path, other);
      if (text?.includes("by hand") && !this.disk.read(path)?.includes(text)) this.destroyed++;
      yield;
    }
    return Number(fails);
  }

  async advance(times) {
    for (let i = 0; i < times && (await this.daemon.advance(this.pick)); i++) {
      if (this.pick(4) === 0) this.daemon.save();
      for (const label of this.busy.keys()) {
        const step = this.daemon.engine.graph.steps.get(label);
        if (step && step.state !== "RUNNING") this.busy.delete(label);
      }
      this.check();
    }
  }

  check() {
    const { history } = this.disk;
    const originals = [...history.originals, ...[...history.held].filter(({ kind }) => kind === "original")];
    for (const [text, path] of this.written) {
      if (this.disk.read(path)?.includes(text) || originals.some(({ file }) => file.text.includes(text)))
        continue;
      const log = this.daemon.happenings
        .slice(-30)
        .map(({ type, label, path, outcome }) => [type, label ?? path, outcome].join(" "));
      throw new Error(`${text}, written to ${path}, is lost:\n${log.join("\n")}`);
    }
  }
}

/** Commands as the tracer reports them: each change before it is made. */
class Shell {
  constructor(disk, observer, changed, text) {
    Object.assign(this, { disk, observer, changed, text });
  }

  #tell(kind, path, from) {
    this.changed.add(path);
    this.observer?.change({ kind, path, area: "data", found: this.disk.entry(path), from });
  }

  #read(path) {
    this.observer?.access(
      this.disk.files.has(path) ? "read" : "missing",
      path,
      "data",
      this.disk.entry(path),
    );
    return this.disk.read(path);
  }

  #open(kind, path, text) {
    this.#tell(this.disk.files.has(path) ? kind : "create", path);
    this.disk.write(path, text);
  }

  #folderOf(path) {
    return /^\w+\//.exec(path)?.[0];
  }

  #filesOf(path) {
    const dir = this.#folderOf(path);
    return dir ? this.disk.below(dir) : [path].filter((one) => this.disk.files.has(one));
  }

  /** Writes an output, unless a command has put something there. */
  fill(path) {
    if (!this.changed.has(path) || !this.disk.files.has(path)) this.truncate(path);
  }

  truncate(path) {
    this.#open("write", path, this.text);
  }

  append(path) {
    this.#open("append", path, `${this.disk.read(path) ?? ""}+`);
  }

  edit(path) {
    this.#read(path);
    this.#open("edit", path, this.text);
  }

  move(from, to) {
    const file = this.disk.files.get(from);
    if (this.#read(from) === undefined || this.disk.files.get(to) === file) return;
    this.#tell("move", from);
    this.#tell(this.disk.files.has(to) ? "replace" : "create", to, from);
    this.disk.remove(from);
    this.disk.put(to, file);
  }

  link(from, to) {
    if (this.#read(from) === undefined || this.disk.files.has(to)) return;
    this.#tell("touch", from);
    this.#tell("create", to, from);
    this.changed.add(to).add(from);
    this.disk.put(to, this.disk.files.get(from));
  }

  "chmod -R"(path) {
    for (const one of this.#filesOf(path)) {
      this.#tell("touch", one);
      this.disk.put(one, Object.assign(this.disk.files.get(one), { mode: 0o100755 }));
    }
  }

  "sed -i"(path) {
    for (const one of this.#filesOf(path)) {
      this.#open("write", `${one}.tmp`, this.#read(one));
      this.move(`${one}.tmp`, one);
    }
  }

  "rm -rf"(path) {
    for (const one of this.#filesOf(path)) {
      this.#tell("remove", one);
      this.disk.remove(one);
    }
  }

  /** Moves a whole folder into another, or within itself. */
  "mv -r"(path, other) {
    const [from, into] = [path.replace(/[^/]*$/, ""), this.#folderOf(other)];
    const to = `${into}moved/`;
    if (!from || !into || to.startsWith(from) || !this.disk.entry(from) || this.disk.entry(to)) return;
    this.#tell("move", from);
    this.#tell("create", to, from);
    for (const one of this.disk.below(from)) {
      this.disk.put(to + one.slice(from.length), this.disk.files.get(one));
      this.disk.remove(one);
    }
  }
}

test.for([true, false])(
  "nothing that a person wrote is lost (observed: %s)",
  { timeout: 3_600_000 },
  async (observes) => {
    const numRuns = Number(process.env.MODEL_RUNS ?? 400);
    let destroyed = 0;
    const scenario = fc.record({
      steps: fc.tuple(...TERRITORIES.map((_, index) => stepFor(index, observes))),
      existing: fc.subarray(PATHS),
      script: fc.array(fc.tuple(actionFor(observes), fc.nat({ max: 120 })), { maxLength: 14, size: "max" }),
      seed: fc.nat(),
    });
    const property = fc.asyncProperty(scenario, async ({ steps, existing, script, seed }) => {
      const simulation = new Simulation([...steps], observes, seed);
      for (const path of existing) simulation.write(path);
      simulation.start();
      for (const [action, moves] of script) {
        await simulation.advance(moves);
        if (action.kind === "write") simulation.write(action.path, action.byRename);
        else if (action.kind === "tick") simulation.tick();
        else if (action.kind === "kill") simulation.start();
        else {
          simulation.steps[action.index] = action.step;
          simulation.writePlan();
        }
      }
      await simulation.advance(400);
      destroyed += simulation.destroyed;
    });
    await fc.assert(property, { numRuns });
    // The generators must keep making steps destroy what a person wrote.
    expect(destroyed).toBeGreaterThan(numRuns / 4);
  },
);
