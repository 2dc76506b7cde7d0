// Draws the tasks of a pipeline.
import { spawnSync } from "node:child_process";
import { errorCode, UserError } from "../../base/errors.js";
import { drawSvg } from "../../exec/graphviz.js";
import type { Selection } from "../tasks/registry.js";
import type { Forecast } from "./forecast.js";

const STYLES = {
  "Final target": 'fillcolor="#ffe08a"',
  "Forced task": 'fillcolor="#f4b6b6"',
  "Task to run": 'fillcolor="#bcd9f7"',
  "Up-to-date task": 'fillcolor="#d5efce"',
};

function dotString(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;")}"`;
}

export function toDot(
  { tasks, targets, forced }: Selection,
  forecasts: Map<string, Forecast>,
  withKey: boolean,
): string {
  const statusOf = (name: string): keyof typeof STYLES => {
    if (forced.includes(name)) return "Forced task";
    if (!forecasts.get(name)?.runs) return "Up-to-date task";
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

/** Only formats other than DOT and SVG need Graphviz. */
export async function render(dot: string, format: string): Promise<string | Buffer> {
  if (format === "dot") return dot;
  if (format === "svg") return drawSvg(dot, "the pipeline");
  const { error, status, stdout, stderr } = spawnSync("dot", [`-T${format}`], {
    input: dot,
    maxBuffer: Infinity,
  });
  if (status === 0) return stdout;
  const cause =
    errorCode(error) === "ENOENT"
      ? 'that needs Graphviz\'s program dot. Install it, or choose "svg" or "dot".'
      : String(stderr ?? error).trim() || `dot ended with exit code ${status}.`;
  throw new UserError(`Cannot draw the pipeline as ${JSON.stringify(format)}: ${cause}`);
}
