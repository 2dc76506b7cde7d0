// Everything that the engine asks of the world. Tests give it a memory disk, scripted steps and a hand-driven clock.
import type { FileStat } from "../graph/fingerprint.js";
import type { Tree } from "../nglob/index.js";
import type { ClusterOptions } from "../protocol/declarations.js";
import type { EventBody } from "../protocol/events.js";

export interface StatResult {
  /** The very object that was known, if the file has not been touched. */
  readonly stat: FileStat;
  /** Greater for a later stat. */
  readonly tick: number;
}

export interface StatRequest {
  readonly path: string;
  readonly stat: FileStat | undefined;
  readonly isOutput: boolean;
}

/** Tells quickly whether a scan of the tree would find the same again. */
export interface ScanSnapshot {
  /** The paths that the scan depends on. */
  readonly paths: readonly string[];
  isCurrent(): boolean;
}

/** What lies at a path, with no link followed and no content read. */
export interface Entry {
  /** Changes with every write, except for a folder. */
  readonly version: string;
  readonly ctime: number;
  readonly size: number;
  readonly isFile: boolean;
  readonly isFolder: boolean;
  /** The target of a symbolic link. */
  readonly link: string | undefined;
}

export interface AsideOptions {
  /** A copy leaves the file in place. */
  readonly how: "move" | "copy";
  /** The file holds only a step's work, so it needs no rescue. */
  readonly isDisposable: boolean;
  /** The built folder that holds the file, which the step may delete as a whole. */
  readonly folder?: string;
}

/** A file that is set aside. Exactly one of these ends that. None throws. */
export interface Aside {
  putBack(): void;
  drop(): undefined;
  /** Tells where the file is now. It is dropped instead if it is disposable, or equal to the new file at its path. */
  rescue(): string | undefined;
}

export interface Disk {
  readonly tree: Tree;
  scanWithSnapshot<Found>(scan: (tree: Tree) => Found): { found: Found; snapshot: ScanSnapshot };
  /** Names that wildcards pass over. */
  ignored(path: string): boolean;
  isEmptyFile(path: string): boolean;
  /** One result for each file, in order. Never rejects: an error becomes that file's `fault`. */
  stat(files: readonly StatRequest[]): Promise<StatResult[]>;
  /** Makes a folder with its parents, and returns those that were new. */
  makeFolders(dir: string): string[];
  /** Deletes a file or an empty folder, and tells whether it did. */
  remove(path: string): boolean;
  entry(path: string): Entry | undefined;
  /** The size and time of what a path leads to, or undefined if that is absent. The path is not watched. */
  versionOf(path: string): { version: string; ctime: number } | undefined;
  /** The path with its links resolved, as the graph would spell it. */
  realPath(path: string): string;
  /** At any depth. The path of a folder ends in a slash. */
  entriesBelow(dir: string): Map<string, Entry>;
  /** Takes a file, a link or an empty folder out of a step's way. Undefined for a folder that is not empty. */
  setAside(path: string, options: AsideOptions): Aside | undefined;
  /** Moves a file to where no step overwrites it, and tells where. Undefined if there is no such file. */
  rescue(path: string): string | undefined;
  /** The files that a depfile lists, or undefined if there is no depfile. */
  readDepfile(path: string, workdir: string): { path: string; exists: boolean }[] | undefined;
}

export type Stream = "stdout" | "stderr";

/**
 * What a step did with a path:
 * - `read`: opened an existing file for reading, ran it, or gave it another name.
 * - `stat`: asked about an existing file, or about a link that does not lead to a folder.
 * - `missing`: looked for a file or folder that was not there. The path has no trailing slash.
 * - `list`: read the entries of a folder.
 * - `create`: made a path that was not there.
 * - `write`: emptied or replaced an existing file.
 * - `edit`: opened an existing file for writing without emptying it, or set its mode. It may have changed nothing.
 * - `remove`: deleted a path, or renamed it.
 * - `move`: renamed a folder, with all that it holds. It follows the `remove` and `create` of both names.
 */
export type AccessKind =
  "read" | "stat" | "missing" | "list" | "create" | "write" | "edit" | "remove" | "move";

