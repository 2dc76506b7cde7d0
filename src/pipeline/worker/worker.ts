// The script as a step of its own pipeline: it is loaded up to `pipelineRun`, and then does what its action says.
// If the daemon offers a socket, it stays to do the same for further steps.
import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { createConnection } from "node:net";
import { createInterface } from "node:readline";
import { type Assignment, assignmentOf } from "../../actions/pipeline-action.js";
import { absolutePath } from "../../base/paths.js";
import { LOADED_MARK, type Order, type Reply, WORKER_VARIABLE } from "../../exec/worker-protocol.js";
import { loadedSources } from "../../plan/loader/sources.js";
import { session, withholdDeclarations } from "../../plan/session.js";
import { fingerprintOf } from "../steps/fingerprint.js";
import { PipelineFolder, type Request } from "../steps/state-folder.js";
import { definedTasks } from "../tasks/registry.js";
import { StepRunner } from "./step-runner.js";
import { restoreEffects, suppressEffects } from "./suppress-effects.js";

/** The absolute path of the script that runs by itself, set for its engine and so for all its steps. */
export const STANDALONE_VARIABLE = "STEPUP_PIPELINE_STANDALONE";

class PipelineWorker {
  readonly #first: Assignment;
  readonly #socket = process.env[WORKER_VARIABLE];
  readonly #folder: PipelineFolder;
  readonly #request: Request;
  readonly #amended = { inp: new Set<string>(), sources: new Set<string>(), env: new Set<string>() };
  /** Of each file that this process has loaded. */
  readonly #fingerprints = new Map<string, string>();
  #state: "loading" | "ready" | "working" = "loading";

  constructor(first: Assignment) {
    this.#first = first;
    const { root, here } = session().scope;
    const isStandalone = process.env[STANDALONE_VARIABLE] === process.argv[1];
    // Programs that jobs start must not inherit these.
    delete process.env[STANDALONE_VARIABLE];
    delete process.env[WORKER_VARIABLE];
    this.#folder = new PipelineFolder(root, here, process.argv[1] as string, isStandalone);
    this.#request = this.#folder.request.read();
    process.argv.splice(2, Infinity, ...this.#request.argv);
    withholdDeclarations((amendment) => {
      for (const kind of ["inp", "sources", "env"] as const)
        for (const name of amendment[kind] ?? []) this.#amended[kind].add(name);
    });
    process.on("exit", (code) => this.#explainEarlyEnd(code));
    process.on("beforeExit", () => {
      if (this.#state === "working") exitWithMessage("The job awaits something that can never happen.");
    });
    suppressEffects();
  }

  /** In place of `pipelineRun`. It goes on to a later call only if this one comes before a task that is needed. */
  takeOver(): Promise<void> {
    if (this.#state === "loading") {
      if (this.#undefinedTask() !== undefined) return Promise.resolve();
      this.#state = "ready";
      // A script that does not await the call has run to its end by then.
      setImmediate(() => this.#serve());
    }
    return new Promise(() => {});
  }

  #undefinedTask(): string | undefined {
    return [...this.#request.tasks.keys()].find((name) => !definedTasks().has(name));
  }

  async #serve(): Promise<never> {
    restoreEffects();
    withholdDeclarations();
    const folder = this.#folder;
    const { inp, sources, env } = this.#amended;
    for (const file of loadedSources()) sources.add(folder.toRoot(file));
    const needs = { sources: [...sources], inp: [...inp], env: [...env] };
    const runner = new StepRunner({ folder, request: this.#request, needs });
    const runStep = async (assignment: Assignment): Promise<number> => {
      const usual = process.getActiveResourcesInfo().length;
      this.#state = "working";
      const code = await runner.runStep(assignment);
      this.#state = "ready";
      await flushOutput();
      // A timer or a child that the job left behind must not act during the next step.
      if (!this.#socket || (await hasMoreResourcesThan(usual))) process.exit(code);
      return code;
    };

    // Every job depends on what has been read so far, and only the first on what is read next.
    existsSync(LOADED_MARK);
    let reply: Reply = { code: await runStep(this.#first) };
    const connection = createConnection(this.#socket as string).on("error", () => process.exit(1));
    const lines = createInterface({ input: connection }).on("close", () => process.exit(0));
    for (;;) {
      this.#statLoaded();
      connection.ref().write(`${JSON.stringify(reply)}\n`);
      const [line] = await once(lines, "line");
      // So that a job whose promise can never settle ends the process.
      connection.unref();
      const order: Order<Assignment> = JSON.parse(line);
      Object.assign(process.env, order.env);
      reply = this.#isOutdated() ? { outdated: true } : { code: await runStep(order.work) };
    }
  }

  #statLoaded(): void {
    const { root, request } = this.#folder;
    const { inp, sources } = this.#amended;
    for (const path of [request.path, ...inp, ...sources, ...loadedSources()]) {
      const file = absolutePath(root, path);
      if (this.#fingerprints.has(file)) continue;
      // If it changed after this process began, we cannot know which version was loaded.
      const isDoubtful = (statSync(file, { throwIfNoEntry: false })?.ctimeMs ?? 0) >= performance.timeOrigin;
      this.#fingerprints.set(file, isDoubtful ? "doubtful" : fingerprintOf(file));
    }
  }

  #isOutdated(): boolean {
    return [...this.#fingerprints].some(([file, fingerprint]) => fingerprintOf(file) !== fingerprint);
  }

  #explainEarlyEnd(code: number): void {
    if (this.#state !== "loading") return;
    process.stderr.write(restoreEffects());
    const task = this.#undefinedTask();
    console.error(
      `Loaded again to run jobs, ${this.#folder.script} ended before it ` +
        `${task === undefined ? "called pipelineRun" : `defined the task ${task}`}. It must get there each time.`,
    );
    process.exitCode = code || 1;
  }
}

function exitWithMessage(message: string): never {
  console.error(message);
  process.exit(1);
}

async function flushOutput(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write("", resolve));
  }
}

/** A closed resource is still listed until the event loop has turned. */
async function hasMoreResourcesThan(usual: number): Promise<boolean> {
  for (let round = 0; process.getActiveResourcesInfo().length > usual; round++) {
    if (round === 3) return true;
    await new Promise(setImmediate);
  }
  return false;
}

// This runs when the module is linked, which is before any code of the script.
const assignment = process.env.STEPUP_ROOT === undefined ? undefined : assignmentOf(process.argv.slice(2));

export const worker: { takeOver(): Promise<void> } | undefined = assignment && new PipelineWorker(assignment);

/**
 * True where the script has been loaded again to run jobs. Printing and changing files are switched off during
 * that loading; guard any other effect of the script's top level with this, such as starting a program.
 */
export const inWorker: boolean = worker !== undefined;
