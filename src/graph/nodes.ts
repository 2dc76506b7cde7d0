// The nodes of the graph. They hold data and answer questions. `Graph` links them, and `StepStates` moves steps on.
import { isDirectoryPath } from "../base/paths.js";
import type { NGlobMulti } from "../nglob/index.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import type { Change, LastRun, StepState } from "../protocol/facts.js";
import { contentKey, type FileStat } from "./fingerprint.js";
import { NO_OUTPUT, type OutputState, type Owner, ownerOf } from "./ownership.js";
import type { Item, List } from "./shared-lists.js";

export class FileNode {
  readonly id: number;
  readonly path: string;
  producer: StepNode | undefined;
  readonly consumers = new Set<StepNode>();
  /** Steps, orphans too, that named it in `staticFiles`. */
  declarers: Set<StepNode> | undefined;
  /** How often active steps call it a source: by name, by a glob or as a script. */
  claims = 0;
  /** How many needed steps consume it. */
  demand = 0;
  volatile = false;
  /** Undefined before the first stat. */
  stat: FileStat | undefined;
  /** Orders the stats, which may return out of turn. */
  statTick = 0;
  /** It outlives the step, so that clean-up knows the file as ours. Only output-states.ts changes it. */
  readonly output: OutputState = NO_OUTPUT;
  /** The tick of the stat at the end of its last attempt in this run of the daemon. */
  writtenTick = 0;
  /** The step whose processes may be writing it now, which need no longer be its producer. */
  writer: StepNode | undefined;
  /** A step other than its producer that has changed or removed this output. */
  overwrittenBy: StepNode | undefined;
  /** For a built folder: the files and folders that its step wrote there. Undefined until a run has recorded them. */
  contents: readonly FileNode[] | undefined;
  /** The built folder that has this file among its `contents`. */
  folder: FileNode | undefined;

  constructor(id: number, path: string) {
    this.id = id;
    this.path = path;
  }

  get isDirectory(): boolean {
    return isDirectoryPath(this.path);
  }

  /** A step builds the file, or did and nothing has cleaned it up yet. */
  get isOutput(): boolean {
    return this.producer !== undefined || this.output.kind !== "none" || this.volatile;
  }

  /** A step names this folder as an output, and may write files in it. */
  get isBuiltFolder(): boolean {
    return (
      this.isDirectory && this.producer !== undefined && !this.folder && !this.producer.options.emptyFolder
    );
  }

  /** An active step is still to build the file. */
  get isUnfinished(): boolean {
    return this.producer?.active === true && this.producer.state !== "SUCCEEDED";
  }

  /** Merely using a built folder, such as a clone, changes some files in it. That is no reason to build it again. */
  get isUncompared(): boolean {
    return this.folder !== undefined && /\/(\.git|__pycache__)\//.test(this.path);
  }

  /** Its last stat is exactly what a run left. */
  get isAsWritten(): boolean {
    return "content" in this.output && this.output.content === contentKey(this.stat);
  }

  /** Whose it is, by its last stat. */
  get owner(): Owner {
    return ownerOf(this.output, this);
  }

  /** The content key that counts for a step. Its own patch and later ones do not, nor any for the folder's step. */
  contentFor(step: StepNode): string {
    const { output } = this;
    if (output.kind !== "patched" || !this.isAsWritten) return contentKey(this.stat);
    const patch = output.patches.find(({ by }) => by === step.label || step === this.producer);
    return patch?.before ?? output.content;
  }

  isPatchedBy({ label }: StepNode): boolean {
    return this.output.kind === "patched" && this.output.patches.some(({ by }) => by === label);
  }
}

export interface Edges {
  readonly inputs: readonly FileNode[];
  /** The inputs that count as static unless a step builds them. */
  readonly sources: readonly FileNode[];
  /** Volatile ones too. */
  readonly outputs: readonly FileNode[];
  readonly env: readonly string[];
}

export const NONE: readonly never[] = Object.freeze([]);
export const NO_EDGES: Edges = { inputs: NONE, sources: NONE, outputs: NONE, env: NONE };

export type SharedItem = Item<StepNode>;
export type SharedList = List<StepNode>;