/**
 * `package` is what is installed for the project, and `tool` what is installed on the machine. Of those two, reads
 * and stats are reported, and for packages also what is missing, and changes inside the root.
 */
export type Area = "data" | "package" | "tool";

/** A file as it was at the moment of an access. */
export interface Found {
  readonly size: number;
  readonly ctime: number;
}

export interface Observer {
  /** Called in order, once for each kind and path. A lookup through a link gives the target and then the link's path. */
  access(kind: AccessKind, path: string, area: Area, found?: Found): void;
  /** Some accesses are not reported. `reason` is a clause, such as "a file name is not UTF-8". */
  incomplete(reason: string): void;
}

export interface Job {
  /** Names this attempt in RPC calls and marks its processes. */
  readonly attempt: string;
  readonly stepId: number;
  readonly label: string;
  readonly action: string;
  readonly workdir: string;
  readonly inputDigest: string;
  /** The declared outputs that must exist afterwards. */
  readonly outputs: readonly string[];
  /** Set only if the step is to run on the cluster. */
  readonly cluster: ClusterOptions | undefined;
  /** Python modules to import once, in a process that the step is forked from. */
  readonly preload?: readonly string[];
  /** The Python entry point that carries out the action, if that is an extension's. */
  readonly extension?: string;
  /** Without one, the job runs unobserved. */
  readonly observer?: Observer;
  /** Call it before a cluster job is submitted. Until then, an earlier daemon's job may be writing the outputs. */
  protectOutputs(): Promise<void>;
  print(stream: Stream, bytes: Uint8Array): void;
  /** Reports a cluster job's id and state, or with undefined that there is none any more. */
  setRemoteState(text: string | undefined): void;
}

export interface Exit {
  /** Null if the command never ran or left none. */
  readonly code: number | null;
  /** A cause of failure that the code does not tell. */
  readonly error?: string;
  /** Scripts that a job loaded where it could not tell the daemon, to be treated like the entries of a depfile. */
  readonly sources?: readonly string[];
  /** For a job that an earlier daemon began: when, by `Clock.now`. An input written since may have been read half-way. */
  readonly adoptedFrom?: number;
  /** It ran under the tracer, and its observer has had all its accesses. */
  readonly observed?: boolean;
  /** The job was stopped because this program is setuid, has capabilities or calls ptrace. It must run unobserved. */
  readonly needsNoTracer?: string;
}

export interface Execution {
  /** Settles, and never rejects, once no process of the job can write any more. */
  readonly done: Promise<Exit>;
  /**
   * `cancel` is for work that has become pointless. `interrupt` and `kill` are for a daemon that is leaving.
   * The first two are followed by a kill if they are ignored.
   */
  stop(how: "cancel" | "interrupt" | "kill"): void;
  /**
   * Present only if the job is traced, or touches nothing but its declared files. Gives the observer all accesses so far, before it returns. A change is among
   * them before it is on the disk.
   */
  flushAccesses?(): void;
}

export interface Executor {
  start(job: Job): Execution;
}

export interface Clock {
  /** Milliseconds since 1970, comparable with the times of files. */
  now(): number;
  /** Returns a function that calls it off. */
  after(milliseconds: number, action: () => void): () => void;
}

export interface World {
  readonly disk: Disk;
  readonly executor: Executor;
  readonly clock: Clock;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** A flood is reported whole, since the events are the only place where it will be read. */
  readonly wantsAllOutput?: boolean;
  digest(text: string): string;
  report(body: EventBody): void;
  /** The graph is consistent and may have changed. */
  afterChange(): void;
  /** Resolves when the graph, as it is now, is stored. */
  save(): Promise<void>;
  /** Something that cannot happen did. */
  crash(error: unknown): void;
}

export interface Settings {
  /** Unique to this run of the daemon. */
  readonly id: string;
  readonly mode: "build" | "watch" | "manual";
  readonly jobs: number;
  /** Zero runs cluster steps locally. */
  readonly clusterJobs: number;
  readonly clean: boolean;
  readonly failFast: boolean;
}
