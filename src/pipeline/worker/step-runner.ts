// Runs the steps that a worker is given, one at a time, and reports how each ended.
import { writeFileSync } from "node:fs";
import { type Assignment, BREAK_EXIT_CODE } from "../../actions/pipeline-action.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { describeFailure } from "../../plan/loader/failure.js";
import { loadedSources } from "../../plan/loader/sources.js";
import { endSession, InputNotFoundError, session } from "../../plan/session.js";
import { oneLine } from "../../wording/text.js";
import { JobSignalledBreak } from "../errors.js";
import { show } from "../jobs/parameters.js";
import { removeRegistered, saveRegistered, takeRegistered } from "../steps/cleanup.js";
import { declareTasks, type Pipeline, planTask } from "../steps/declare.js";
import { finishTask, runJob } from "../steps/run-job.js";
import { JobIndex, type Report } from "../steps/state-folder.js";

export class StepRunner {
  readonly #pipeline: Pipeline;
  readonly #index: JobIndex;
  readonly #registeredByScript = takeRegistered();
  readonly #loadedByScript = loadedSources().length;
  readonly #workdir = process.cwd();
  readonly #marked = new Set<string>();

  constructor(pipeline: Pipeline) {
    this.#pipeline = pipeline;
    this.#index = new JobIndex(pipeline.folder);
  }

  /** Resolves with the exit code of the step. */
  async runStep(assignment: Assignment): Promise<number> {
    const { folder } = this.#pipeline;
    try {
      await this.#dispatch(assignment).finally(() => this.#afterStep());
      return 0;
    } catch (error) {
      // The step will run again, so there is nothing to report.
      if (error instanceof InputNotFoundError) return 1;
      if (folder.isStandalone) this.#report(assignment, { failure: this.#failureOf(error) });
      else process.stderr.write(describeFailure(error));
      return error instanceof JobSignalledBreak ? BREAK_EXIT_CODE : 1;
    } finally {
      endSession();
    }
  }

  async #dispatch(assignment: Assignment): Promise<void> {
    const { role, task, key } = assignment;
    const pipeline = this.#pipeline;
    if (role === "tasks") return declareTasks(pipeline);
    if (role === "cleanup") return this.#cleanUp();
    const facts = pipeline.request.tasks.get(task);
    if (!facts) throw new UserError(`The task ${task} is no longer part of the pipeline.`);
    if (role === "plan") return this.#warn(assignment, await planTask(pipeline, facts));
    const list = this.#index.listOf(task);
    if (role === "done") return this.#warn(assignment, await finishTask(pipeline, task, list));
    const job = this.#index.find(task, key);
    if (!job) throw new UserError(`The task ${task} no longer has this job.`);
    const hasRun = await runJob(pipeline, task, list, job);
    if (!pipeline.folder.isStandalone) return;
    if (hasRun) this.#markActive(task);
    else this.#report(assignment, { unnecessary: true });
  }

  #markActive(task: string): void {
    if (!this.#marked.has(task)) writeFileSync(this.#pipeline.folder.activityMark(task), "");
    this.#marked.add(task);
  }

  #warn(assignment: Assignment, findings: readonly string[]): void {
    const warnings = findings.map((finding) => oneLine(`Warning: task ${assignment.task}: ${finding}.`));
    if (warnings.length === 0) return;
    if (this.#pipeline.folder.isStandalone) this.#report(assignment, { warnings });
    else console.error(warnings.join("\n"));
  }

  #afterStep(): void {
    const { folder } = this.#pipeline;
    if (process.cwd() !== this.#workdir) process.chdir(this.#workdir);
    saveRegistered(folder);
    // A module that a job imports is loaded once, so any later job may have used it.
    const imported = loadedSources().slice(this.#loadedByScript);
    if (imported.length > 0) session().useSources(imported.map((file) => folder.toRoot(file)));
    // Throws if the daemon refused a declaration.
    endSession();
  }

  #cleanUp(): void {
    const { folder, request } = this.#pipeline;
    const inUse = (): Set<string> => {
      const tasks = [...request.tasks.keys()];
      const inputs = tasks.flatMap((task) => this.#index.listOf(task).jobs.flatMap((job) => job.inputs));
      const outputs = tasks.flatMap((task) => folder.manifest(task).read().files);
      return new Set([...inputs.map((name) => folder.toRoot(name)), ...outputs]);
    };
    for (const path of removeRegistered(folder, this.#registeredByScript, inUse))
      console.error(
        `Warning: ${path} stays, because a job names it. Removing it would start the build again.`,
      );
  }

  #report({ role, task, key }: Assignment, report: Report): void {
    this.#pipeline.folder.report(role, task, key).write(report);
  }

  #failureOf(error: unknown): Report["failure"] {
    if (!(error instanceof Error)) return { type: "Error", message: show(error), stack: "" };
    const frames = String(error.stack).match(/^ {4}at .*$/gm) ?? [];
    const cause = error.cause === undefined ? [] : [`    caused by ${errorMessage(error.cause)}`];
    const stack = [...frames, ...cause].join("\n").replaceAll(`${this.#pipeline.folder.root}/`, "");
    return { type: error instanceof UserError ? "Error" : error.name, message: error.message, stack };
  }
}
