// One job as it outlives a daemon: a unique name, a note in the store and a folder.
//
// The note is written before sbatch runs, and dropped together with the saving of the step's result. So whenever a
// daemon is killed, the next one has a name to look up for every job that may exist.
import { createHash, randomBytes } from "node:crypto";
import { STATE_DIR } from "../base/paths.js";
import type { Clock } from "../engine/world.js";
import { JobFolder } from "./job-folder.js";
import { isLive, type Listing, type Monitor } from "./monitor.js";
import type { Programs } from "./programs.js";
import { type Answer, answerOf, sbatchArguments } from "./sbatch.js";

export const JOBS_DIR = `${STATE_DIR}slurm/`;
export const NOTE_PREFIX = "slurm:";

export interface NoteStore {
  setNote(name: string, text: string | undefined): Promise<void>;
  notes(): Promise<Map<string, string>>;
}

export interface Site {
  readonly root: string;
  readonly notebook: NoteStore;
  readonly programs: Programs;
  readonly monitor: Monitor;
  readonly clock: Clock;
  warn(text: string): void;
}

export interface Note {
  readonly label: string;
  readonly inputDigest: string;
  /** The outputs whose sizes the job reports, in this order. */
  readonly outputs: readonly string[];
  /** All files that the job may write. */
  readonly writes: readonly string[];
  readonly submittedAt: number;
  readonly id?: string;
  /** We asked for its end, so nobody may adopt it. */
  readonly cancelled?: boolean;
}

/** A copy of a project has copies of the notes, and must leave the original's jobs alone. */
export function namePrefixOf(root: string): string {
  return `stepup-${createHash("sha256").update(root).digest("hex").slice(0, 8)}-`;
}

export class Submission {
  readonly name: string;
  readonly folder: JobFolder;
  /** Undefined if it was lost with the store. */
  note: Note | undefined;
  mustEnd = false;
  readonly #site: Site;
  #forgotten: Promise<void> | undefined;

  constructor(
    site: Site,
    note: Note | undefined,
    name = namePrefixOf(site.root) + randomBytes(6).toString("hex"),
  ) {
    this.#site = site;
    this.note = note;
    this.name = name;
    this.folder = new JobFolder(`${site.root}/${JOBS_DIR}${name}`);
  }

  get title(): string {
    return `Slurm job ${this.note?.id ?? this.name}`;
  }

  async record(changes: Partial<Note> = {}): Promise<void> {
    if (!this.note || this.#forgotten) return;
    this.note = { ...this.note, ...changes };
    await this.#site.notebook.setNote(NOTE_PREFIX + this.name, JSON.stringify(this.note));
  }

  /** The note must have been recorded, and the folder created. */
  async send(resources: readonly string[]): Promise<Answer> {
    const args = sbatchArguments(resources, this.name, this.folder);
    const answer = answerOf(await this.#site.programs.run("sbatch", args));
    if (answer.kind === "accepted") await this.record({ id: answer.id });
    return answer;
  }

  /** Resolves when the job can write no more, with Slurm's last listing of it, if any. */
  async ended(onLive?: (listing: Listing) => void): Promise<Listing | undefined> {
    const { monitor } = this.#site;
    monitor.querySoon();
    for (;;) {
      const listing = await monitor.query(this);
      if (listing && listing.id !== this.note?.id) await this.record({ id: listing.id });
      if (!isLive(listing)) return listing;
      onLive?.(listing);
    }
  }

  /** Takes effect while someone waits in `ended`. */
  async cancel(): Promise<void> {
    await this.record({ cancelled: true });
    this.mustEnd = true;
    this.#site.monitor.querySoon();
  }

  forget(): Promise<void> {
    this.#forgotten ??= this.#site.notebook
      .setNote(NOTE_PREFIX + this.name, undefined)
      .then(() => this.folder.remove());
    return this.#forgotten;
  }
}
