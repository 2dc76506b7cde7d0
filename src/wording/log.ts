// The build log: `TAG │ TEXT` lines, some followed by pages.
import type { BuildEvent, EventOf, EventType } from "../protocol/events.js";
import type { Phase } from "../protocol/facts.js";
import { describeFault, describeReason, describeStall } from "./phrases.js";
import { cleanOutput, formatDuration, oneLine, plural } from "./text.js";

export interface LogEntry {
  readonly tag: string;
  readonly text: string;
  readonly pages?: readonly Page[];
}

type Page = readonly [title: string, text: string];

/** The events that can make an entry. */
export const LOGGED_EVENTS: readonly EventType[] = [
  "phase",
  "step.started",
  "step.finished",
  "step.skipped",
  "file.changed",
  "file.cleaned",
  "file.rescued",
  "build.finished",
  "notice",
];

export interface Verbosity {
  /** Say why each step runs or is skipped. */
  readonly explain?: boolean;
  /** Say how long each step took. */
  readonly durations?: boolean;
}

export class LogWriter {
  readonly #verbosity: Verbosity;
  #phase: Phase | undefined;
  #paused = false;

  constructor(verbosity: Verbosity) {
    this.#verbosity = verbosity;
  }

  entriesOf(event: BuildEvent): LogEntry[] {
    const { explain, durations } = this.#verbosity;
    switch (event.type) {
      case "phase":
        return this.#phaseEntries(event);
      case "step.started":
        return [
          ...(explain ? explanationOf(event) : []),
          { tag: event.restored ? "RESTORE" : "START", text: event.label },
        ];
      case "step.finished":
        return [finishEntry(event, durations ? [["Duration", formatDuration(event.duration)]] : [])];
      case "step.skipped": {
        const why: Page = [
          "No changes observed",
          "Its inputs and outputs are as they were when it last ran.",
        ];
        return [{ tag: "SKIP", text: event.label, pages: explain ? [why] : [] }];
      }
      case "file.changed":
        return [
          {
            tag: event.change.toUpperCase(),
            text: event.detail ? `${event.path} (${event.detail})` : event.path,
          },
        ];
      case "file.cleaned":
        return [{ tag: "CLEAN", text: event.path }];
      case "file.rescued":
        return [
          {
            tag: "WARNING",
            text: `${event.path} ${event.isAsLeft ? "may hold work that no step made" : "was not as a step left it"}. That version is now ${event.to}`,
          },
        ];
      case "build.finished":
        return reportEntries(event);
      case "notice":
        return [{ tag: event.level.toUpperCase(), text: event.text }];
      case "dropped":
        return [{ tag: "WARNING", text: "This log fell too far behind the daemon, and ends here." }];
      default:
        return [];
    }
  }

  #phaseEntries({ phase, paused }: EventOf<"phase">): LogEntry[] {
    const entries: LogEntry[] = [];
    if (phase !== this.#phase && (phase === "run" || phase === "watch"))
      entries.push({ tag: "PHASE", text: phase });
    if (paused !== this.#paused) {
      entries.push({
        tag: "DIRECTOR",
        text: paused ? 'Paused: no step starts until "stepup run"' : "Resumed",
      });
    }
    this.#phase = phase;
    this.#paused = paused;
    return entries;
  }
}

function explanationOf({ label, reason, notRestored = "" }: EventOf<"step.started">): LogEntry[] {
  const tag = reason.kind === "stale-amendments" ? "DROPAMEND" : "NOSKIP";
  const title = reason.kind === "changed" ? "Changes causing rerun" : "Why it runs";
  return [
    {
      tag,
      text: label,
      pages: [
        [title, describeReason(reason).join("\n")],
        ["Why no earlier run is restored", notRestored],
      ],
    },
  ];
}

