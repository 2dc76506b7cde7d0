// The life of a step. Every change of its state, changes, signature and last run is made here.
//
//                ┌────────────────────── makePending ──────────────────────┐
//                ▼                                                         │
//             PENDING ── queue ──► QUEUED ── start ──► RUNNING ── finish ──┼──► SUCCEEDED or FAILED
//              │   ▲                                      │                │
//              │   └──── finish: cancelled or rescheduled ┘                │
//              └── skip ──► SUCCEEDED          failUnstarted ──► FAILED ───┘
//
// `accept` makes a step that does not run pending, with the signature that lets it be skipped.
//
// A pending step has a reason (see `Status` in nodes.ts):
//
// unchecked or after-plan ── wait ──► waiting or amended-input ── rediscover ──► rediscover
import type { Counts, StepState } from "../protocol/facts.js";
import { type FileStat, sameContent } from "./fingerprint.js";
import type { Journal } from "./journal.js";
import {
  type Cause,
  descendants,
  type FileNode,
  keyOfCause,
  type RunRecord,
  type Signature,
  STATUSES,
  type Status,
  type StepLife,
  type StepNode,
} from "./nodes.js";

/** The fields of `StepLife` are read-only everywhere else. */
function lifeOf(step: StepNode): { -readonly [Field in keyof StepLife]: StepLife[Field] } {
  return step;
}

export class StepStates {
  readonly needed: Record<StepState, Set<StepNode>> = {
    PENDING: new Set(),
    QUEUED: new Set(),
    RUNNING: new Set(),
    SUCCEEDED: new Set(),
    FAILED: new Set(),
  };
  /** Active steps that nothing needs. */
  readonly unneeded = new Set<StepNode>();
  readonly orphans = new Set<StepNode>();
  readonly blocked = new Set<StepNode>();
  readonly #journal: Journal;

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  get counts(): Counts {
    return Object.fromEntries(
      Object.entries(this.needed).map(([state, { size }]) => [state, size]),
    ) as Counts;
  }

  /** While a plan has yet to succeed, it may bring an orphan back. */
  get arePlansDone(): boolean {
    const { PENDING, QUEUED, RUNNING, FAILED } = this.needed;
    return ![...PENDING, ...QUEUED, ...RUNNING, ...FAILED].some((step) => step.plans);
  }

  get hasFailedPlan(): boolean {
    return [...this.needed.FAILED].some((step) => step.plans);
  }

  /** Gives a step that is not active yet the life that the store has for it. */
  restore(step: StepNode, stored: Omit<StepLife, "active" | "needed">): void {
    Object.assign(step, stored);
  }

  /** Has the scheduler check the step again. */
  makePending(step: StepNode): void {
    const { status } = step;
    this.#move(step, status.reason === "rediscover" ? { ...status, state: "PENDING" } : STATUSES.PENDING);
  }

  awaitPlan(step: StepNode): void {
    this.#move(step, { state: "PENDING", reason: "after-plan" });
  }

  /** Records why a pending step cannot start. `isAmended` says that `file` is an input that the step amended. */
  wait(step: StepNode, file: FileNode | undefined, isAmended: boolean): void {
    const { reason: before } = step.status;
    const isClean = isAmended && !step.isDirty;
    const reason = before === "rediscover" ? before : isClean ? "amended-input" : "waiting";
    // A plan may be waiting for what its own steps build, so those can go ahead now.
    if (reason === "amended-input" && before !== reason) this.wakeDescendants(step);
    lifeOf(step).status = { state: "PENDING", reason, file };
  }

  /** Lets a pending step start without the inputs that it amended last time. */
  rediscover(step: StepNode): void {
    this.#move(step, { state: "PENDING", reason: "rediscover", file: undefined });
  }

  queue(step: StepNode): void {
    const { status } = step;
    this.#move(step, status.reason === "rediscover" ? { ...status, state: "QUEUED" } : STATUSES.QUEUED);
  }

  skip(step: StepNode): void {
    lifeOf(step).causes = undefined;
    this.#move(step, STATUSES.SUCCEEDED);
  }

