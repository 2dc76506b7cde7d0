// Describes the events in the feed: what changed, what that triggered, and how each build ended.
import type { BuildEvent, EventOf } from "../protocol/events.js";
import type { Stall } from "../protocol/facts.js";
import { MAX_LISTED } from "../protocol/limits.js";
import { describeHold } from "../wording/phrases.js";
import { formatDuration, oneLine, plural } from "../wording/text.js";
import { clipMiddle, widthOf } from "./cells.js";
import { alarm, bold, dim, green, yellow } from "./style.js";

export const TIME_WIDTH = "00:00:00 ".length;
const LABEL_WIDTH = 200;
const NAMED_STEPS = 3;

export interface FeedEntry {
  readonly text: string;
  /** The steps that follow the text. They have no colour, so that they can be cut. */
  readonly steps: string;
}

export function feedEntries(event: BuildEvent): FeedEntry[] {
  const text = wordEvent(event);
  if (text === undefined) return [];
  const time = new Date(event.time).toTimeString().slice(0, TIME_WIDTH - 1);
  const steps = event.type === "file.changed" ? nameSteps(event.triggered) : "";
  const entry = { text: `${dim(time)} ${text}`, steps };
  // At the end of the warning, the command would be cut off.
  if (event.type !== "notice" || event.restore === undefined) return [entry];
  return [
    entry,
    { text: `${" ".repeat(TIME_WIDTH)}${yellow(`Undo: ${oneLine(event.restore)}`)}`, steps: "" },
  ];
}

/** With `width`, the steps are cut to fit. */
export function feedLine({ text, steps }: FeedEntry, width?: number): string {
  return text + (width === undefined ? steps : clipMiddle(steps, width - widthOf(text)));
}

/** The causes that stay until the user mends a plan or a file. */
export function stuckStalls({ stalls }: EventOf<"build.finished">): Stall[] {
  return stalls.filter(({ cause }) => ["missing", "undeclared", "pool-undefined"].includes(cause.kind));
}

function nameSteps(labels: readonly string[]): string {
  const named = labels.slice(0, NAMED_STEPS).map((label) => clipMiddle(oneLine(label), LABEL_WIDTH));
  return named.join(", ") + (labels.length > NAMED_STEPS ? ", …" : "");
}

function wordEvent(event: BuildEvent): string | undefined {
  switch (event.type) {
    case "file.changed": {
      const { length } = event.triggered;
      const change = `${bold(oneLine(event.path))} ${event.change}`;
      const count = length > 1 ? `${length}${length < MAX_LISTED ? "" : "+"} steps: ` : "";
      return length > 0 ? `${change} ➜ ${count}` : change;
    }
    case "file.cleaned":
      return `${bold(oneLine(event.path))} removed: no step builds it any more`;
    case "file.rescued":
      return yellow(
        oneLine(
          `${event.path} was ${event.isAsLeft ? "taken away" : "edited by hand"}. That version is now ${event.to}`,
        ),
      );
    case "build.finished":
      return wordBuild(event);
    case "notice":
      if (event.level === "error") return alarm(`Error: ${oneLine(event.text)}`);
      return event.level === "warning" ? yellow(`Warning: ${oneLine(event.text)}`) : undefined;
    default:
      return undefined;
  }
}

function wordBuild(event: EventOf<"build.finished">): string {
  const { ran, duration, failed, pending, unknownTargets } = event;
  const [stuck] = stuckStalls(event);
  const work = ran > 0 ? `ran ${plural(ran, "step")} in ${formatDuration(duration)}` : "nothing ran";
  const left = pending > 0 ? `, ${pending} left waiting` : "";
  if (unknownTargets.length > 0) return alarm(`No step matches ${oneLine(unknownTargets.join(", "))}`);
  if (failed > 0) return `${alarm("Build failed")}: ${work}, ${failed} failed${left}`;
  if (pending === 0) return `${green("Up to date")}: ${work}`;
  return `${yellow("Build incomplete")}: ${stuck ? describeHold(stuck.cause) : work}${left}`;
}
