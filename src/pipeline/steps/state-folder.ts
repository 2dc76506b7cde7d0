// The folder in which the steps of one script leave what the later ones need, and the files in it.

import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { deserialize, serialize } from "node:v8";
import { pipelineAction, type Role } from "../../actions/pipeline-action.js";
import { absolutePath, fromRootPath, PIPELINE_DIR, toRootPath } from "../../base/paths.js";
import type { JobFailure } from "../errors.js";
import { idOf, type Job, shortDigest } from "../jobs/job.js";
import type { JobList, Produce } from "../jobs/list-jobs.js";
import type { TaskFacts } from "../tasks/registry.js";
import { versionOf } from "./fingerprint.js";

/** What `pipelineRun` asks for. */
export interface Request {
  /** Each after its parents. */
  readonly tasks: ReadonlyMap<string, TaskFacts>;
  /** The arguments of the script, which it must get again when it is loaded again. */
  readonly argv: readonly string[];
  /** Only if the script runs by itself. */
  readonly standalone?: {
    /** New for each run, so that all that has the request as an input runs. */
    readonly id: string;
    readonly forced: readonly string[];
    readonly touchFilesOnly: boolean;
    /** Tasks that are not part of this run and do not follow from it. Globs see what they made before. */
    readonly bystanders: readonly string[];
  };
}

/** What a finished task tells those that depend on it. */
export interface Manifest extends Produce {
  /** As the graph spells them. */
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
export interface Note {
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
interface Agenda extends JobList {
  /** For a task with `posttask`: the last standalone run in which a task before it had something to do. */
  readonly promptedIn?: string;
}

/** Readable if it can be, and apart from all others also where the file system ignores case. */
function fileName(text: string): string {
  return /^[a-z0-9_][a-z0-9_.-]{0,80}$/.test(text)
    ? text
    : `${text.replace(/[^\w.-]/g, "_").slice(-60)}+${shortDigest(text)}`;
}

export class PipelineFolder {
  readonly root: string;
  /** The script's workdir, as the graph spells it. */
  readonly here: string;
  /** As actions spell it. */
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

  jobs(task: string): DataFile<Agenda> {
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

  /** It exists if a job of the task has run in the present standalone run. */
  activityMark(task: string): string {
    return `${this.activityDir}/${fileName(task)}`;
  }

  standIn(task: string, path: string): DataFile<string> {
    return this.#fileOf(task, `input-${shortDigest(path)}`);
  }

  /** Those of the stand-ins, by the version of their files. */
  digests(task: string): DataFile<Map<string, string>> {
    return this.#fileOf(task, "digests");
  }

  note(role: Role, task: string, key: readonly string[]): DataFile<Note> {
    return new DataFile(this.root, `${this.#dir}note-${shortDigest(this.action(role, task, ...key))}`);
  }

  #fileOf<Data>(task: string, name: string): DataFile<Data> {
    return new DataFile(this.root, `${this.#dir}tasks/${fileName(task)}/${name}`);
  }
}

export class DataFile<Data> {
  /** As the graph spells it. */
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

  /** Equal data need not give equal bytes, so a file that holds them already is left alone. */
  write(data: Data): void {
    if (isDeepStrictEqual(this.peek(), data)) return;
    mkdirSync(dirname(this.location), { recursive: true });
    // Jobs of the previous planning may be reading it.
    writeFileSync(`${this.location}.new`, serialize(data));
    renameSync(`${this.location}.new`, this.location);
  }

  remove(): void {
    rmSync(this.location, { force: true });
  }
}

interface Indexed {
  readonly version: string;
  readonly list: JobList;
  readonly byKey: ReadonlyMap<string, Job>;
}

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
    const version = versionOf(file.location);
    let indexed = this.#tasks.get(task);
    if (indexed?.version !== version) {
      const list = file.read();
      indexed = { version, list, byKey: new Map(list.jobs.map((job) => [idOf(job.key), job])) };
      this.#tasks.set(task, indexed);
    }
    return indexed;
  }
}