/** What a step touched in its last run without declaring it. */
export interface Observations {
  /** All that it learnt from the file system, in one list for each kind of question. */
  readonly answers: readonly SharedList[];
  /** The files that it read, and the outputs that it asked about. It waits for those that are built. */
  readonly inputs: readonly FileNode[];
  /** The undeclared files that it wrote. */
  readonly sideFiles: SharedList | undefined;
  /** The files that it found, read and wrote. */
  readonly updated: readonly string[];
  /** The side files that a run has used as an earlier one left them. */
  readonly reused: readonly string[];
  /** The side files that other steps use too, so that it must not run together with those. */
  readonly exclusive: readonly string[];
  /** It ran under the tracer. Otherwise these are only the files below the folders that it names as inputs. */
  readonly isTraced: boolean;
  /** Why some of its accesses are missing. */
  readonly gap: string | undefined;
  /** A program that it runs and that cannot be traced, such as sudo. */
  readonly untraceable: string | undefined;
}

export const NOTHING_OBSERVED: Observations = {
  answers: NONE,
  inputs: NONE,
  sideFiles: undefined,
  updated: NONE,
  reused: NONE,
  exclusive: NONE,
  isTraced: false,
  gap: undefined,
  untraceable: undefined,
};

/** What a plan may change about a step without making it run. */
export const STEP_OPTIONS = [
  "optional",
  "block",
  "plans",
  "pool",
  "depfile",
  "timeout",
  "cluster",
  "incremental",
  "extension",
  "emptyFolder",
  "observe",
  "cache",
  "preload",
  "at",
] as const;
export type StepOptions = Pick<StepDeclaration, (typeof STEP_OPTIONS)[number]>;

export interface Glob {
  readonly owner: StepNode;
  /** Partial matches included. */
  matches: NGlobMulti;
  /** The nodes of `matches.files()`. */
  readonly files: Set<FileNode>;
  /** The glob also matches what other steps build. */
  readonly built: boolean;
}

export interface DeferredGlob {
  readonly owner: StepNode;
  readonly pattern: string;
  readonly matcher: NGlobMulti;
  readonly at: string | undefined;
}

/** What a step declared when it last ran. */
export class Products {
  readonly steps = new Set<StepNode>();
  /** With the place of each declaration. */
  readonly statics = new Map<FileNode, string | undefined>();
  readonly globs: Glob[] = [];
  readonly deferred: DeferredGlob[] = [];
  /** The definition with the highest serial number holds. */
  readonly pools = new Map<string, { size: number; serial: number }>();
}

/** The digests of a successful attempt: the step may be skipped while both match and its answers hold. */
export interface Signature {
  /** Of what the step declared or amended. */
  readonly inputs: string;
  readonly outputs: string;
}

/** Something that changed for a step since its last attempt began. */
export interface Cause {
  readonly kind: Change["kind"];
  readonly name: string;
  readonly before?: FileStat;
  readonly detail?: string;
}

/** A step has at most one cause under each key. */
export function keyOfCause({ kind, name }: Cause): string {
  return `${kind}:${name}`;
}

export interface RunRecord extends LastRun {
  readonly startedAt?: number;
  /** Why it could not be kept for restoring, as a clause. */
  readonly notKept?: string;
  /** The tracked variables as the attempt saw them; null is unset. */
  readonly env?: Record<string, string | null>;
}

export function stepLabel(action: string, workdir: string): string {
  return workdir === "./" ? action : `${action}  # wd=${workdir}`;
}

/** The state of a step, and for a pending one the reason. `file` is the one file that the step waits for. */
export type Status =
  /** The scheduler has yet to check it. */
  | { readonly state: "PENDING"; readonly reason: "unchecked"; readonly file?: undefined }
  /** Like `unchecked`, but it is not to start while its plan runs, which may yet declare what a kept run of it needs. */
  | { readonly state: "PENDING"; readonly reason: "after-plan"; readonly file?: undefined }
  /** It waits for its plan, an input or a pool, is blocked, or is not needed. */
  | { readonly state: "PENDING"; readonly reason: "waiting"; readonly file: FileNode | undefined }
  /** It is not dirty and only waits for an amended or observed input, so what it declared still holds. */
  | { readonly state: "PENDING"; readonly reason: "amended-input"; readonly file: FileNode | undefined }
  /** It no longer waits for its amended and observed inputs, and will run to find out which it needs now. */
  | {
      readonly state: "PENDING" | "QUEUED";
      readonly reason: "rediscover";
      readonly file: FileNode | undefined;
    }
  | { readonly state: Exclude<StepState, "PENDING">; readonly reason?: undefined; readonly file?: undefined };

