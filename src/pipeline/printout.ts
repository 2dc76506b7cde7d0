// Shows what a run would do, as text and as a picture.
import { writeFileSync } from "node:fs";
import { extname } from "node:path";
import { UserError } from "../base/errors.js";
import { aFlag, checkOptions, wrongType } from "../plan/arguments.js";
import type { Outlook } from "./forecast.js";
import { aLevel, type Selection, select, type Targets } from "./selection.js";
import { inWorker } from "./worker.js";

/** Such as `process.stdout`. */
export interface TextSink {
  write(text: string): unknown;
}

export interface PrintoutOptions {
  /** Tasks that count as stale. */
  forced?: Targets;
  /** 1 lists tasks, 2 adds descriptions, 3 shows the tasks that run and their stale jobs, 4 (the default) adds why. */
  verbose?: number;
}

export interface GraphOptions {
  /** Tasks that count as stale. */
  forced?: Targets;
  /** Leave out the key to the colours. */
  noKeyLegend?: boolean;
}

async function outlooksOf(selection: Selection): Promise<Map<string, Outlook>> {
  return (await import("./forecast.js")).forecast(selection, "upstream too");
}

function checkSink(sink: unknown, owner: string): void {
  if (typeof Object(sink).write !== "function")
    throw wrongType(`The first argument of ${owner}`, "a stream such as process.stdout", sink);
}

/** Lists what `pipelineRun` would do for the targets, by default all tasks. It runs no job. */
export async function pipelinePrintout(
  stream: TextSink,
  targets?: Targets,
  options: PrintoutOptions = {},
): Promise<void> {
  checkSink(stream, "pipelinePrintout");
  checkOptions("pipelinePrintout", options, { forced: () => {}, verbose: aLevel });
  const { verbose = 4, forced } = options;
  const selection = select(targets, forced);
  if (inWorker || verbose === 0) return;
  const outlooks = [...(await outlooksOf(selection))];
  const linesOf = ([name, { staleJobs }]: [string, Outlook]): string[] => {
    const description = verbose >= 2 && selection.tasks.get(name)?.description;
    const jobs = staleJobs.flatMap(({ job, reason }) => [
      ...(verbose >= 3 ? [`    ${job}`] : []),
      ...(verbose >= 4 ? [`        Job needs update: ${reason}`] : []),
    ]);
    return [`Task = '${name}'`, ...(description ? [`    ${description}`] : []), ...jobs];
  };
  const resting = verbose >= 3 ? [] : outlooks.filter(([, { runs }]) => !runs);
  const lines = [
    ...(resting.length > 0 ? ["Tasks which are up-to-date:", ...resting.flatMap(linesOf), ""] : []),
    "Tasks which will be run:",
    ...outlooks.filter(([, { runs }]) => runs).flatMap(linesOf),
  ];
  stream.write(`${lines.join("\n")}\n`);
}

const STYLES = {
  "Final target": 'fillcolor="#ffe08a"',
  "Forced task": 'fillcolor="#f4b6b6"',
  "Task to run": 'fillcolor="#bcd9f7"',
  "Up-to-date task": 'fillcolor="#d5efce"',
};

function dotString(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;")}"`;
}

function toDot(
  { tasks, targets, forced }: Selection,
  outlooks: Map<string, Outlook>,
  withKey: boolean,
): string {
  const statusOf = (name: string): keyof typeof STYLES => {
    if (forced.includes(name)) return "Forced task";
    if (!outlooks.get(name)?.runs) return "Up-to-date task";
    return targets.includes(name) ? "Final target" : "Task to run";
  };
  const lines = ["node [shape=box, style=filled];"];
  for (const { name, parents } of tasks.values()) {
    lines.push(`${dotString(name)} [${STYLES[statusOf(name)]}];`);
    for (const parent of parents) lines.push(`${dotString(parent)} -> ${dotString(name)};`);
  }
  if (withKey) {
    const keys = Object.entries(STYLES).map(
      ([text, style]) => `  "key: ${text}" [label="${text}", ${style}];`,
    );
    lines.push("subgraph cluster_key {", '  label="Key";', ...keys, "}");
  }
  return `digraph pipeline {\n${lines.map((line) => `  ${line}\n`).join("")}}\n`;
}

/**
 * Draws the tasks, coloured by what `pipelineRun` would do with them. It runs no job.
 * The format is `dot` or `svg`, and by default the extension of the file.
 *
 * @example await pipelinePrintoutGraph("flow.svg", undefined, [link]);
 */
export async function pipelinePrintoutGraph(
  destination: string | TextSink,
  format?: string,
  targets?: Targets,
  options: GraphOptions = {},
): Promise<void> {
  if (typeof destination !== "string") checkSink(destination, "pipelinePrintoutGraph");
  checkOptions("pipelinePrintoutGraph", options, { forced: () => {}, noKeyLegend: aFlag });
  const chosen = format ?? (typeof destination === "string" ? extname(destination).slice(1) : "dot");
  if (chosen !== "dot" && chosen !== "svg") {
    throw new UserError(
      `pipelinePrintoutGraph draws "dot" and "svg", not ${JSON.stringify(chosen)}. Graphviz turns dot into other formats.`,
    );
  }
  const selection = select(targets, options.forced);
  if (inWorker) return;
  const dot = toDot(selection, await outlooksOf(selection), !options.noKeyLegend);
  const text =
    chosen === "dot"
      ? dot
      : (await (await import("@viz-js/viz")).instance()).renderString(dot, { format: "svg" });
  if (typeof destination === "string") writeFileSync(destination, text);
  else destination.write(text);
}
