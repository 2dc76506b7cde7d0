// The nodes of the graph. They hold data and answer questions; only `Graph` links them and moves their states.
import { isDirectoryPath } from "../base/paths.js";
import type { NGlobMulti } from "../nglob/index.js";
import type { StepDeclaration } from "../protocol/declarations.js";
import type { Change, LastRun, StepState } from "../protocol/facts.js";
import { contentKey, FILE_CLOCK_LAG_MS, type Sighting } from "./fingerprint.js";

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
  /** The disk as last examined; undefined before the first look. */
  seen: Sighting | undefined;
  /** Orders the looks, which may return out of turn. */
  seenAt = 0;
  /** The content key of what a step left here. It outlives the step, so that clean-up knows the file as ours. */
  written: string | undefined;
  /** It was there before its step first ran, and no run has touched it. So it may be a person's. */
  inherited = false;
  /** The look that recorded `written` in this run of the daemon. */
  writtenAt = 0;
  /** The step whose processes may be writing it now, which need no longer be its producer. */
  writer: StepNode | undefined;

  constructor(id: number, path: string) {
    this.id = id;
    this.path = path;
  }

  get isDirectory(): boolean {
    return isDirectoryPath(this.path);
  }

  /** A step builds it, or did and nothing has cleaned it up yet. */
  get isOutput(): boolean {
    return this.producer !== undefined || this.written !== undefined || this.volatile;
  }

  get isAsWritten(): boolean {
    return this.written === contentKey(this.seen);
  }

  /** Deleting it loses nothing but a step's work. */
  get isDisposable(): boolean {
    return this.isAsWritten && !this.inherited;
  }
}

export interface Edges {
  readonly inputs: readonly FileNode[];
  /** Those inputs that count as static unless a step builds them. */
  readonly sources: readonly FileNode[];
  /** Volatile ones too. */
  readonly outputs: readonly FileNode[];
  readonly env: readonly string[];
}

export const NONE: readonly never[] = Object.freeze([]);
export const NO_EDGES: Edges = { inputs: NONE, sources: NONE, outputs: NONE, env: NONE };

/** What a plan may change about a step without making it run. */
export type StepOptions = Pick<
  StepDeclaration,
  "optional" | "block" | "plans" | "pool" | "depfile" | "timeout" | "cluster" | "at"
>;

export interface Glob {
  readonly owner: StepNode;
  /** Partial matches included. */
  matches: NGlobMulti;
  /** The nodes of `matches.files()`. */
  readonly files: Set<FileNode>;
  /** It also matches what other steps build. */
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

/** Proof of a success: the step may be skipped while both digests still match. */
export interface Receipt {
  readonly inputs: string;
  readonly outputs: string;
}

/** Something that changed for a step since its last attempt began. */
export interface Cause {
  readonly kind: Change["kind"];
  readonly name: string;
  readonly before?: Sighting;
  readonly detail?: string;
}

/** A step has at most one cause under each key. */
export function keyOfCause({ kind, name }: Cause): string {
  return `${kind}:${name}`;
}

export interface RunRecord extends LastRun {
  readonly startedAt?: number;
  /** The tracked variables as the attempt saw them; null is unset. */
  readonly env?: Record<string, string | null>;
}

export function stepLabel(action: string, workdir: string): string {
  return workdir === "./" ? action : `${action}  # wd=${workdir}`;
}

/**
 *     PENDING ──► QUEUED ──► RUNNING ──► SUCCEEDED or FAILED
 *        │ ▲                    │               │
 *        │ └─── rescheduled, cancelled, or an input changed
 *        └───── skipped ──► SUCCEEDED
 */
export class StepNode {
  readonly id: number;
  readonly label: string;
  readonly action: string;
  readonly workdir: string;
  options: StepOptions = {};
  own: Edges = NO_EDGES;
  amended: Edges = NO_EDGES;
  products: Products | undefined;
  creator: StepNode | undefined;
  /** A chain of creators leads to the root plan. Otherwise it is an orphan. */
  active = false;
  needed = false;
  state: StepState = "PENDING";
  /** Set by key or RPC, and stronger than the plan's `block`. */
  blockOverride: boolean | undefined;
  receipt: Receipt | undefined;
  causes: Map<string, Cause> | undefined;
  last: RunRecord | undefined;
  duration: number | undefined;

  // What follows is not stored.
  hasPlanned = false;
  /** The one input whose arrival is worth another look at this step. */
  waitsFor: FileNode | undefined;
  /** Where the search for a missing input resumes, so that a step with many is not searched from the start. */
  inputCursor = 0;
  /** It only waits for inputs that it amended, so what it declared still holds. */
  parked = false;
  /** It no longer waits for inputs that it amended, and runs to find out what it needs now. */
  impatient = false;

  constructor(id: number, action: string, workdir: string) {
    this.id = id;
    this.action = action;
    this.workdir = workdir;
    this.label = stepLabel(action, workdir);
  }

  get inputs(): readonly FileNode[] {
    return joined(this.own.inputs, this.amended.inputs);
  }

  get outputs(): readonly FileNode[] {
    return joined(this.own.outputs, this.amended.outputs);
  }

  get env(): readonly string[] {
    return joined(this.own.env, this.amended.env);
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

  /** Something changed for it since its last attempt began. */
  get stirred(): boolean {
    return this.causes !== undefined && this.causes.size > 0;
  }

  /** It is about to run again, so what it declared and amended may be out of date. */
  get inDoubt(): boolean {
    if (this.state === "RUNNING") return this.stirred;
    return this.state === "QUEUED" || (this.state === "PENDING" && !this.parked);
  }

  /** The file was last changed during this step's last attempt. */
  mayHaveWritten({ seen }: FileNode): boolean {
    const { startedAt = Infinity, endedAt = 0 } = this.last ?? {};
    return Boolean(seen && seen.ctime > startedAt - FILE_CLOCK_LAG_MS && seen.ctime <= endedAt + 1);
  }

  /** This step and the plans above it. */
  *lineage(): Generator<StepNode> {
    for (let step: StepNode | undefined = this; step; step = step.creator) yield step;
  }
}

export function joined<Item>(first: readonly Item[], second: readonly Item[]): readonly Item[] {
  if (second.length === 0) return first;
  return first.length === 0 ? second : first.concat(second);
}

/** All steps that `top` declared, directly or not, each after its creator. */
export function descendants(top: StepNode): StepNode[] {
  const found = [...top.children];
  for (const step of found) for (const child of step.children) found.push(child);
  return found;
}
