// All that the screen shows. Events and keys change it, and the layout reads it; it does no input or output.
import type { BuildEvent, EventOf } from "../protocol/events.js";
import type { Phase, Status, StepDetail, StepSummary, WhyLink } from "../protocol/facts.js";
import type { Result } from "../protocol/methods.js";
import { type FeedEntry, feedEntries, stuckStalls, TIME_WIDTH } from "./feed.js";
import { Output } from "./output.js";
import { Pager } from "./pager.js";
import type { Row } from "./row-order.js";
import { StepTable } from "./step-table.js";

export const PANES = ["steps", "details", "output", "changes"] as const;
export type Pane = (typeof PANES)[number];

export const HEADING_WIDTH = 8;
export const HELP_INDENT = 18;
const MAX_FEED_LINES = 500;

interface Snapshot {
  readonly info: Result<"daemon.info">;
  readonly status: Status;
  readonly list: Result<"steps.list">;
  readonly recent: readonly BuildEvent[];
}

type OutputEvent = EventOf<"step.started" | "step.output" | "step.finished">;

/** What is known of the selected step beyond its summary. */
export class Selected {
  readonly label: string;
  facts: { readonly detail: StepDetail; readonly chain: readonly WhyLink[] } | undefined;
  factsAreStale = true;
  /** Undefined until the daemon has sent the log. */
  output: Output | undefined;
  #logSeq = 0;
  #early: OutputEvent[] = [];

  constructor(label: string) {
    this.label = label;
  }

