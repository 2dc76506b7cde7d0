// The commands that query the graph, with or without a daemon.

import { readFileSync, writeFileSync } from "node:fs";
import type { Command } from "commander";
import { UserError } from "../../base/errors.js";
import { absolutePath } from "../../base/paths.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { Caller } from "../../protocol/methods.js";
import { describeFault, describeLink, describeListings, remedyFor } from "../../wording/phrases.js";
import { cleanOutput, formatSize, oneLine, wantsColour } from "../../wording/text.js";
import type { Project } from "../project.js";

const STEP = "a label, an output or a glob over outputs";

export function addInspectCommands(program: Command, project: Project): void {
  program
    .command("status")
    .description("count steps and files by state")
    .option("--json", "print JSON")
    .action(({ json }) => project.ask((caller) => printStatus(caller, json)));

  const addStepQuery = (
    name: string,
    description: string,
    print: (caller: Caller, step: string) => Promise<void>,
  ): Command =>
    program
      .command(name)
      .description(description)
      .argument("<step>", STEP)
      .action((text: string) =>
        project.askBuilt((caller) => project.onStep(text, (step) => print(caller, step))),
      );
  addStepQuery("why", "tell why a step last ran, or why it waits", printWhy);
  addStepQuery("log", "print the output of a step's running or last attempt", printLog);

  program
    .command("graph")
    .description("write the graph as text and as two DOT files")
    .argument("[prefix]", "the start of the file names, relative to the project root", "graph")
    .option("--svg", "also draw both graphs; Graphviz is not needed")
    .action(async (prefix: string, { svg }) => {
      const { files = [] } = await project.askBuilt((caller) => caller.call("graph.export", { prefix }));
      const svgs = svg ? await drawSvgs(project.root, files) : [];
      console.log(`Wrote ${[...files, ...svgs].map(oneLine).join(", ")}`);
    });
}

async function printStatus(caller: Caller, json: boolean): Promise<void> {
  const status = await caller.call("build.status", {});
  const { counts: files } = await caller.call("files.list", { limit: 0 });
  const history = await caller.call("history.size", {});
  if (json) return console.log(JSON.stringify({ ...status, files, history }));
  const { steps: failed } = await caller.call("steps.list", { state: "FAILED" });
  const countLines = (counts: Record<string, number>): string[] =>
    Object.entries(counts)
      .filter(([, count]) => count > 0)
      .map(([state, count]) => `${state.padEnd(10)} ${String(count).padStart(6)}`);
  const sections: [string, string[]][] = [
    ["Step counts", countLines(status.counts)],
    ["File counts", countLines(files)],
    ["Running steps", status.running],
  ];
  if (failed.length > 0) sections.push(["Failed steps", failed.map(({ label }) => label)]);
  if (status.blocked.length > 0) sections.push(["Blocked steps", status.blocked]);
  if (status.changedTools.length > 0)
    sections.push(['Changed tools ("stepup rerun --changed-tools" runs their steps)', status.changedTools]);
  const kept = Object.entries(history).flatMap(([kind, { files: count, bytes }]) =>
    count > 0 ? `${kind.padEnd(10)} ${String(count).padStart(6)}  ${formatSize(bytes)}` : [],
  );
  if (kept.length > 0) sections.push(['History ("stepup clean --history" empties it)', kept]);
  if (status.paused) sections.push(['Paused until "stepup run"', []]);
  if (status.phase === "stopped") {
    const isBlank = Object.keys(files).length === 0;
    sections.push([
      isBlank
        ? 'Nothing has been built yet. Run "stepup build".'
        : "No daemon is running; this is as the last one left it.",
      [],
    ]);
  }
  console.log(
    sections
      .map(([title, lines]) => [title, ...lines.map((line) => `  ${oneLine(line)}`)].join("\n"))
      .join("\n\n"),
  );
}

async function printWhy(caller: Caller, step: string): Promise<void> {
  const { chain } = await caller.call("steps.why", { step });
  for (const link of chain) {
    console.log(`${oneLine(link.label)}  [${link.state}]`);
    for (const line of describeLink(link)) console.log(`  ${line}`);
  }
  const { inputs, listed } = await caller.call("steps.get", { step });
  const observed = inputs.filter((input) => input.observed).map(({ path }) => oneLine(path));
  if (observed.length > 0) {
    const more = observed.length > MAX_LISTED ? ` and ${observed.length - MAX_LISTED} more` : "";
    console.log(
      `Observed inputs of the ${chain.length > 1 ? "first " : ""}step: ${observed.slice(0, MAX_LISTED).join(", ")}${more}`,
    );
  }
  if (listed) console.log(oneLine(describeListings(listed)));
  const last = chain.at(-1);
  if (!last) return;
  const { at, lastRun } = await caller.call("steps.get", { step: last.label });
  const remedy = last.hold && remedyFor(last.hold, last.label, at);
  if (remedy) console.log(remedy);
  if (last.state !== "FAILED" || !lastRun) return;
  if (lastRun.exitCode)
    console.log(`It exited with code ${lastRun.exitCode}. "stepup log" shows its output.`);
  for (const fault of lastRun.faults) console.log(describeFault(fault).join(": "));
}

async function printLog(caller: Caller, step: string): Promise<void> {
  const { label, stdout, stderr, remoteState, lastRun } = await caller.call("steps.log", { step });
  // What is piped on is the step's own text.
  const text = stdout + (stdout && stderr && !stdout.endsWith("\n") ? "\n" : "") + stderr;
  process.stdout.write(process.stdout.isTTY ? cleanOutput(text, wantsColour(process.stdout)) : text);
  if (remoteState) console.error(oneLine(remoteState));
  else if (lastRun?.outcome === "fail")
    for (const fault of lastRun.faults) console.error(describeFault(fault).join(": "));
  else if (text === "") console.error(`"${oneLine(label)}" has printed nothing.`);
}

/** Laying out more takes minutes, and nobody could read the drawing. */
const MAX_DRAWN_NODES = 2000;

async function drawSvgs(root: string, files: readonly string[]): Promise<string[]> {
  const { drawSvg } = await import("../../exec/graphviz.js");
  return files
    .filter((file) => file.endsWith(".dot"))
    .map((file) => {
      const dot = readFileSync(absolutePath(root, file), "utf8");
      const nodes = dot.match(/^ +\d+ \[/gm)?.length ?? 0;
      if (nodes > MAX_DRAWN_NODES) {
        throw new UserError(
          `${file} has ${nodes} nodes, and --svg draws at most ${MAX_DRAWN_NODES}. The DOT files are written.`,
        );
      }
      const svg = file.replace(/dot$/, "svg");
      writeFileSync(absolutePath(root, svg), drawSvg(dot, svg));
      return svg;
    });
}
