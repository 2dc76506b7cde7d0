// The files under .stepup/ through which the steps of one script pass data to each other.

import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { deserialize, serialize } from "node:v8";
import { pipelineAction, type Role } from "../../actions/pipeline-action.js";
import { absolutePath, fromRootPath, PIPELINE_DIR, toRootPath } from "../../base/paths.js";
import type { JobFailure } from "../errors.js";
import { idOf, type Job, shortDigest } from "../jobs/job.js";
import type { JobList, TaskOutputs } from "../jobs/list-jobs.js";
import type { TaskFacts } from "../tasks/registry.js";
import { fingerprintOf } from "./fingerprint.js";

/** What `pipelineRun` asks for. */
export interface Request {
  /** Parents first. */
  readonly tasks: ReadonlyMap<string, TaskFacts>;
  /** The arguments of the script, which it must get again when it is loaded again. */
  readonly argv: readonly string[];
  /** Only if the script runs by itself. */
  readonly standalone?: {
    /** New for each run, which makes every step that reads the request dirty. */
    readonly id: string;
    readonly forced: readonly string[];
    readonly touchFilesOnly: boolean;
    /** Tasks outside this run that do not depend on it. Globs see their earlier outputs. */
    readonly unselected: readonly string[];
  };
}

/** What a finished task tells those that depend on it. */
export interface Manifest extends TaskOutputs {
  /** Relative to the root. */
  readonly files: readonly string[];
  /** Changes with the content of the files, which a generator or a job without files may read. */
  readonly digest: string;
}

/** What a job tells its task beside its outputs. */
export interface Stamp {
  /** Differs for each time that the job's function is called. */
  readonly call: string | undefined;
  readonly made: readonly string[];
}

/** What a step tells a standalone run beside its exit code. */
export interface Report {
  readonly failure?: Pick<JobFailure, "type" | "message" | "stack">;
  readonly unnecessary?: boolean;
  readonly warnings?: readonly string[];
}

/** How a job left the files that are both its input and its output. */
export interface Rewrite {
  readonly run: string;
  readonly versions: readonly string[];
  readonly made: readonly string[];
}

/** The jobs of a task, as its later steps get them. */
interface StoredJobs extends JobList {
  /** For a task with `posttask`: the last standalone run in which a task before it had something to do. */
  readonly promptedIn?: string;
}

/** A readable file name that is unique even if the file system ignores case. */
function fileName(text: string): string {
  return /^[a-z0-9_][a-z0-9_.-]{0,80}$/.test(text)
    ? text
    : `${text.replace(/[^\w.-]/g, "_").slice(-60)}+${shortDigest(text)}`;
}

export class PipelineFolder {
  readonly root: string;
  /** The script's workdir, relative to the root. */
  readonly here: string;
  /** Relative to `here`. */
  readonly script: string;
  readonly isStandalone: boolean;
  readonly request: DataFile<Request>;
  readonly #dir: string;

  constructor(root: string, here: string, script: string, isStandalone: boolean) {
    this.root = root;
    this.here = here;
    this.isStandalone = isStandalone;
    const local = this.fromRoot(this.toRoot(script));
    this.script = /^\.{0,2}\//.test(local) ? local : `./${local}`;
    const name = fileName(here === "./" ? local : `${here} ${local}`);
    this.#dir = `${PIPELINE_DIR}${isStandalone ? "standalone" : "planned"}/${name}/`;
    this.request = new DataFile(root, `${this.#dir}request`);
  }

  /** The store of a standalone run. */
  get stateDir(): string {
    return absolutePath(this.root, `${this.#dir}store`);
  }

  /** The files that jobs have registered for removal, each followed by a NUL. */
  get cleanupList(): string {
    return absolutePath(this.root, `${this.#dir}cleanup`);
  }

  /** Emptied before each standalone run. */
  get activityDir(): string {
    return absolutePath(this.root, `${this.#dir}active`);
  }

