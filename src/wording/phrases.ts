// The daemon's facts in words, for the log, the commands and the TUI alike. Each result is safe to print.
import { posix } from "node:path";
import { quote } from "../base/shell.js";
import type { Change, Fault, Hold, Reason, Stall, WhyLink } from "../protocol/facts.js";
import { MAX_DISTURBED_ATTEMPTS } from "../protocol/limits.js";
import { cleanOutput, oneLine, plural } from "./text.js";

function describeChange({ kind, name, detail, observed }: Change): string {
  const how = detail === "deleted" || detail === "created" ? `was ${detail}` : `changed (${detail})`;
  const phrases: Record<Change["kind"], string> = {
    input: `${observed ? "observed " : ""}input ${name} ${how}`,
    listing: `the folder ${name}, which it lists, changed: ${detail}`,
    output: `output ${name} ${how}`,
    variable: `variable ${name} ${how}`,
    glob: `the glob ${name} changed: ${detail}`,
    declaration: detail,
    request: "someone asked for it",
  };
  return oneLine(phrases[kind]);
}

const REASONS: Record<Exclude<Reason["kind"], "changed">, string> = {
  new: "it was new",
  forced: "someone asked for it",
  failed: "its last attempt failed",
  interrupted: "its last attempt was interrupted",
  rescheduled: "its last attempt lacked an input",
  "stale-amendments": "an input that it amended is no longer available",
};

/** One clause for each line, to follow "because". */
export function describeReason({ kind, changes, total }: Reason): string[] {
  const lines = [...(kind === "changed" ? [] : [REASONS[kind]]), ...changes.map(describeChange)];
  if (total > changes.length) lines.push(`and ${plural(total - changes.length, "more change")}`);
  return lines;
}

/** A clause to follow "waits because". */
export function describeHold(hold: Stall["cause"] | Hold): string {
  return oneLine(holdPhrase(hold));
}

function holdPhrase(hold: Stall["cause"]): string {
  switch (hold.kind) {
    case "failed":
      return "it failed";
    case "unneeded":
      return "it is optional, and nothing needs it";
    case "blocked":
      return "it is blocked";
    case "paused":
      return "the build is paused";
    case "slot":
      return "its turn has not come";
    case "orphan":
      return "no plan declares it";
    case "settling":
      return "its files are still being looked at";
    case "plan":
      return `its plan "${hold.plan}" has not finished`;
    case "producer":
      return `${hold.path} is not built yet`;
    case "missing":
      return `${hold.path} does not exist`;
    case "overwritten":
      return `"${hold.by}" changed its output ${hold.path}`;
    case "undeclared":
      if (hold.isLeftover) return `no step builds ${hold.path} any more`;
      return hold.onDisk
        ? `${hold.path} is on disk but not declared`
        : `${hold.path} does not exist, and no step builds it`;
    case "pool-full":
      return `the pool ${hold.pool} is full`;
    case "pool-undefined":
      return `the pool ${hold.pool} is not defined`;
  }
}

/** What the user can do about a root cause. `label` and `at` are of the step that has it. */
export function remedyFor(cause: Stall["cause"], label: string, at: string | undefined): string | undefined {
  const planFile = at?.replace(/:\d+$/, "");
  switch (cause.kind) {
    case "blocked":
      return oneLine(
        `Unless the plan blocks it on purpose, run this while watching: stepup unblock ${quote(label)}`,
      );
    case "missing":
      return "Check the spelling, restore the file, or take it out of the plan.";
    case "undeclared": {
      if (!cause.onDisk && cause.path.includes("*"))
        return "A path has no wildcards. Pass the result of glob() instead.";
      if (cause.isDirectory) return oneLine(`It is a directory, so write it as ${cause.path}/`);
      if (!cause.onDisk) return "Check the spelling, or add a step that has it as an output.";
      const local = cause.path.startsWith("/")
        ? cause.path
        : posix.relative(posix.dirname(planFile ?? "."), cause.path);
      const line = planFile?.endsWith(".py")
        ? `static(${JSON.stringify(local)})`
        : `staticFiles(${JSON.stringify(local)});`;
      const verb = cause.isLeftover ? "Bring its step back, or to keep it as a source add" : "Add";
      return oneLine(`${verb} this line to ${planFile ?? "the plan"}: ${line}`);
    }
    case "pool-undefined":
      return oneLine(`Define it in the plan: pool(${JSON.stringify(cause.pool)}, 1)`);
    default:
      return undefined;
  }
}

