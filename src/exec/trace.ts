// Reads the reports of one tracer, and gives each to the step that it is about. src/tracer/tracer.h has their format.
//
// The FIFO is read when someone asks, and never by the event loop, so a report does not wake the daemon. Only a call
// that must wait for the observer does: see `answer`.

import { closeSync, constants, openSync, rmSync, writeSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { decodeName, hasStrayBytes } from "../base/raw-names.js";
import type { AccessKind, ChangeKind, Exit, Found, Observer } from "../engine/world.js";
import { parseNames } from "../graph/answers.js";
import type { Areas } from "./areas.js";
import { parseMark, TexSearches } from "./listings.js";
import { readOrWait } from "./pipes.js";
import { Loaded, Recording } from "./recording.js";
import { LOADED_MARK } from "./worker-protocol.js";

const ACCESSES: Readonly<Record<string, AccessKind>> = {
  r: "read",
  s: "stat",
  q: "entry",
  m: "missing",
};

const CHANGES: Readonly<Record<string, ChangeKind>> = {
  c: "create",
  w: "write",
  e: "edit",
  p: "append",
  t: "touch",
  T: "times",
  h: "touch",
  x: "remove",
  v: "move",
  R: "replace",
};

/** The answers of src/tracer/reports.c. */
const GO_ON = "y";
const KILL = "k";
const RELEASE = "r";

/** Reading stops for other work after this much. It is more than the FIFO can hold. */
const BYTES_PER_READ = 2 ** 20;
const NOTHING = Buffer.alloc(0);

const buffer = Buffer.allocUnsafe(64 * 2 ** 10);

interface Step {
  readonly recording: Recording;
  stop(): void;
  /** Why it was stopped before a call. */
  readonly refusal: { needsNoTracer?: string; error?: string };
}

function foundIn(header: string): Found | undefined {
  const [, , size, mode, ctime, now] = header.split(":");
  if (size === undefined) return undefined;
  return { size: Number(size), mode: Number(mode), ctime: Number(ctime) / 1000, at: Number(now) / 1000 };
}

function pidIn(header: string): number {
  return Number.parseInt(header.slice(header.indexOf(":") + 1), 10);
}

export class Trace {
  /** The shell has a descendant, which may have closed all that would show it. */
  hasDescendants = false;
  readonly path: string;
  readonly #root: string;
  readonly #areas: Areas;
  #fd: number | undefined;
  #answers: number | undefined;
  /** The call that is waiting must not be made. */
  #isRefused = false;
  /** The old name of the rename or hard link whose new name is reported next. */
  #from: string | undefined;
  /** The names of the listing that is reported next. */
  #names: string | undefined;
  readonly #tex = new TexSearches();
  #unfinished = NOTHING;
  #hasBegun = false;
  #isReading = false;
  /** The step of every process whose session is not in `#sessions`. */
  #step: Step | undefined;
  readonly #sessions = new Map<number, Step>();
  #previous: { readonly kind: AccessKind; readonly path: string } = { kind: "stat", path: "" };
  #loaded: Loaded | undefined;
  #loading: Recording | undefined;
  #hasLoaded = false;
  #wasInterrupted = false;

  /** The tracer makes its FIFO at `path`. */
  constructor(root: string, areas: Areas, path: string) {
    this.#root = root;
    this.#areas = areas;
    this.path = path;
  }

  open(): void {
    this.#fd = openSync(this.path, constants.O_RDONLY | constants.O_NONBLOCK);
    this.#answers = openSync(`${this.path}.answers`, constants.O_WRONLY | constants.O_NONBLOCK);
  }

  /** The shell is ready. What it has touched so far is no step's doing, and is dropped. */
  begin(): void {
    this.read();
    this.#hasBegun = true;
  }

  /** Processes that are left run on unobserved. */
  close(): void {
    this.#send(RELEASE);
    for (const fd of [this.#fd, this.#answers]) if (fd !== undefined) closeSync(fd);
    this.#fd = undefined;
    this.#answers = undefined;
    for (const path of [this.path, `${this.path}.answers`]) rmSync(path, { force: true });
  }

  /** For a tracer that has asked whether a call may go on. Its reports about that call are in the FIFO. */
  answer(): void {
    this.read();
    this.#send(this.#isRefused ? KILL : GO_ON);
    this.#isRefused = false;
  }

  /**
   * For a process that outlives a step or starts before it. All that it touches until it looks up `LOADED_MARK` counts
   * for each later step, and so do the packages that it reads afterwards. Call it before the process starts.
   */
  keepLoaded(): void {
    this.#loaded = new Loaded(this.#root);
    this.#loading = new Recording(this.#loaded);
  }

  /** For a process whose steps leave nothing loaded in it. What it touches from now on counts for one step at most. */
  keepNoMore(): void {
    this.read();
    this.#loading = undefined;
  }

  /** Tells whether a process with `keepLoaded` must be replaced before the next step. See `Loaded.isOutdated`. */
  isOutdated(thorough: boolean): boolean {
    this.read();
    return this.#wasInterrupted || (this.#loaded?.isOutdated(thorough) ?? false);
  }

  /**
   * Gives `observer` what happens from now on, until the returned function is called for its part of the exit.
   * `stop` must signal the step's processes before it returns. Steps that share a tracer at one time each name a
   * `session`, which their first process has started already. Sessions that are started from it belong to them too.
   */
  observe(
    observer: Observer,
    stop: () => void,
    session?: number,
  ): () => Pick<Exit, "observed" | "needsNoTracer" | "error"> {
    this.read();
    const step: Step = { recording: new Recording(observer), stop, refusal: {} };
    if (session === undefined) this.#step = step;
    else this.#sessions.set(session, step);
    this.#loaded?.replay(step.recording);
    return () => {
      this.read();
      if (this.#step === step) this.#step = undefined;
      for (const [id, owner] of this.#sessions) if (owner === step) this.#sessions.delete(id);
      return { observed: true, ...step.refusal };
    };
  }

  /** Delivers all that the tracer has written so far, and returns the number of bytes. */
  read(): number {
    // An observer may ask for a flush. All traces share the buffer, so what is read is copied before any is called.
    if (this.#isReading) return 0;
    this.#isReading = true;
    let total = 0;
    try {
      while (this.#fd !== undefined && total < BYTES_PER_READ) {
        const length = readOrWait(this.#fd, buffer);
        if (length <= 0) break;
        total += length;
        this.#split(Buffer.concat([this.#unfinished, buffer.subarray(0, length)]));
        if (length < buffer.length) break;
      }
    } finally {
      this.#isReading = false;
    }
    return total;
  }

  /** Each report becomes a string of its own. A slice of a long one would keep all of that in memory. */
  #split(bytes: Buffer<ArrayBuffer>): void {
    let start = 0;
    for (let end = bytes.indexOf(0); end >= 0; end = bytes.indexOf(0, start)) {
      const report = bytes.toString("utf8", start, end);
      if (this.#hasBegun)
        this.#handle(report.includes("\ufffd") ? decodeName(bytes.subarray(start, end)) : report);
      start = end + 1;
    }
    this.#unfinished = start === bytes.length ? NOTHING : bytes.subarray(start);
  }

  #handle(report: string): void {
    const letter = report[0] as string;
    const space = report.indexOf(" ");
    const text = report.slice(space + 1);
    const header = report.slice(1, space);
    const owner = this.#sessions.size > 0 ? this.#sessions.get(Number.parseInt(header, 10)) : undefined;
    const step = owner ?? this.#step;
    const access = ACCESSES[letter];
    const change = CHANGES[letter];
    if (text === LOADED_MARK) this.#hasLoaded = true;
    else if (access) {
      this.#previous = { kind: access, path: text };
      this.#tex.noteAccess(pidIn(header), access, text);
      this.#access(step, access, text, header);
    } else if (letter === "N") this.#names = (this.#names ?? "") + text;
    else if (letter === "l") this.#list(step, text, header);
    else if (change) this.#change(step, change, text, header, letter === "v" || letter === "h");
    else if (letter === "a") this.#alias(step, text, header);
    else if (letter === "b" || letter === "i") this.hasDescendants = letter === "b";
    else if (letter === "n" && owner) this.#sessions.set(Number(text), owner);
    else if (letter === "?") this.#incomplete(step, text);
    else if (letter === "!") this.#refuse(step, { needsNoTracer: this.#areas.spell(text) });
    else if (letter === "B") step?.recording.bind(text);
    else if (letter === "C" && this.#areas.isServer(text)) this.#tell(step, (to) => to.connect(text));
  }

  #change(
    step: Step | undefined,
    kind: ChangeKind,
    absolute: string,
    header: string,
    isOldName: boolean,
  ): void {
    const path = this.#areas.spell(absolute);
    const area = this.#areas.areaOfChange(kind, absolute);
    const change = { kind, path, area, found: foundIn(header), from: this.#from };
    this.#from = isOldName ? path : undefined;
    this.#tell(step, (to) => to.change(change));
    if (!this.#hasLoaded) this.#loading?.change(change);
  }

  /** For a report at which the process may be waiting, so that the observer can stop it by throwing. */
  #tell(step: Step | undefined, tell: (observer: Observer) => void): void {
    try {
      if (step) tell(step.recording);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.#refuse(step, { error: error.message });
    }
  }

  #access(step: Step | undefined, kind: AccessKind, absolute: string, header: string): void {
    const mark = kind === "missing" && parseMark(absolute);
    if (mark && absolute === this.#previous.path) this.#narrow(step, mark.dir, mark.pattern);
    const area = !mark && this.#areas.areaOf(kind, absolute);
    if (!area) return;
    if (hasStrayBytes(absolute)) {
      this.#incomplete(step, "a file name is not UTF-8");
      return;
    }
    const path = this.#areas.spell(absolute);
    step?.recording.access(kind, path, area, area === "tool" ? undefined : foundIn(header));
    // A module that one step loads stays loaded for the next. A fork's modules end with it.
    const staysLoaded = area === "package" && kind === "read" && step === this.#step;
    if (!this.#hasLoaded || staysLoaded) this.#loading?.access(kind, path, area);
  }

  #list(step: Step | undefined, absolute: string, header: string): void {
    const [names, pattern] = [this.#names, this.#tex.patternOfListing(pidIn(header), absolute)];
    this.#names = undefined;
    const area = this.#areas.areaOfListing(absolute);
    if (!area) return;
    if (hasStrayBytes(absolute)) {
      this.#incomplete(step, "a file name is not UTF-8");
      return;
    }
    const dir = this.#areas.spell(absolute);
    step?.recording.list(dir, area, names === undefined ? undefined : parseNames(names));
    if (!this.#hasLoaded) this.#loading?.list(dir, area);
    if (pattern !== undefined) this.#narrow(step, absolute, pattern);
  }

  #narrow(step: Step | undefined, absolute: string, pattern: string): void {
    const dir = this.#areas.spell(absolute);
    step?.recording.narrow(dir, pattern);
    if (!this.#hasLoaded) this.#loading?.narrow(dir, pattern);
  }

  #alias(step: Step | undefined, absolute: string, header: string): void {
    const areas = this.#areas;
    const { kind, path } = this.#previous;
    // A link to the root, or to a folder above it, gives no second file.
    const isWayToRoot =
      areas.isInside(path) && !areas.isInside(absolute) && absolute.endsWith(`/${areas.spell(path)}`);
    if (!isWayToRoot) this.#access(step, kind, absolute, header);
  }

  #incomplete(step: Step | undefined, reason: string): void {
    this.#tell(step, (to) => to.incomplete(reason));
    if (!this.#hasLoaded) this.#loading?.incomplete(reason);
  }

  /** The waiting process is killed by the answer. The others get their signal first, or they would carry on. */
  #refuse(step: Step | undefined, refusal: Step["refusal"]): void {
    this.#isRefused = true;
    if (!step) this.#wasInterrupted = true;
    else if (Object.keys(step.refusal).length === 0) Object.assign(step.refusal, refusal);
    step?.stop();
  }

  #send(answer: string): void {
    try {
      if (this.#answers !== undefined) writeSync(this.#answers, answer);
    } catch {
      // The tracer has ended.
    }
  }
}