/** The status in which a step enters each state. */
export const STATUSES: Readonly<Record<StepState, Status>> = {
  PENDING: { state: "PENDING", reason: "unchecked" },
  QUEUED: { state: "QUEUED" },
  RUNNING: { state: "RUNNING" },
  SUCCEEDED: { state: "SUCCEEDED" },
  FAILED: { state: "FAILED" },
};

/** The part of a step that only step-states.ts changes. */
export class StepLife {
  readonly status: Status = STATUSES.PENDING;
  /** A chain of creators leads from the step to the root plan. Otherwise it is an orphan. */
  readonly active: boolean = false;
  readonly needed: boolean = false;
  /** Set by key or RPC, and stronger than the plan's `block`. */
  readonly blockOverride: boolean | undefined;
  readonly signature: Signature | undefined;
  readonly causes: ReadonlyMap<string, Cause> | undefined;
  readonly lastRun: RunRecord | undefined;
  readonly duration: number | undefined;
}

export class StepNode extends StepLife {
  readonly id: number;
  readonly label: string;
  readonly action: string;
  readonly workdir: string;
  options: StepOptions = {};
  declared: Edges = NO_EDGES;
  amended: Edges = NO_EDGES;
  observed: Observations = NOTHING_OBSERVED;
  products: Products | undefined;
  creator: StepNode | undefined;
  /** The outputs that it amended in runs since its last success, and in that one. The next run must not meet them. */
  formerOutputs: readonly string[] = NONE;

  // What follows is not stored.
  /** The declared and amended outputs, with the contents of the folders among them. `Graph` keeps it current. */
  outputs: readonly FileNode[] = NONE;
  hasPlanned = false;
  /** Where the search for a missing input resumes, so that a step with many is not searched from the start. */
  inputCursor = 0;

  constructor(id: number, action: string, workdir: string) {
    super();
    this.id = id;
    this.action = action;
    this.workdir = workdir;
    this.label = stepLabel(action, workdir);
  }

  get state(): StepState {
    return this.status.state;
  }

  /** The declared and amended inputs. */
  get namedInputs(): readonly FileNode[] {
    return joined(this.declared.inputs, this.amended.inputs);
  }

  get inputs(): readonly FileNode[] {
    return joined(this.namedInputs, this.observed.inputs);
  }

  get env(): readonly string[] {
    return joined(this.declared.env, this.amended.env);
  }

  get children(): Iterable<StepNode> {
    return this.products?.steps ?? NONE;
  }

  get blocked(): boolean {
    return this.blockOverride ?? this.options.block ?? false;
  }

  get plans(): boolean {
    return this.options.plans === true || this.hasPlanned;
  }

  /** Something that the step depends on has changed since its last attempt began. */
  get isDirty(): boolean {
    return this.causes !== undefined && this.causes.size > 0;
  }

  /** The step is pending or about to be, so what it declared and amended may be out of date. */
  get mayRerun(): boolean {
    if (this.state === "RUNNING") return this.isDirty;
    return this.state === "QUEUED" || (this.state === "PENDING" && this.status.reason !== "amended-input");
  }

  addFormerOutputs(paths: readonly string[]): void {
    if (paths.length > 0) this.formerOutputs = [...new Set([...this.formerOutputs, ...paths])];
  }

  /** This step and the plans above it. */
  *lineage(): Generator<StepNode> {
    for (let step: StepNode | undefined = this; step; step = step.creator) yield step;
  }
}

export function pathsOf(list: SharedList | undefined): string[] {
  return list?.items.map(({ path }) => path) ?? [];
}

export function joined<Item>(first: readonly Item[], second: readonly Item[]): readonly Item[] {
  if (second.length === 0) return first;
  return first.length === 0 ? second : first.concat(second);
}

/** Some steps and all that they depend on through their outputs. */
export function upstreamOf(last: Iterable<StepNode>): Set<StepNode> {
  const steps = new Set(last);
  for (const step of steps) for (const { producer } of step.inputs) if (producer) steps.add(producer);
  return steps;
}

/** Some steps and all that depend on their outputs. */
export function downstreamOf(first: Iterable<StepNode>): Set<StepNode> {
  const steps = new Set(first);
  for (const step of steps)
    for (const { consumers } of step.outputs) for (const next of consumers) steps.add(next);
  return steps;
}

/** All steps that `top` declared, directly or not, each after its creator. */
export function descendants(top: StepNode): StepNode[] {
  const found = [...top.children];
  for (const step of found) for (const child of step.children) found.push(child);
  return found;
}