export function describeStall({ cause, culprit, at, steps, total }: Stall): string[] {
  const step = `"${oneLine(culprit)}"`;
  const place = at ? ` (${oneLine(at)})` : "";
  const headline =
    cause.kind === "failed" || cause.kind === "blocked"
      ? `${step} ${cause.kind === "failed" ? "failed" : "is blocked"}.`
      : `${describeHold(cause)}; it is needed by ${step}${place}.`;
  const remedy = remedyFor(cause, culprit, at);
  const lines = [
    headline,
    ...(remedy ? [remedy] : []),
    ...steps.map((label) => `  waiting: ${oneLine(label)}`),
  ];
  if (total > steps.length) lines.push(`  and ${total - steps.length} more`);
  return lines;
}

/** A title and the text under it. */
export function describeFault(fault: Fault): [title: string, text: string] {
  switch (fault.kind) {
    case "outputs-missing":
      return ["Expected outputs not created", fault.paths.map(oneLine).join("\n")];
    case "inputs-unavailable":
      if (fault.observed)
        return [
          "It used files that were not built yet",
          [...fault.paths.map(oneLine), "It runs again when they are."].join("\n"),
        ];
      return [
        "Rescheduling due to unavailable amended inputs",
        ["Missing inputs and/or required directories:", ...fault.paths.map(oneLine)].join("\n"),
      ];
    case "input-changed":
      return ["Input changed", `${oneLine(fault.path)} changed while it ran`];
    case "output-overwritten":
      return [
        "Output of another step changed",
        oneLine(`It changed or removed ${fault.path}, an output of "${fault.producer}".`) +
          "\nWrite the result to a new file, or do both in one step.",
      ];
    case "untraceable":
      return [
        "Not observed",
        `${oneLine(fault.program)} cannot run under the tracer, so from now on this step runs without it.\n` +
          "Only the inputs that it declares count. To say so in the plan, give it the option observe: false.",
      ];
    case "input-keeps-changing":
      if (fault.loop) {
        const lines = fault.loop.map(({ label, path }) => oneLine(`"${label}" changed ${path}`));
        const remedy = "Each change led to the next run. Let the steps write outputs, and not sources.";
        return ["Input keeps changing", [...lines, remedy].join("\n")];
      }
      return [
        "Input keeps changing",
        `${oneLine(fault.path)} changed during ${MAX_DISTURBED_ATTEMPTS} attempts in a row.\n` +
          "A step must not change its own input, or what that is built from. If it was you who saved, save once more.",
      ];
    case "timeout":
      return ["Timed out", `The step was stopped at its timeout of ${fault.seconds} s.`];
    case "cancelled":
      return ["Cancelled", "The step was cancelled on request."];
    case "stopped":
      return ["Stopped", "stopped on request"];
    case "outdated":
      return ["Outdated", "what it depends on changed while it ran"];
    case "refused":
      return ["Declaration refused", cleanOutput(fault.message, false)];
    case "error":
      return ["Error", cleanOutput(fault.message, false)];
  }
}

const TENSES: Record<WhyLink["state"], string> = {
  PENDING: "will run",
  QUEUED: "will run",
  RUNNING: "is running",
  SUCCEEDED: "last ran",
  FAILED: "failed; it ran",
};

/** The lines that say why one step of a chain waits or ran. */
export function describeLink({ state, hold, reason, restored, accepted }: WhyLink): string[] {
  const lines = hold ? [`waits because ${describeHold(hold)}`] : [];
  if (accepted) return [...lines, "did not run: a person accepted its result"];
  if (!reason) return lines;
  const [first, ...more] = describeReason(reason);
  return [
    ...lines,
    `${restored ? "was restored from an earlier run" : TENSES[state]} because ${first}`,
    ...more.map((line) => `  ${line}`),
  ];
}

/** For the folders that a step has listed in full. */
export function describeListings(dirs: readonly string[]): string {
  const [first, ...others] = dirs;
  const where = others.length > 0 ? `${first} and ${others.length} more folder(s)` : first;
  return `It lists ${where}, so any new name there runs it. To narrow that, find its files with glob in the plan and pass them in inp.`;
}
