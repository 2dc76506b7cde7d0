// One attempt of a step on the cluster: submits or adopts its job, relays what it prints, and collects its result.
import { errorMessage, UserError } from "../base/errors.js";
import type { Execution, Exit, Job } from "../engine/world.js";
import { awaitsStatus, describeState, type Evidence, exitOf } from "./exit-status.js";
import type { Status, Task } from "./job-folder.js";
import { isStuck, type Listing } from "./monitor.js";
import { type Answer, batchSignalOf, resourceArguments } from "./sbatch.js";
import { type Site, Submission } from "./submission.js";

/** How long NFS may by default show a stale folder (`acdirmax` in nfs(5)), and a little more. */
const LATE_FILES_MS = 65_000;
// Guesses: output feels live, and a hundred silent jobs do not burden the file server.
const SHORTEST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;
/** After this many submissions in a row that the controller lost, the step fails. */
const MAX_SUBMISSIONS = 5;
/** Room for the few lines that Slurm adds. */
const END_OF_STDERR_LENGTH = 4096;

function longer(pause: number): number {
  return Math.min(1.5 * pause, LONGEST_PAUSE_MS);
}

export interface RunOptions {
  readonly job: Job;
  /** All files that the step may write. */
  readonly writes: readonly string[];
  /** An earlier daemon's job for this same work. */
  readonly adopted: Submission | undefined;
  readonly task: Task;
  /** Runs submissions one at a time. */
  inTurn<T>(submit: () => Promise<T>): Promise<T>;
}

export class ClusterRun implements Execution {
  readonly done: Promise<Exit>;
  /** Set until the engine has recorded the result. */
  submission: Submission | undefined;
  readonly #site: Site;
  readonly #options: RunOptions;
  #isStopped = false;
  #hasWarned = false;
  #shown: string | undefined;
  #status: Status = { kind: "waiting" };
  #endOfStderr = "";
  #wake = (): void => {};

  constructor(site: Site, options: RunOptions) {
    this.#site = site;
    this.#options = options;
    this.submission = options.adopted;
    this.done = this.#run().catch((error): Exit => ({ code: null, error: errorMessage(error) }));
  }