  toRoot(name: string): string {
    return toRootPath(this.root, this.here, name);
  }

  fromRoot(path: string): string {
    return fromRootPath(this.root, this.here, path);
  }

  action(role: Role, ...words: readonly string[]): string {
    return pipelineAction(this.script, role, ...words);
  }

  jobs(task: string): DataFile<StoredJobs> {
    return this.#fileOf(task, "jobs");
  }

  manifest(task: string): DataFile<Manifest> {
    return this.#fileOf(task, "done");
  }

  stamp(task: string, { key }: Job): DataFile<Stamp> {
    return this.#fileOf(task, `stamp-${shortDigest(idOf(key))}`);
  }

  rewrite(task: string, { key }: Job): DataFile<Rewrite> {
    return this.#fileOf(task, `rewrite-${shortDigest(idOf(key))}`);
  }

  /** A file that exists if a job of the task ran in this standalone run. */
  activityMark(task: string): string {
    return `${this.activityDir}/${fileName(task)}`;
  }

  /** Whether a task with `activeIf` is active in this standalone run. */
  activeIfAnswer(task: string): DataFile<boolean> {
    return new DataFile(this.root, `${this.#dir}active/${fileName(task)}=answer`);
  }

  digestFile(task: string, path: string): DataFile<string> {
    return this.#fileOf(task, `input-${shortDigest(path)}`);
  }

  /** The digests in a task's digest files, by fingerprint. */
  digests(task: string): DataFile<Map<string, string>> {
    return this.#fileOf(task, "digests");
  }

  report(role: Role, task: string, key: readonly string[]): DataFile<Report> {
    return new DataFile(this.root, `${this.#dir}note-${shortDigest(this.action(role, task, ...key))}`);
  }

  #fileOf<Data>(task: string, name: string): DataFile<Data> {
    return new DataFile(this.root, `${this.#dir}tasks/${fileName(task)}/${name}`);
  }
}

/** Structured data that one process writes for another. */
class DataFile<Data> {
  /** Relative to the root. */
  readonly path: string;
  readonly location: string;

  constructor(root: string, path: string) {
    this.path = path;
    this.location = absolutePath(root, path);
  }

  read(): Data {
    return deserialize(readFileSync(this.location));
  }

  /** Undefined if it is absent or damaged. */
  peek(): Data | undefined {
    try {
      return existsSync(this.location) ? this.read() : undefined;
    } catch {
      return undefined;
    }
  }

  /** Equal data need not give equal bytes, so an equal file is not rewritten. */
  write(data: Data): void {
    if (isDeepStrictEqual(this.peek(), data)) return;
    mkdirSync(dirname(this.location), { recursive: true });
    // Running jobs may be reading the old file.
    writeFileSync(`${this.location}.new`, serialize(data));
    renameSync(`${this.location}.new`, this.location);
  }

  remove(): void {
    rmSync(this.location, { force: true });
  }
}

interface Indexed {
  readonly fingerprint: string;
  readonly list: JobList;
  readonly byKey: ReadonlyMap<string, Job>;
}

/** Finds jobs by key, and reads a task's list again only if it has changed. */
export class JobIndex {
  readonly #folder: PipelineFolder;
  readonly #tasks = new Map<string, Indexed>();

  constructor(folder: PipelineFolder) {
    this.#folder = folder;
  }

  listOf(task: string): JobList {
    return this.#indexOf(task).list;
  }

  find(task: string, key: readonly string[]): Job | undefined {
    return this.#indexOf(task).byKey.get(idOf(key));
  }

  #indexOf(task: string): Indexed {
    const file = this.#folder.jobs(task);
    const fingerprint = fingerprintOf(file.location);
    let indexed = this.#tasks.get(task);
    if (indexed?.fingerprint !== fingerprint) {
      const list = file.read();
      indexed = { fingerprint, list, byKey: new Map(list.jobs.map((job) => [idOf(job.key), job])) };
      this.#tasks.set(task, indexed);
    }
    return indexed;
  }
}