  start(step: StepNode): void {
    lifeOf(step).causes = undefined;
    this.#move(step, STATUSES.RUNNING);
  }

  /** Ends an attempt. Only a successful one has a signature. */
  finish(step: StepNode, run: RunRecord, duration: number, signature: Signature | undefined): void {
    const life = lifeOf(step);
    life.lastRun = run;
    life.signature = signature;
    const isComplete = run.outcome === "success" || run.outcome === "fail";
    if (isComplete) {
      life.duration = duration;
      life.causes = undefined;
    }
    this.#move(step, STATUSES[!isComplete ? "PENDING" : run.outcome === "fail" ? "FAILED" : "SUCCEEDED"]);
  }

  /** A person vouches for the outputs. The step is then skipped, unless an input changes first. */
  accept(step: StepNode, run: RunRecord, signature: Signature): void {
    Object.assign(lifeOf(step), { lastRun: run, signature, causes: undefined });
    this.#move(step, STATUSES.PENDING);
  }

  failUnstarted(step: StepNode, run: RunRecord): void {
    lifeOf(step).lastRun = run;
    this.dropSignature(step);
    this.#move(step, STATUSES.FAILED);
  }

  /** Without a signature, a step cannot be skipped. */
  dropSignature(step: StepNode): void {
    lifeOf(step).signature = undefined;
    this.#journal.unsavedSteps.add(step);
  }

  /** Records a change for the step, or drops the record if the file is `now` back to what the step last read. */
  noteCause(step: StepNode, cause: Cause, now?: FileStat): void {
    if (!step.lastRun && step.state !== "RUNNING") return;
    const causes = (step.causes as Map<string, Cause> | undefined) ?? new Map<string, Cause>();
    lifeOf(step).causes = causes;
    const key = keyOfCause(cause);
    const earlier = causes.get(key);
    if (!earlier) causes.set(key, cause);
    else if (now !== undefined && step.state !== "RUNNING" && sameContent(earlier.before, now))
      causes.delete(key);
    this.#journal.unsavedSteps.add(step);
  }

  setBlocked(step: StepNode, blocked: boolean): void {
    lifeOf(step).blockOverride = blocked;
    if (blocked && step.state === "QUEUED") this.makePending(step);
    else this.#move(step, step.status);
  }

  /** For `Demand`, which works out which steps are needed. */
  setNeed(step: StepNode, active: boolean, needed: boolean): void {
    this.#setOf(step).delete(step);
    lifeOf(step).active = active;
    lifeOf(step).needed = needed;
    this.#enter(step);
  }

  /** Has the scheduler check the steps that wait for a file. */
  wakeConsumers(file: FileNode): void {
    if (this.needed.PENDING.size === 0) return;
    // Steps also wait for a folder that they do not consume.
    for (const step of file.isDirectory && !file.folder ? this.needed.PENDING : file.consumers) {
      if (step.status.file === file) this.#journal.toCheck.add(step);
    }
  }

  wakeDescendants(plan: StepNode): void {
    if (!plan.products) return;
    for (const step of descendants(plan)) if (step.state === "PENDING") this.#journal.toCheck.add(step);
  }

  #move(step: StepNode, status: Status): void {
    this.#setOf(step).delete(step);
    lifeOf(step).status = status;
    this.#enter(step);
    this.#journal.unsavedSteps.add(step);
    if (status.state !== "SUCCEEDED") return;
    for (const file of step.outputs) this.wakeConsumers(file);
    this.wakeDescendants(step);
  }

  #enter(step: StepNode): void {
    this.#setOf(step).add(step);
    if (step.active && step.blocked) this.blocked.add(step);
    else if (this.blocked.size > 0) this.blocked.delete(step);
    if (step.state === "PENDING") this.#journal.toCheck.add(step);
    this.#journal.changedSteps.add(step);
  }

  #setOf(step: StepNode): Set<StepNode> {
    if (step.needed) return this.needed[step.state];
    return step.active ? this.unneeded : this.orphans;
  }
}