  stop(): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    if (this.submission) this.#show(`${this.submission.title}: being cancelled`);
    void this.submission?.cancel();
    this.#wake();
  }

  async #run(): Promise<Exit> {
    const { adopted } = this.#options;
    const resumed = adopted && (await this.#follow(adopted));
    if (resumed) return { ...resumed, adoptedFrom: adopted.note?.submittedAt };
    await this.#options.job.protectOutputs();
    for (let count = 1; ; count++) {
      this.#show("Waiting to be submitted to Slurm");
      const answer = await this.#options.inTurn(() => this.#submit());
      if (!answer || !this.submission) return { code: null };
      // We may have taken an unknown failure of the connection for a refusal.
      if (answer.kind === "refused" && (await this.submission.folder.withdraw()))
        throw new UserError(`Slurm refused the job:\n${answer.complaint}`);
      const exit = await this.#follow(this.submission);
      if (exit) return exit;
      if (answer.kind !== "accepted" && count >= MAX_SUBMISSIONS)
        throw new UserError(`Slurm did not take the job in ${count} tries:\n${answer.complaint}`);
    }
  }

  /** Undefined if the step was stopped first. */
  async #submit(): Promise<Answer | undefined> {
    if (this.#isStopped) return undefined;
    const { job, task, writes } = this.#options;
    const { label, inputDigest } = job;
    const { outputs } = task;
    const resources = resourceArguments(job.cluster ?? {});
    const submittedAt = this.#site.clock.now();
    const submission = new Submission(this.#site, { label, inputDigest, outputs, writes, submittedAt });
    this.submission = submission;
    await submission.record();
    await submission.folder.create(task, batchSignalOf(resources));
    return this.#isStopped ? undefined : submission.send(resources);
  }

  /** Undefined if the job turns out never to have reached Slurm. */
  async #follow(submission: Submission): Promise<Exit | undefined> {
    if (submission.note?.id) this.#show(`${submission.title}: submitted`);
    let isOver = false;
    const ended = submission
      .ended((listing) => this.#showListing(submission, listing))
      .finally(() => {
        isOver = true;
        this.#wake();
      });
    for (let pause = SHORTEST_PAUSE_MS; !isOver; ) {
      pause = (await this.#readFolder(submission)) ? SHORTEST_PAUSE_MS : longer(pause);
      if (!isOver) await this.#sleep(pause);
    }
    const listing = await ended;
    if (!listing && !submission.note?.id && (await submission.folder.withdraw())) {
      await submission.forget();
      this.submission = undefined;
      return undefined;
    }
    return { ...(await this.#collect(submission, listing)), sources: await submission.folder.sources() };
  }

  async #collect(submission: Submission, listing: Listing | undefined): Promise<Exit> {
    const { clock } = this.#site;
    const { title, folder, note } = submission;
    const deadline = clock.now() + LATE_FILES_MS;
    for (let pause = SHORTEST_PAUSE_MS; ; pause = longer(pause)) {
      await this.#readStatus(submission);
      const status = this.#status;
      // Half-written outputs of a failure are not worth a wait.
      const outputs = status.kind === "exited" && status.code === 0 ? (note?.outputs ?? []) : [];
      const late = status.kind === "exited" ? await folder.firstLate(status.sizes, outputs) : undefined;
      await this.#relay(submission);
      const evidence: Evidence = { title, id: note?.id, listing, status, endOfStderr: this.#endOfStderr };
      const exit = exitOf(evidence);
      if (this.#isStopped || (late === undefined && !awaitsStatus(evidence))) return exit;
      if (clock.now() >= deadline) {
        if (late === undefined || exit.code !== 0) return exit;
        const waited = `after ${LATE_FILES_MS / 1000} seconds`;
        return {
          code: 0,
          error: `${title} wrote ${late}, but ${waited} it is still absent here or has another size.`,
        };
      }
      this.#show(`${title}: waiting for its files`);
      await this.#sleep(pause);
    }
  }

  /** Returns whether anything changed. */
  async #readFolder(submission: Submission): Promise<boolean> {
    const hasMoved = await this.#readStatus(submission);
    if (hasMoved) this.#site.monitor.querySoon();
    return (await this.#relay(submission)) || hasMoved;
  }

  async #readStatus({ folder }: Submission): Promise<boolean> {
    const before = this.#status.kind;
    this.#status = await folder.status();
    return this.#status.kind !== before;
  }

  async #relay({ folder }: Submission): Promise<boolean> {
    const { print } = this.#options.job;
    const hasStdout = await folder.relay("stdout", (bytes) => print("stdout", bytes));
    const hasStderr = await folder.relay("stderr", (bytes) => {
      print("stderr", bytes);
      const text = Buffer.from(bytes.subarray(-END_OF_STDERR_LENGTH)).toString("latin1");
      this.#endOfStderr = (this.#endOfStderr + text).slice(-END_OF_STDERR_LENGTH);
    });
    return hasStdout || hasStderr;
  }

  #showListing({ title }: Submission, listing: Listing): void {
    if (this.#isStopped) return;
    this.#show(`${title}: ${describeState(listing)}`);
    if (this.#hasWarned || !isStuck(listing)) return;
    this.#hasWarned = true;
    this.#site.warn(
      `${title} may never start (${listing.reason}). Check its cluster options, and cancel it to submit it anew: ${this.#options.job.label}`,
    );
  }

  #show(text: string): void {
    if (text !== this.#shown) this.#options.job.setRemoteState(text);
    this.#shown = text;
  }

  #sleep(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const callOff = this.#site.clock.after(milliseconds, resolve);
      this.#wake = () => {
        callOff();
        resolve();
      };
    });
  }
}