  /** Joins the log to the events, whether they came before it or come after. */
  setLog(log: Pick<Result<"steps.log">, "stdout" | "stderr" | "seq">): void {
    this.output = Output.of(log);
    this.#logSeq = log.seq;
    for (const event of this.#early.splice(0)) this.follow(event);
  }

  follow(event: OutputEvent): void {
    if (!this.output) this.#early.push(event);
    else if (event.seq <= this.#logSeq) return;
    else if (event.type === "step.started") this.output = new Output();
    else if (event.type === "step.output") this.output.add(event.text);
    // Output from events, if complete, beats the log: it interleaves the two streams.
    else if (this.output.received !== event.stdout.length + event.stderr.length)
      this.output = Output.of(event);
  }
}

export class Model {
  /** Quitting ends the daemon, and does not only leave it. */
  readonly isOwner: boolean;
  root = "";
  isManual = false;
  previewUrl: string | undefined;
  jobs = 1;
  phase: Phase = "startup";
  paused = false;
  /** The last build was asked for a target that no step matches. */
  lacksTarget = false;
  table = new StepTable();
  readonly feed: FeedEntry[] = [];
  /** The files whose changes a manual daemon has collected. */
  readonly collected = new Set<string>();

  view: "panes" | "enlarged" | "help" = "panes";
  focus: Pane = "steps";
  isTyping = false;
  isJoining = false;
  /** How often we have asked the daemon to stop. */
  shutdowns = 0;
  /** The effect of the last key, in words. */
  message: { readonly text: string; readonly isError?: boolean } | undefined;
  readonly pagers = {
    details: new Pager("start", HEADING_WIDTH),
    output: new Pager("end"),
    changes: new Pager("end", TIME_WIDTH),
    help: new Pager("start", HELP_INDENT),
  };
  /** The first row of the list that shows. */
  listTop = 0;

  /** Until the user chooses a step the top row is selected, and so a failure shows by itself. */
  #chosen: string | undefined;
  #cursor = 0;
  #selected: Selected | undefined;
  /** The output that the pager was last placed in, and whether it was that of a failure. */
  #paged: { output?: Output; hasFailed?: boolean } = {};
  /** The last events that the list, the status and the feed reflect. */
  #seen = { list: 0, status: 0, feed: 0 };

  constructor(isOwner: boolean) {
    this.isOwner = isOwner;
  }

  /** The index of the selected row. It follows the step, and stays where it is if the step goes. */
  get cursor(): number {
    const { rows } = this.table;
    const chosen = this.#chosen === undefined ? rows[0] : this.table.get(this.#chosen);
    const index = !chosen ? -1 : rows[this.#cursor] === chosen ? this.#cursor : rows.indexOf(chosen);
    if (index >= 0) this.#cursor = index;
    return Math.max(0, Math.min(this.#cursor, rows.length - 1));
  }

  get step(): StepSummary | undefined {
    return this.table.rows[this.cursor]?.step;
  }

  /** As of the last `settle`. */
  get selected(): Selected | undefined {
    return this.#selected;
  }

  select(index: number): void {
    const { rows } = this.table;
    if (rows.length === 0) return;
    this.#cursor = Math.max(0, Math.min(index, rows.length - 1));
    this.#chosen = (rows[this.#cursor] as Row).step.label;
  }

  /** Updates the order and the selection. Once a frame, since an event must not cost a pass over it. */
  settle(now: number): void {
    this.table.liftSlowSteps(now);
    const { step } = this;
    if (step?.label !== this.#selected?.label) {
      this.#selected = step && new Selected(step.label);
      this.pagers.details.rewind();
    }
    this.#placeOutput(this.#selected?.output, step?.state === "FAILED");
  }

  load({ info, status, list, recent }: Snapshot): void {
    const { filter } = this.table;
    this.root = info.root;
    this.previewUrl = info.preview?.url;
    this.isManual = info.mode === "manual";
    this.jobs = status.jobs;
    this.phase = status.phase;
    this.paused = status.paused;
    this.table = new StepTable(list.steps);
    this.table.filter = filter;
    this.#selected = undefined;
    // A pending join was lost with the old connection.
    this.isJoining = false;
    this.#seen.list = list.seq;
    this.#seen.status = status.seq;
    for (const event of recent) this.#record(event);
    const lastBuild = recent.findLast((event) => event.type === "build.finished");
    if (lastBuild) this.#noteEnd(lastBuild);
  }

  apply(event: BuildEvent): void {
    this.#record(event);
    const selected = this.#selected;
    switch (event.type) {
      case "phase":
        if (event.seq <= this.#seen.status) break;
        this.phase = event.phase;
        this.paused = event.paused;
        if (selected) selected.factsAreStale = true;
        break;
      case "step.state":
        if (event.seq <= this.#seen.list) break;
        this.table.update(event.step);
        // Why a step waits depends on other steps.
        if (selected && (selected.label === event.step.label || selected.facts?.detail.hold)) {
          selected.factsAreStale = true;
        }
        break;
      case "step.removed":
        if (event.seq > this.#seen.list) this.table.remove(event.label);
        break;
      case "step.started":
      case "step.output":
      case "step.finished":
        if (event.label === selected?.label) selected.follow(event);
        break;
      case "build.finished":
        if (event.seq > this.#seen.list) this.table.hideOrphans();
        this.#noteEnd(event);
        break;
    }
  }

  #noteEnd(build: EventOf<"build.finished">): void {
    this.lacksTarget = build.unknownTargets.length > 0;
    this.table.setStuck(stuckStalls(build).map(({ culprit }) => culprit));
  }

  /** New output shows its end. That of a failure shows its error, which a stack trace would push out of sight. */
  #placeOutput(output: Output | undefined, hasFailed: boolean): void {
    const isNew = output !== this.#paged.output;
    if (isNew) this.pagers.output.rewind();
    const line = hasFailed && (isNew || !this.#paged.hasFailed) ? output?.findError() : undefined;
    if (line !== undefined) this.pagers.output.holdAt(line);
    this.#paged = { output, hasFailed };
  }

  #record(event: BuildEvent): void {
    if (event.seq <= this.#seen.feed) return;
    const entries = feedEntries(event);
    if (entries.length === 0) return;
    this.#seen.feed = event.seq;
    for (const entry of entries) if (this.feed.push(entry) > MAX_FEED_LINES) this.feed.shift();
    if (event.type === "build.finished") this.collected.clear();
    else if (event.type === "file.changed" && this.isManual) this.collected.add(event.path);
  }
}