function finishEntry(event: EventOf<"step.finished">, extra: Page[]): LogEntry {
  const { label, outcome, exitCode, at, stdout, stderr } = event;
  const faults = event.faults.map(describeFault);
  if (outcome === "cancel")
    return { tag: "CANCEL", text: `${label} (${faults.map(([, text]) => text).join(", ")})` };
  const pages: Page[] = [...faults, ["Standard output", stdout]];
  if (outcome !== "reschedule") pages.push(["Standard error", stderr]);
  if (outcome === "fail") {
    const [action = "", workdir] = label.split("  # wd=");
    const facts = {
      Command: action.replace(/^runsh /, ""),
      "Working directory": workdir,
      "Declared at": at,
      "Return code": exitCode,
    };
    const lines = Object.entries(facts).flatMap(([name, value]) =>
      value === undefined || value === null ? [] : `${name.padEnd(22)}${value}`,
    );
    pages.unshift(["Step info", lines.join("\n")]);
  }
  return { tag: outcome.toUpperCase(), text: label, pages: [...pages, ...extra] };
}

export const NOTHING_TO_DO = "Up to date: nothing had to run";

const NO_CLEANUP: Partial<Record<EventOf<"build.finished">["cleanup"], string>> = {
  incomplete: "Skipping file cleanup due to incomplete build",
  disabled: "Skipping file cleanup at user's request (--no-clean)",
};

function reportEntries(report: EventOf<"build.finished">): LogEntry[] {
  const { exitCode, failed, pending, sentBack, unknownTargets } = report;
  const entries: LogEntry[] = [];
  const warn = (text: string, pages?: Page[]): number => entries.push({ tag: "WARNING", text, pages });
  if (failed > 0) warn(`${failed} step(s) failed.`);
  if (report.drained) warn("Scheduler is put on hold. Not reporting pending steps.");
  else if (pending > 0) {
    const causes = report.stalls.map((stall) => describeStall(stall).join("\n"));
    warn(`${pending} step(s) remained pending due to ...`, [["Root causes", causes.join("\n\n")]]);
  }
  for (const target of unknownTargets) {
    entries.push({
      tag: "ERROR",
      text: `No step matches ${target}. A target is a label, an output or a glob over outputs.`,
    });
  }
  const noCleanup = NO_CLEANUP[report.cleanup];
  if (noCleanup) warn(noCleanup);
  if (sentBack > 0) warn(`Made ${sentBack} step(s) in the queue pending.`);
  if (exitCode > 1) warn(`Check logs: ${failed > 0 ? ".stepup/fail.log " : ""}.stepup/warning.log`);
  else if (unknownTargets.length === 0) {
    const { ran, restored = 0, saved = 0, duration } = report;
    const saving = restored > 0 ? `, and restored ${restored}, which saved ${formatDuration(saved)}` : "";
    const work = `Up to date: ran ${plural(ran - restored, "step")} in ${formatDuration(duration)}${saving}`;
    entries.push({ tag: "DIRECTOR", text: report.ran > 0 ? work : NOTHING_TO_DO });
  }
  return entries;
}

export interface Style {
  readonly colour: boolean;
  readonly width: number;
}

export const PLAIN: Style = { colour: false, width: 80 };

const RED = 31;
const GREEN = 32;
const YELLOW = 33;
const BLUE = 34;
const CYAN = 36;
const DIM = 2;
const TAG_COLOURS: Record<string, number> = {
  START: BLUE,
  RESTORE: BLUE,
  SUCCESS: GREEN,
  SKIP: CYAN,
  FAIL: RED,
  ERROR: RED,
  DIRECTOR: DIM,
  STARTUP: DIM,
  PHASE: DIM,
};

/** Ends in a newline. `prefix` goes before the tag. */
export function formatEntry(
  { tag, text, pages = [] }: LogEntry,
  { colour, width }: Style,
  prefix = "",
): string {
  const paint = (code: number, painted: string): string =>
    colour ? `\x1b[${code}m${painted}\x1b[0m` : painted;
  let result = `${prefix}${paint(TAG_COLOURS[tag] ?? YELLOW, tag.padStart(10))} │ ${oneLine(text)}\n`;
  const filled = pages.filter(([, body]) => body !== "");
  for (const [title, body] of filled) {
    const left = "─".repeat(Math.max(1, Math.floor((width - title.length - 2) / 2)));
    result += `${paint(DIM, `${left} ${title} `.padEnd(width, "─"))}\n`;
    result += `${cleanOutput(body, colour).replace(/\n$/, "")}${colour ? "\x1b[0m" : ""}\n`;
  }
  return filled.length > 0 ? `${result}${paint(DIM, "─".repeat(width))}\n` : result;
}
