// Words the events that belong in the feed: what changed, what that triggered, and how each build ended.
import type { BuildEvent, EventOf } from "../protocol/events.js";
import { MAX_LISTED } from "../protocol/limits.js";
import { formatDuration, oneLine, plural } from "../wording/text.js";
import { abridge } from "./cells.js";
import { alarm, bold, dim, green, yellow } from "./style.js";

export const TIME_WIDTH = "00:00:00 ".length;
const LABEL_WIDTH = 70;
const NAMED_STEPS = 3;

export function feedLine(event: BuildEvent): string | undefined {
  const text = wordEvent(event);
  return text && `${dim(new Date(event.time).toTimeString().slice(0, TIME_WIDTH - 1))} ${text}`;
}

function wordEvent(event: BuildEvent): string | undefined {
  switch (event.type) {
    case "file.changed": {
      const { length } = event.triggered;
      const change = `${bold(oneLine(event.path))} ${event.change}`;
      const count = length > 1 ? `${length}${length < MAX_LISTED ? "" : "+"} steps: ` : "";
      const labels = event.triggered
        .slice(0, NAMED_STEPS)
        .map((label) => abridge(oneLine(label), LABEL_WIDTH));
      return length > 0
        ? `${change} ➜ ${count}${labels.join(", ")}${length > NAMED_STEPS ? ", …" : ""}`
        : change;
    }
    case "file.cleaned":
      return `${bold(oneLine(event.path))} removed: no step builds it any more`;
    case "file.rescued":
      return yellow(oneLine(`${event.path} was edited by hand. That version is now ${event.to}`));
    case "build.finished":
      return wordBuild(event);
    case "notice":
      if (event.level === "error") return alarm(`Error: ${oneLine(event.text)}`);
      return event.level === "warning" ? yellow(`Warning: ${oneLine(event.text)}`) : undefined;
    default:
      return undefined;
  }
}

function wordBuild({ ran, duration, failed, pending, unknownTargets }: EventOf<"build.finished">): string {
  const work = ran > 0 ? `ran ${plural(ran, "step")} in ${formatDuration(duration)}` : "nothing ran";
  const left = pending > 0 ? `, ${pending} left waiting` : "";
  if (unknownTargets.length > 0) return alarm(`No step matches ${oneLine(unknownTargets.join(", "))}`);
  if (failed > 0) return `${alarm("Build failed")}: ${work}, ${failed} failed${left}`;
  return pending > 0 ? `${yellow("Build incomplete")}: ${work}${left}` : `${green("Up to date")}: ${work}`;
}
