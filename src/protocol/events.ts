// The events that a subscriber gets as notifications with the method `event`.
import * as v from "valibot";
import { Fault, Outcome, Phase, Reason, Stall, StepSummary } from "./facts.js";
import { count, doc, optional, strings } from "./schema.js";

function event<Type extends string, Entries extends v.ObjectEntries>(
  type: Type,
  summary: string,
  entries: Entries,
) {
  return { type, summary, schema: v.object({ type: v.literal(type), ...entries }) };
}

const label = v.string();
const path = v.string();

export const EVENTS = [
  event("phase", "The phase changed, or the daemon was paused or resumed.", {
    phase: Phase,
    paused: v.boolean(),
  }),
  event("step.state", "Something in a step's summary changed.", { step: StepSummary }),
  event("step.removed", "A step left the graph.", { label }),
  event("step.started", "An attempt began.", {
    label,
    reason: Reason,
    restored: optional("No command runs: the result of an earlier run comes back.", v.boolean()),
    notRestored: optional("Why no earlier run comes back, as a clause.", v.string()),
  }),
  event("step.output", "A running step printed something. A flood is thinned.", {
    label,
    stream: v.picklist(["stdout", "stderr"]),
    text: v.string(),
  }),
  event("step.finished", "An attempt ended.", {
    label,
    outcome: Outcome,
    exitCode: v.nullable(v.number()),
    faults: v.array(Fault),
    duration: v.number(),
    saved: optional("It was restored: the milliseconds that the earlier run took.", v.number()),
    at: optional("Where the step was declared.", v.string()),
    stdout: v.string(),
    stderr: v.string(),
  }),
  event("step.skipped", "A step's inputs and outputs turned out unchanged.", { label }),
  event("file.changed", "A file or tracked variable was changed from outside.", {
    path,
    change: v.picklist(["updated", "deleted", "unchanged"]),
    detail: v.string(),
    triggered: doc("The first of the steps that it affects directly.", strings),
  }),
  event("file.cleaned", "An output that no step builds any more was moved to the history.", { path }),
  event(
    "file.rescued",
    "An output or a file in a built folder was kept as an original, since it may be a person's work.",
    {
      path,
      to: v.string(),
      isAsLeft: optional("A step left it so, but may have moved or linked it there.", v.boolean()),
    },
  ),
  event("build.finished", "Nothing runs and nothing can start.", {
    exitCode: count,
    ran: doc("Attempts since the build began.", count),
    restored: optional("Those of them that restored an earlier run.", count),
    saved: optional("The milliseconds that those earlier runs took.", v.number()),
    duration: v.number(),
    failed: count,
    pending: count,
    stalls: v.array(Stall),
    drained: v.boolean(),
    sentBack: count,
    unknownTargets: strings,
    cleanup: v.picklist(["done", "incomplete", "disabled", "targets"]),
  }),
  event("notice", "A message from the daemon itself.", {
    level: v.picklist(["director", "startup", "warning", "error"]),
    text: v.string(),
    restore: optional("The command that brings back what a step destroyed. `text` ends with it.", v.string()),
  }),
  event("dropped", "This client read too slowly. The connection closes after this event.", {}),
] as const;

/** An event before the daemon has numbered it. */
export type EventBody = v.InferOutput<(typeof EVENTS)[number]["schema"]>;
export type EventType = EventBody["type"];

export const EventStamp = v.object({
  seq: doc("Counts up by one for each event of the daemon.", count),
  time: doc("Milliseconds since 1970.", v.number()),
  done: doc("Needed steps that have succeeded.", count),
  total: doc("Needed steps that have not failed.", count),
});

export type BuildEvent = EventBody & v.InferOutput<typeof EventStamp>;
export type EventOf<Type extends EventType> = Extract<BuildEvent, { type: Type }>;
