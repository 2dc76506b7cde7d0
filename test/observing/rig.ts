// Runs jobs through the local executor, under the real tracer, and collects what their observers are told.
import { mkdirSync } from "node:fs";
import { onTestFinished } from "vitest";
import { LocalExecutor } from "../../src/actions/local-executor.js";
import { ATTEMPT_VARIABLE, endFamily, familyOfDaemon } from "../../src/exec/processes.js";
import { ShellPool } from "../../src/exec/shell-pool.js";
import { findTracer } from "../../src/exec/tracer.js";
import { Project, planOf } from "../rig/project.js";

export const onLinux = process.platform === "linux";

/** An observer that keeps accesses as "KIND PATH", by area. */
export function collector() {
  const seen = { data: [], package: [], tool: [], managed: [], cache: [], servers: [], incomplete: [] };
  const observer = {
    access: (kind, path, area) => seen[area].push(`${kind} ${path}`),
    list: (dir, area) => seen[area].push(`list ${dir}`),
    narrow: (dir, pattern) => seen.data.push(`narrow ${dir} ${pattern}`),
    change: ({ kind, path, area, from }) => seen[area].push(`${kind} ${path}${from ? ` from ${from}` : ""}`),
    bind: () => {},
    connect: (address) => seen.servers.push(address),
    incomplete: (reason) => seen.incomplete.push(reason),
  };
  return { seen, observer };
}

let serial = 0;

export class Observed extends Project {
  readonly id = `observing${process.pid}-${++serial}`;
  #shells;
  #executor;

  /** It is made at its first use, so that a test can change `env` before. */
  get shells() {
    if (this.#shells) return this.#shells;
    const { program, why } = findTracer(process.env);
    if (!program) throw new Error(`These tests need the tracer, and ${why}.`);
    const privateDir = `${this.outside}/private`;
    mkdirSync(privateDir);
    const env = { ...this.env, [ATTEMPT_VARIABLE]: `${this.id}.0` };
    this.#shells = new ShellPool(this.dir, env, privateDir, () => program);
    this.#executor = new LocalExecutor(this.dir, this.#shells);
    onTestFinished(async () => {
      await this.#executor.close();
      await endFamily(familyOfDaemon(this.id), "SIGKILL", () => 0);
    });
    return this.#shells;
  }

  /** `seen` and `output` grow while it runs, and `ended` resolves with them and the exit. */
  begin(command, overrides = {}) {
    void this.shells;
    const { seen, observer } = collector();
    const step = { seen, output: "", execution: undefined, ended: undefined };
    step.execution = this.#executor.start({
      attempt: `${this.id}.${++serial}`,
      action: `runsh ${command}`,
      workdir: "./",
      print: (_, bytes) => {
        step.output += Buffer.from(bytes);
      },
      observer,
      ...overrides,
    });
    step.ended = step.execution.done.then((exit) => ({ ...exit, ...seen, output: step.output }));
    return step;
  }

  observe(command, overrides = {}) {
    return this.begin(command, overrides).ended;
  }

  /** The accesses to data of a command that is observed completely. */
  async data(command, overrides = {}) {
    const { data, incomplete, observed } = await this.observe(command, overrides);
    if (!observed || incomplete.length > 0) throw new Error(`Not observed completely: ${incomplete}`);
    return data;
  }

  /** Compiles a C program beside the project, and returns its path. */
  async compile(name, source, flags = "") {
    this.write(`../${name}.c`, `#define _GNU_SOURCE\n${source}`);
    const { code, log } = await this.sh(`cc -w -o ../bin/${name} ../${name}.c ${flags}`);
    if (code !== 0) throw new Error(log);
    return `${this.outside}/bin/${name}`;
  }
}

/** A project whose steps are observed, also when the suite runs with STEPUP_OBSERVE=0. */
export function observed(plan, files = {}) {
  const project = new Project({ "plan.ts": planOf(plan), ...files });
  project.env.STEPUP_OBSERVE = "1";
  return project;
}

/** The labels that a build started, less that of its plan. */
export const others = ({ started }) => started.filter((label) => label !== "runjs ./plan.ts");
