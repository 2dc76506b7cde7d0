// The jobs of earlier daemons, until each is adopted or has ended.
import { readdir } from "node:fs/promises";
import type { Job } from "../engine/world.js";
import { JOBS_DIR, NOTE_PREFIX, type Note, namePrefixOf, type Site, Submission } from "./submission.js";

export class EarlierJobs {
  /** With the promise of its end, once it has been given up. */
  readonly #jobs = new Map<Submission, Promise<void> | undefined>();
  readonly #site: Site;

  private constructor(site: Site) {
    this.#site = site;
  }

  static async find(site: Site): Promise<EarlierJobs> {
    const notes = new Map<string, Note | undefined>();
    for (const name of await readdir(`${site.root}/${JOBS_DIR}`).catch(() => [])) notes.set(name, undefined);
    for (const [key, text] of await site.notebook.notes()) {
      if (key.startsWith(NOTE_PREFIX)) notes.set(key.slice(NOTE_PREFIX.length), JSON.parse(text));
    }
    const earlier = new EarlierJobs(site);
    for (const [name, note] of notes) {
      const job = new Submission(site, note, name);
      const matters = name.startsWith(namePrefixOf(site.root)) && (note || (await job.folder.mayRun()));
      if (matters) earlier.#jobs.set(job, undefined);
      else await job.forget();
    }
    return earlier;
  }

  /** Adds the jobs of this project that only Slurm still knows of. */
  async searchQueue(): Promise<void> {
    const known = new Set(this.all.map((job) => job.name));
    const prefix = namePrefixOf(this.#site.root);
    for (const name of await this.#site.monitor.liveNames()) {
      // The name becomes that of a folder, and anything can be the name of a job.
      const isOurs = name.startsWith(prefix) && /^\w+$/.test(name.slice(prefix.length));
      if (isOurs && !known.has(name)) this.#jobs.set(new Submission(this.#site, undefined, name), undefined);
    }
  }

  get all(): Submission[] {
    return [...this.#jobs.keys()];
  }

  get isEmpty(): boolean {
    return this.#jobs.size === 0;
  }

  /** Takes over the earlier job for the same work, if any. */
  adopt({ label, inputDigest }: Job): Submission | undefined {
    for (const [job, givenUp] of this.#jobs) {
      const { note } = job;
      if (givenUp || note?.label !== label || note.inputDigest !== inputDigest || note.cancelled) continue;
      this.#jobs.delete(job);
      return job;
    }
    return undefined;
  }

  /** The jobs that a step must not run beside. */
  conflictsWith(label: string, writes: readonly string[]): Submission[] {
    const paths = new Set(writes);
    return this.all.filter(
      ({ note }) => !note || note.label === label || note.writes.some((path) => paths.has(path)),
    );
  }

  /** Cancels jobs, and resolves when they can write no more. */
  async giveUp(jobs: readonly Submission[]): Promise<void> {
    for (const job of jobs) if (!this.#jobs.get(job)) this.#jobs.set(job, this.#end(job));
    await Promise.all(jobs.map((job) => this.#jobs.get(job)));
  }

  /** For jobs that are known to be over without asking Slurm. */
  async drop(job: Submission): Promise<void> {
    await job.forget();
    this.#jobs.delete(job);
  }

  /** Resolves when all that were given up have ended. */
  async gone(): Promise<void> {
    await Promise.all(this.#jobs.values());
  }

  async #end(job: Submission): Promise<void> {
    await job.cancel();
    let hasTold = false;
    await job.ended(({ id }) => {
      const what = job.note ? `: ${job.note.label}` : ".";
      if (!hasTold) this.#site.warn(`Cancelling Slurm job ${id}, which an earlier daemon left${what}`);
      hasTold = true;
    });
    await this.drop(job);
  }
}
