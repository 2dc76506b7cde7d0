// Follows the engine's events for a standalone run: prints them in terms of tasks and jobs, and collects failures.
import { type Assignment, parsePipelineAction } from "../../actions/pipeline-action.js";
import type { EventOf } from "../../protocol/events.js";
import type { Stall } from "../../protocol/facts.js";
import { describeFault, describeHold } from "../../wording/phrases.js";
import { describeJobFailure, type JobFailure } from "../errors.js";
import { describeJob, idOf, type Job } from "../jobs/job.js";
import { type RunOptions, stderrLogger } from "../run-options.js";
import { JobIndex, type PipelineFolder, type Report, type Request } from "../steps/state-folder.js";
import { ancestorsOf, type TaskFacts, taskNamed } from "../tasks/registry.js";
import { type EngineMessage, lacksOnlyOutputs } from "./engine-protocol.js";

type Cause = NonNullable<Report["failure"]>;

export class Progress {
  readonly #folder: PipelineFolder;
  readonly #tasks: Request["tasks"];
  readonly #lenient: readonly string[];
  readonly #options: RunOptions;
  readonly #index: JobIndex;
  /** The keys of the jobs that ran, for each task that has been announced. */
  readonly #ran = new Map<string, Set<string>>();
  /** Tasks that the engine does not close, because a job left an output unmade. */
  readonly #unclosed = new Set<string>();
  readonly #failures: JobFailure[] = [];
  #end: EventOf<"build.finished"> | undefined;

  constructor(
    folder: PipelineFolder,
    tasks: Request["tasks"],
    lenient: readonly string[],
    options: RunOptions,
  ) {
    this.#folder = folder;
    this.#tasks = tasks;
    this.#lenient = lenient;
    this.#options = options;
    this.#index = new JobIndex(folder);
  }

  follow(event: EngineMessage): void {
    if (event.type === "build.finished") this.#end = event;
    else if (event.type === "file.rescued")
      this.#say(1, `Warning: no job wrote ${event.path}. It is kept as ${event.to}.`);
    else if (event.type === "step.output") process[event.stream].write(event.text);
    const step = "label" in event ? this.#stepOf(event.label) : undefined;
    if (!step) {
      // A job may declare steps of any kind.
      if (event.type === "step.finished" && event.outcome === "fail") this.#fail(undefined, causeOf(event));
      return;
    }
    const { role, task } = step;
    if (event.type === "step.finished") this.#finishStep(step, event);
    else if (
      event.type === "step.started" &&
      role === "done" &&
      this.#isLogged(task) &&
      !this.#isInactive(task)
    )
      this.#announce(task);
    else if (event.type === "step.skipped" && role === "done") this.#close(task);
    // A job with a check of its own starts in order to ask it, and may then have nothing to do.
    else if (event.type === "step.started" && role === "job" && !taskNamed(task).check) this.#announce(task);
  }

  /** Returns what went wrong. */
  finish(): JobFailure[] {
    if (this.#failures.length > 0) return this.#failures;
    for (const stall of this.#end?.stalls ?? []) this.#noteStall(stall);
    if (this.#failures.length === 0 && (!this.#end || this.#end.drained))
      this.#fail(undefined, { type: "Interrupted", message: "The run was stopped.", stack: "" });
    if (this.#failures.length === 0) for (const task of this.#unclosed) this.#close(task);
    return this.#failures;
  }

  #stepOf(label: string): Assignment | undefined {
    const step = parsePipelineAction(label);
    return step?.script === this.#folder.script ? step : undefined;
  }

  #finishStep(step: Assignment, event: EventOf<"step.finished">): void {
    const { role, task, key } = step;
    const reportFile = this.#folder.report(role, task, key);
    const report = reportFile.peek();
    if (report) reportFile.remove();
    for (const warning of report?.warnings ?? []) this.#say(1, warning);
    const isTolerated = role === "job" && this.#lenient.includes(task) && lacksOnlyOutputs(event);
    if (event.outcome === "fail" && !isTolerated) this.#fail(step, report?.failure ?? causeOf(event));
    else if (event.outcome === "cancel" || event.outcome === "reschedule" || report?.unnecessary) return;
    else if (role === "done") this.#close(task);
    else if (role === "job") {
      this.#announce(task).add(idOf(key));
      this.#say(1, `    ${this.#describe(step)} completed`);
      if (isTolerated) this.#unclosed.add(task);
    }
  }

  #announce(task: string): Set<string> {
    let ran = this.#ran.get(task);
    if (ran) return ran;
    ran = new Set();
    this.#ran.set(task, ran);
    this.#say(1, `Start Task = ${task}`);
    const { description } = this.#tasks.get(task) as TaskFacts;
    if (description) this.#say(2, `    ${description}`);
    return ran;
  }

  /** A task is logged only if it or an ancestor ran a job. */
  #isLogged(task: string): boolean {
    const names = [task, ...ancestorsOf(this.#tasks, this.#tasks.get(task) as TaskFacts)];
    return names.some((name) => this.#ran.has(name));
  }

  #isInactive(task: string): boolean {
    return this.#index.listOf(task).isInactive === true;
  }

  #close(task: string): void {
    if (!this.#isLogged(task) || this.#isInactive(task)) return;
    const ran = this.#announce(task);
    const { kind, jobs } = this.#index.listOf(task);
    for (const job of jobs) {
      if (!ran.has(idOf(job.key)))
        this.#say(2, `    ${describeJob(kind, job)} unnecessary: already up to date`);
    }
    this.#say(1, `${ran.size > 0 ? "Completed" : "Uptodate"} Task = ${task}`);
  }

  #noteStall({ cause, culprit }: Stall): void {
    // Already recorded, or tolerated.
    if (cause.kind === "failed") return;
    const failure =
      "path" in cause
        ? { type: "MissingInputFileError", message: `The input ${cause.path} does not exist.` }
        : { type: "Error", message: `It cannot start, because ${describeHold(cause)}.` };
    this.#fail(this.#stepOf(culprit), { ...failure, stack: "" });
  }

  #fail(step: Assignment | undefined, cause: Cause): void {
    const job = step?.role === "job" ? this.#describe(step) : "";
    const failure = { number: this.#failures.length + 1, ...cause, task: step?.task ?? "", job };
    this.#failures.push(failure);
    if (this.#options.logExceptions) this.#say(0, describeJobFailure(failure));
  }

  #describe({ task, key }: Assignment): string {
    return describeJob(this.#index.listOf(task).kind, this.#index.find(task, key) as Job);
  }

  #say(level: number, message: string): void {
    const { verbose = 1, logger = stderrLogger } = this.#options;
    if (verbose >= level) logger.info(message);
  }
}

/** Why a step failed, if the script threw no error. */
function causeOf({ faults, exitCode }: EventOf<"step.finished">): Cause {
  const told = faults.map((fault) => {
    const [title, text] = describeFault(fault);
    return (fault.kind === "error" || fault.kind === "refused" ? text : `${title}: ${text}`).replaceAll(
      "\n",
      " ",
    );
  });
  return {
    type: "Error",
    message: told.join(" ") || `Its process ended with exit code ${exitCode}.`,
    stack: "",
  };
}
