// Asks Slurm about all jobs in one query, ever more rarely while nothing happens, and cancels those that must go.
import type { Clock } from "../engine/world.js";
import { errorText, type Programs } from "./programs.js";

// squeue(1) asks to be called sparingly. A job's own files tell when it starts and ends, so rare queries cost little.
const SHORTEST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30_000;
const BACK_OFF = 1.5;

/** Ended jobs are listed too, for some minutes. That is why we need no accounting database. */
const QUERY = [
  "--me",
  "--all",
  "--noheader",
  "--states=all",
  "--Format=JobID:|,Name:|,State:|,exit_code:|,Reason:|",
];

/** From JOB STATE CODES in squeue(1). In any other state, also one that we do not know, a job may yet write. */
const FINAL_STATES = new Set([
  "BOOT_FAIL",
  "CANCELLED",
  "COMPLETED",
  "DEADLINE",
  "FAILED",
  "NODE_FAIL",
  "OUT_OF_MEMORY",
  "PREEMPTED",
  "TIMEOUT",
]);

/** Reasons to be pending that waiting does not end. Slurm accepts such jobs unless it is told not to. */
const LASTING_REASON =
  /^(BadConstraints|DependencyNeverSatisfied|Invalid(Account|QOS)|Partition(Config|NodeLimit|TimeLimit)|(Assoc|QOS)Max\w+PerJob(Limit)?)$/;

export interface Listing {
  readonly id: string;
  readonly state: string;
  readonly reason: string;
  /** The signal that ended the batch script, or zero. */
  readonly signal: number;
}

interface Watched {
  /** Jobs go by name, since Slurm may give an id out again and we may never have heard it. */
  readonly name: string;
  readonly mustEnd: boolean;
}

export function isLive(listing: Listing | undefined): listing is Listing {
  return listing !== undefined && !FINAL_STATES.has(listing.state);
}

export function isStuck({ state, reason }: Listing): boolean {
  return state === "PENDING" && LASTING_REASON.test(reason);
}

export class Monitor {
  readonly #programs: Programs;
  readonly #clock: Clock;
  readonly #warn: (text: string) => void;
  #askers: { job: Watched; answer(listing: Listing | undefined): void }[] = [];
  #pause = SHORTEST_PAUSE_MS;
  #lastRoundAt = -Infinity;
  #callOff: (() => void) | undefined;
  #isAsking = false;
  #hasWarned = false;

  constructor(programs: Programs, clock: Clock, warn: (text: string) => void) {
    this.#programs = programs;
    this.#clock = clock;
    this.#warn = warn;
  }

  /**
   * The job in the first successful query that begins after this call, however long the controller stays away.
   * Undefined if Slurm does not know it.
   */
  query(job: Watched): Promise<Listing | undefined> {
    return new Promise((answer) => {
      this.#askers.push({ job, answer });
      if (!this.#callOff) this.#schedule();
    });
  }

  /** The names of all live jobs, or none if the controller does not answer this one query. */
  async liveNames(): Promise<string[]> {
    const { stdout } = await this.#programs.run("squeue", QUERY);
    return [...parseListings(stdout)].flatMap(([name, listing]) => (isLive(listing) ? name : []));
  }

  /** Call it when a job is likely to have changed. */
  querySoon(): void {
    this.#pause = SHORTEST_PAUSE_MS;
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isAsking || this.#askers.length === 0) return;
    this.#callOff?.();
    const wait = Math.min(this.#lastRoundAt + this.#pause - this.#clock.now(), this.#pause);
    this.#callOff = this.#clock.after(Math.max(0, wait), () => void this.#round());
  }

  async #round(): Promise<void> {
    this.#callOff = undefined;
    this.#isAsking = true;
    this.#pause = Math.min(this.#pause * BACK_OFF, LONGEST_PAUSE_MS);
    const askers = this.#askers.splice(0);
    const reply = await this.#programs.run("squeue", QUERY);
    if (reply.code === 0) {
      const listings = parseListings(reply.stdout);
      await this.#cancel(askers.map(({ job }) => (job.mustEnd ? listings.get(job.name) : undefined)));
      for (const { job, answer } of askers) answer(listings.get(job.name));
    } else {
      this.#complain(
        `Slurm does not answer. Its jobs are kept, and stepup keeps asking: ${errorText("squeue", reply)}`,
      );
      this.#askers = [...askers, ...this.#askers];
    }
    this.#isAsking = false;
    this.#lastRoundAt = this.#clock.now();
    this.#schedule();
  }

  /** A job that stays is cancelled again in the next round. */
  async #cancel(doomed: readonly (Listing | undefined)[]): Promise<void> {
    const ids = doomed.flatMap((job) => (isLive(job) && job.state !== "COMPLETING" ? job.id : []));
    const reply = ids.length > 0 ? await this.#programs.run("scancel", ["--quiet", ...ids]) : undefined;
    if (reply?.code === 0) this.#pause = SHORTEST_PAUSE_MS;
    if (!reply || reply.code === 0) this.#hasWarned = false;
    else
      this.#complain(
        `A Slurm job cannot be cancelled, and stepup keeps trying: ${errorText("scancel", reply)}`,
      );
  }

  #complain(text: string): void {
    if (!this.#hasWarned) this.#warn(text);
    this.#hasWarned = true;
  }
}

function parseListings(text: string): Map<string, Listing> {
  const listings = new Map<string, Listing>();
  for (const line of text.split("\n")) {
    const [id = "", name = "", state, status = "", reason = ""] = line
      .split("|")
      .map((field) => field.trim());
    if (!state || isLive(listings.get(name))) continue;
    // Either CODE:SIGNAL, as scontrol(1) prints it, or the status of wait(2).
    const [first = 0, second] = status.split(":").map(Number);
    listings.set(name, { id, state, reason, signal: second ?? first & 0x7f });
  }
  return listings;
}
