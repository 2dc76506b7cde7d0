// Everything that the engine asks of the world. Tests give it a memory disk, scripted steps and a hand-driven clock.
import type { Names } from "../graph/answers.js";
import type { FileStat } from "../graph/fingerprint.js";
import type { Tree } from "../nglob/index.js";
import type { ClusterOptions } from "../protocol/declarations.js";
import type { EventBody } from "../protocol/events.js";
import type { Removal } from "../protocol/history.js";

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
  /** `other` is a FIFO, a socket or a device. */
  readonly kind: "file" | "folder" | "link" | "other";
  /** The text of a link. */
  readonly link: string | undefined;
  readonly size: number;
  readonly mode: number;
  readonly inode: number;
  readonly links: number;
  readonly mtime: number;
  readonly ctime: number;
  /** When the inode was made. Undefined where the file system does not tell. */
  readonly birthtime: number | undefined;
}

export interface HoldRequest {
  readonly path: string;
  /** What is at the path now. It is no folder. */
  readonly entry: Entry;
  /**
   * What is about to happen to the file. Only `take` removes it from its path: the others are a step's doing.
   * `edit` is a write in place, `empty` one that truncates the file first, and `unseen` may be any of them or none.
   */
  readonly before: "take" | "remove" | "rename" | "edit" | "empty" | "unseen";
  readonly reason: Removal;
  /** A result is what a run made from nothing, unchanged since. Anything else is an original. */
  readonly kind: "result" | "original";
  /** The content key of the file, if that is known. */
  readonly content?: string;
  /** The outermost built folder that holds the file, which its step may empty. */
  readonly folder?: string;
}

/** A version that is in the history already, and whose fate is open. `putBack`, `drop` or `keep` ends that. None throws. */
export interface Held {
  /** No write to the live file can change it. A hard link only guards against removal. */
  readonly isIndependent: boolean;
  /** `lost` means that it was too large to copy, and has been written in place. */
  compareWithPath(): "same" | "different" | "lost";
  /** Returns false, and leaves its fate open, if the path is taken or leads elsewhere by now. `asNew` sets its time. */
  putBack(asNew?: boolean): boolean;
  /** For a version that is equal to the file at its path. */
  drop(): void;
  /** For an original, tells where it is now. */
  keep(): string | undefined;
}

/** All that one attempt, clean-up or command takes away. */
export interface Occasion {
  /** Names its versions to `stepup restore`. */
  readonly id: string;
  /** Undefined if the file has gone. Throws a UserError, with the file untouched, if it cannot be kept. */
  hold(request: HoldRequest): Held | undefined;
  /** Records the folders that have gone with its files, by their modes, so that a restore makes the empty ones too. */
  noteFolders(modes: ReadonlyMap<string, number>): void;
}

/** Small records by name, any of which may be dropped at any time. None of these throws. */
export interface RunRecords {
  /** False if no results are kept. */
  readonly isEnabled: boolean;
  /** Undefined for one that is absent or damaged. */
  read<Value>(name: string): Value | undefined;
  write(name: string, value: unknown): void;
  /** Tells whether it is there, and makes it the last to be dropped. */
  touch(name: string): boolean;
}

/** The one way by which a file leaves the project. */
export interface History {
  begin(step?: string): Occasion;
  hasResult(path: string, content: string): boolean;
  readonly runs: RunRecords;
  /** Moves a result back to its path, which must be free. Tells whether it did. */
  bringBack(path: string, content: string): boolean;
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
  /** Tells whether it did, which it does only for an empty folder. */
  removeFolder(dir: string): boolean;
  /** Lets the owner of a folder change its entries. */
  unlockFolder(dir: string): void;
  setFolderMode(dir: string, mode: number): void;
  /** A trailing slash is ignored, so that a link to a folder shows as a link. */
  entry(path: string): Entry | undefined;
  /** From now on, a change of the entry at this path gives an event. */
  watchEntry(path: string): void;
  /** Nothing for a folder that is absent. The folder is watched from now on. */
  namesIn(dir: string): Names;
  /** The size and time of what a path leads to, or undefined if that is absent. The path is not watched. */
  versionOf(path: string): { version: string; ctime: number } | undefined;
  /** The path with its links resolved, as the graph would spell it. */
  realPath(path: string): string;
  /** At any depth. The path of a folder ends in a slash. */
  entriesBelow(dir: string): Map<string, Entry>;
  /** The files that a depfile lists, or undefined if there is no depfile. */
  readDepfile(path: string, workdir: string): { path: string; exists: boolean }[] | undefined;
}

export type Stream = "stdout" | "stderr";

/**
 * What a step asked about a path. The path has no trailing slash.
 * - `read`: opened an existing file for reading, ran it, or gave it another name.
 * - `stat`: asked for the size and times of an existing file.
 * - `entry`: learnt only what kind of thing is there. That holds for each link on the way too.
 * - `missing`: looked for a file or folder that was not there.
 */
export type AccessKind = "read" | "stat" | "entry" | "missing";

/**
 * What a step is about to do to a path:
 * - `create`: make it, where nothing was.
 * - `write`: empty an existing file.
 * - `edit`, `append`: open an existing file for writing, without emptying it. It may change nothing.
 * - `touch`: set its mode, or give it one more name.
 * - `times`: set its times or owner, or the mode of a folder.
 * - `remove`: delete it.
 * - `move`: rename it, a folder with all that it holds. The `create` or `replace` of the new name follows.
 * - `replace`: rename something else onto it.
 */
export type ChangeKind =
  "create" | "write" | "edit" | "append" | "touch" | "times" | "remove" | "move" | "replace";

/**
 * `package` is what is installed for the project, and `tool` what is installed on the machine. Of those two, reads
 * and stats are reported, and what is missing among packages or on the PATH. `managed` is data that a program
 * keeps for a person, such as git's refs, so changing it deserves no warning. Of a `cache` only changes are reported.
 */
export type Area = "data" | "package" | "tool" | "managed" | "cache";

/** What was at a path at the moment of an access. */
export interface Found {
  readonly size: number;
  readonly mode: number;
  readonly ctime: number;
  /** That moment. */
  readonly at: number;
}

export interface FileChange {
  readonly kind: ChangeKind;
  /** That of a folder ends in a slash. */
  readonly path: string;
  readonly area: Area;
  readonly found?: Found;
  /** The other name of what arrives by a rename or a hard link. */
  readonly from?: string;
}

/**
 * Is told what a step does, in order. The step waits for each call that could lose a file's content, and for
 * `connect` and `incomplete`. If one of those throws a UserError, the step is stopped before it goes on.
 */
export interface Observer {
  /** Once for each kind and path. A lookup through a link gives the link, the target and then the path as spelled. */
  access(kind: AccessKind, path: string, area: Area, found?: Found): void;
  /** The step lists a folder. Without `names`, they are taken from the disk. */
  list(dir: string, area: Area, names?: Names): void;
  /** One listing of the folder was only for the names that this regular expression matches, in any case. */
  narrow(dir: string, pattern: string): void;
  change(change: FileChange): void;
  /** The step connects to a socket other than ours. */
  connect(address: string): void;
  /** The step opens a socket of its own at this address, as a Jupyter kernel does. */
  bind(address: string): void;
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
  /** A process of the job is still running. */
  readonly hasSurvivors?: boolean;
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
  readonly history: History;
  readonly executor: Executor;
  readonly clock: Clock;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** A flood is reported whole, since the events are the only place where it will be read. */
  readonly wantsAllOutput?: boolean;
  /** Whether a local job with an observer runs under the tracer. */
  observes(): boolean;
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
