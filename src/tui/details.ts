// Describes the selected step: how it ended, why it ran or waits, and its files.
import type { FileState, StepDetail, WhyLink } from "../protocol/facts.js";
import { describeFault, describeHold, describeLink, remedyFor } from "../wording/phrases.js";
import { oneLine } from "../wording/text.js";
import { clipMiddle } from "./cells.js";
import { HEADING_WIDTH, type Selected } from "./model.js";
import { alarm, cyan, dim, STATUSES, yellow } from "./style.js";

/** Beyond this no one reads a command in a pane, and wrapping it would make keys slow. */
const MAX_TEXT_WIDTH = 2000;
const LABEL_WIDTH = 60;
/** More files than fit on any line. */
const FILES_ON_A_LINE = 40;

const FILE_NOTES: Partial<Record<FileState, string>> = {
  MISSING: alarm(" (missing)"),
  AWAITED: yellow(" (not built)"),
  OUTDATED: yellow(" (outdated)"),
  VOLATILE: dim(" (volatile)"),
};

type Facts = NonNullable<Selected["facts"]>;
type Section = readonly [heading: string, lines: readonly string[]];

const safe = (text: string, width = MAX_TEXT_WIDTH): string => clipMiddle(oneLine(text), width);
const wholeCache = new WeakMap<Facts, string[]>();

/** One line for each of the first things to know. */
export function briefDetails({ detail, chain }: Facts): string[] {
  const files = (edges: StepDetail["inputs"]): string[] =>
    edges.length > 0 ? [edges.slice(0, FILES_ON_A_LINE).map(fileText).join(", ")] : [];
  const [why, ...causes] = whyLines(detail, chain);
  const remedy = remedyLines(detail, chain);
  const root = chain.length > 1 ? (chain.at(-1) as WhyLink) : undefined;
  return headed([
    ["Failed", [problemLines(detail).join("; ")].filter(Boolean)],
    ["Cluster", detail.remoteState ? [cyan(safe(detail.remoteState))] : []],
    ["Why", why ? [why] : []],
    ["Cause", root && detail.hold && causes.length > 0 ? [causeText(root)] : []],
    ["Remedy", remedy],
    ["Inputs", files(detail.inputs)],
    ["Outputs", files(detail.outputs)],
  ]);
}

/** Everything, with a line for each file. */
export function wholeDetails(facts: Facts): string[] {
  const { detail, chain } = facts;
  const optional = (text: string | undefined): string[] => (text ? [safe(text)] : []);
  const lines =
    wholeCache.get(facts) ??
    headed([
      ["Failed", problemLines(detail)],
      ["Cluster", optional(detail.remoteState)],
      ["Why", whyLines(detail, chain)],
      ["Remedy", remedyLines(detail, chain)],
      ["Action", optional(detail.action)],
      ["Folder", optional(detail.workdir === "./" ? undefined : detail.workdir)],
      ["Plan", optional(detail.at ?? detail.creator)],
      ["Pool", optional(detail.pool)],
      ["Env", optional(detail.env.join(", "))],
      ["Inputs", detail.inputs.map(fileText)],
      ["Outputs", detail.outputs.map(fileText)],
    ]);
  wholeCache.set(facts, lines);
  return lines;
}

function headed(sections: readonly Section[]): string[] {
  return sections.flatMap(([heading, lines]) =>
    lines.map((line, i) => (i === 0 ? dim(heading.padEnd(HEADING_WIDTH)) : " ".repeat(HEADING_WIDTH)) + line),
  );
}

function fileText({ path, state, amended, observed }: StepDetail["inputs"][number]): string {
  const origin = observed ? " (observed)" : amended ? " (amended)" : "";
  return oneLine(path) + (FILE_NOTES[state] ?? "") + (origin && dim(origin));
}

function problemLines({ state, lastRun, at }: StepDetail): string[] {
  if (state !== "FAILED" || !lastRun) return [];
  const faults = lastRun.faults.flatMap((fault) => {
    const [title, text] = describeFault(fault);
    const lines = fault.kind === "outputs-missing" ? `${title}: ${text}` : text;
    return lines.split("\n").map((line) => safe(line.replace(/\b\.$/, "")));
  });
  const code = lastRun.exitCode && faults.length === 0 ? [`exit code ${lastRun.exitCode}`] : [];
  return [...[...faults, ...code].map(alarm), ...(at ? [`declared at ${safe(at)}`] : [])];
}

function linkLines(link: WhyLink): string[] {
  const lines = describeLink(link).map((line) => safe(line.replace(/ \(digest [^)]*\)$/, "")));
  return lines.length > 0 ? lines : [link.state.toLowerCase()];
}

/** The cause comes first, since the end of the line may be cut off. */
function causeText({ label, state, hold }: WhyLink): string {
  const step = safe(label, LABEL_WIDTH);
  if (hold && hold.kind !== "blocked") return `${safe(describeHold(hold))}, for ${step}`;
  const { paint } = STATUSES[hold ? "blocked" : state === "FAILED" ? "failed" : "running"];
  return `${paint(hold ? "blocked" : state.toLowerCase())}: ${step}`;
}

function whyLines(detail: StepDetail, [own, ...behind]: readonly WhyLink[]): string[] {
  if (!own) return [];
  const lines = linkLines(own).map((line) =>
    detail.state === "FAILED" ? line.replace(/^failed; it /, "") : line,
  );
  return [
    ...lines,
    ...behind.flatMap((link) => [`${dim("↑")} ${safe(link.label, LABEL_WIDTH)}`, `  ${linkLines(link)[0]}`]),
  ];
}

function remedyLines(detail: StepDetail, chain: readonly WhyLink[]): string[] {
  const root = chain.at(-1);
  const isOwn = chain.length === 1;
  if (isOwn && detail.blocked) return ["Press b to unblock it."];
  if (!root?.hold || root.hold.kind === "blocked") return [];
  if (root.hold.kind === "paused") return ["Press p to resume."];
  if (root.hold.kind === "unneeded") return ["Press R to build it anyway."];
  // Where another step was declared is not known here, and a remedy may depend on it.
  const remedy = isOwn ? remedyFor(root.hold, root.label, detail.at) : undefined;
  return remedy ? [safe(remedy)] : [];
}
