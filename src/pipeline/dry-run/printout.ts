// Shows what a run would do, as text and as a graph.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import { errorMessage, UserError } from "../../base/errors.js";
import { aFlag, aString, checkOptions, wrongType } from "../../plan/arguments.js";
import { aLevel, type Selection, select, type Targets } from "../tasks/registry.js";
import { inWorker } from "../worker/worker.js";
import type { Forecast } from "./forecast.js";

/** Such as `process.stdout`. */
export interface TextSink {
  write(text: string): unknown;
}

/** The options of `pipelinePrintout`. */
export interface PrintoutOptions {
  /** Tasks that count as dirty. */
  forced?: Targets;
  /** 1 lists tasks, 2 adds descriptions, 3 shows the tasks that run and their dirty jobs, 4 (the default) adds why. */
  verbose?: number;
}

/** The options of `pipelinePrintoutGraph`. */
export interface GraphOptions {
  /** Tasks that count as dirty. */
  forced?: Targets;
  /** Leave out the key to the colours. */
  noKeyLegend?: boolean;
}

async function forecastAll(selection: Selection): Promise<Map<string, Forecast>> {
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
  const forecasts = [...(await forecastAll(selection))];
  const linesOf = ([name, { dirtyJobs }]: [string, Forecast]): string[] => {
    const description = verbose >= 2 && selection.tasks.get(name)?.description;
    const jobs = dirtyJobs.flatMap(({ job, reason }) => [
      ...(verbose >= 3 ? [`    ${job}`] : []),
      ...(verbose >= 4 ? [`        Job needs update: ${reason}`] : []),
    ]);
    return [`Task = '${name}'`, ...(description ? [`    ${description}`] : []), ...jobs];
  };
  const upToDate = verbose >= 3 ? [] : forecasts.filter(([, { runs }]) => !runs);
  const lines = [
    ...(upToDate.length > 0 ? ["Tasks which are up-to-date:", ...upToDate.flatMap(linesOf), ""] : []),
    "Tasks which will be run:",
    ...forecasts.filter(([, { runs }]) => runs).flatMap(linesOf),
  ];
  stream.write(`${lines.join("\n")}\n`);
}

/**
 * Draws the tasks, coloured by what `pipelineRun` would do with them. It runs no job.
 * The format is by default the extension of the file. Any but `dot` and `svg` needs Graphviz to be installed.
 *
 * @example await pipelinePrintoutGraph("flow.svg", undefined, [link]);
 */
export async function pipelinePrintoutGraph(
  destination: string | { write(data: string | Uint8Array): unknown },
  format?: string,
  targets?: Targets,
  options: GraphOptions = {},
): Promise<void> {
  if (typeof destination !== "string") checkSink(destination, "pipelinePrintoutGraph");
  checkOptions("pipelinePrintoutGraph", options, { forced: () => {}, noKeyLegend: aFlag });
  const chosen = format ?? (typeof destination === "string" ? extname(destination).slice(1) : "dot");
  aString(chosen, 'The format of pipelinePrintoutGraph, such as "svg",');
  const selection = select(targets, options.forced);
  if (inWorker) return;
  const { render, toDot } = await import("./draw.js");
  const dot = toDot(selection, await forecastAll(selection), !options.noKeyLegend);
  const image = await render(dot, chosen);
  if (typeof destination !== "string") return void destination.write(image);
  try {
    mkdirSync(dirname(destination), { recursive: true });
    writeFileSync(destination, image);
  } catch (error) {
    throw new UserError(`Cannot write ${destination}: ${errorMessage(error)}.`);
  }
}
