// Reads the reports of one tracer, and gives each to the step that it is about. src/tracer/tracer.h has their format.
//
// The FIFO is read when someone asks, and never by the event loop, so a report does not wake the daemon.
import { closeSync, constants, openSync, rmSync } from "node:fs";
import type { AccessKind, Exit, Found, Observer } from "../engine/world.js";
import type { Areas } from "./areas.js";
import { readOrWait } from "./pipes.js";
import { send } from "./processes.js";
import { Loaded, Recording } from "./recording.js";
import { LOADED_MARK } from "./worker-protocol.js";

const KINDS: Readonly<Record<string, AccessKind>> = {
  r: "read",
  s: "stat",
  m: "missing",
  l: "list",
  c: "create",
  w: "write",
  e: "edit",
  x: "remove",
  v: "move",
};

/** Reading stops for other work after this much. It is more than the FIFO can hold. */
const BYTES_PER_READ = 2 ** 20;
const NOTHING = Buffer.alloc(0);

const buffer = Buffer.allocUnsafe(64 * 2 ** 10);

interface Step {
  readonly recording: Recording;
  stop(): void;
  needsNoTracer?: string;
}

function foundIn(header: string): Found | undefined {
  const [, size, microseconds] = header.split(":");
  return size === undefined ? undefined : { size: Number(size), ctime: Number(microseconds) / 1000 };
}

export class Trace {
  /** The shell has a descendant, which may have closed all that would show it. */
  hasDescendants = false;
  readonly path: string;
  readonly #root: string;
  readonly #areas: Areas;
  #fd: number | undefined;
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
  }

  /** The shell is ready. What it has touched so far is no step's doing, and is dropped. */
  begin(): void {
    this.read();
    this.#hasBegun = true;
  }

  /** Processes that are left run on unobserved. */
  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
    rmSync(this.path, { force: true });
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
  ): () => Pick<Exit, "observed" | "needsNoTracer"> {
    this.read();
    const step: Step = { recording: new Recording(observer), stop };
    if (session === undefined) this.#step = step;
    else this.#sessions.set(session, step);
    this.#loaded?.replay(step.recording);
    return () => {
      this.read();
      this.#loaded?.forgetChanges();
      if (this.#step === step) this.#step = undefined;
      for (const [id, owner] of this.#sessions) if (owner === step) this.#sessions.delete(id);
      const { needsNoTracer } = step;
      return needsNoTracer === undefined ? { observed: true } : { observed: true, needsNoTracer };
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
      if (this.#hasBegun) this.#handle(bytes.toString("utf8", start, end));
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
    const kind = KINDS[letter];
    if (text === LOADED_MARK) this.#hasLoaded = true;
    else if (kind) this.#access(step, kind, text, header);
    else if (letter === "a") this.#alias(step, text, header);
    else if (letter === "b" || letter === "i") this.hasDescendants = letter === "b";
    else if (letter === "n" && owner) this.#sessions.set(Number(text), owner);
    else if (letter === "?") this.#incomplete(step, text);
    else if (letter === "!") this.#interrupt(step, text);
  }

  #access(step: Step | undefined, kind: AccessKind, absolute: string, header: string): void {
    this.#previous = { kind, path: absolute };
    const area = this.#areas.areaOf(kind, absolute);
    if (!area) return;
    if (absolute.includes("\ufffd")) {
      this.#incomplete(step, "a file name is not UTF-8");
      return;
    }
    const path = this.#areas.spell(absolute);
    step?.recording.access(kind, path, area, area === "data" ? foundIn(header) : undefined);
    // A module that one step loads stays loaded for the next. A fork's modules end with it.
    const staysLoaded = area === "package" && kind === "read" && step === this.#step;
    if (!this.#hasLoaded || staysLoaded) this.#loading?.access(kind, path, area);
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
    step?.recording.incomplete(reason);
    if (!this.#hasLoaded) this.#loading?.incomplete(reason);
  }

  /** The tracer holds the process until it is killed. The others get their signal first, or they would carry on. */
  #interrupt(step: Step | undefined, text: string): void {
    const space = text.indexOf(" ");
    if (step) {
      step.needsNoTracer ??= this.#areas.spell(text.slice(space + 1));
      step.stop();
    } else this.#wasInterrupted = true;
    send(Number(text.slice(0, space)), "SIGKILL");
  }
}
