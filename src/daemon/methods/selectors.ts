// STEP on the command line and `step` in a call: a label, an output path, or a glob over output paths.
import { isDirectoryPath, toRootPath } from "../../base/paths.js";
import { nearest } from "../../base/suggest.js";
import { selectSteps, type Target } from "../../engine/targets.js";
import { pathMatcher } from "../../files/ignore.js";
import type { Graph } from "../../graph/graph.js";
import type { StepNode } from "../../graph/nodes.js";
import { rpcError } from "../../protocol/errors.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import { oneLine } from "../../wording/text.js";

/** Longer selectors can only be labels. */
const MAX_PATTERN_LENGTH = 4096;
/** More stars than this could backtrack for minutes on one long name. */
const MAX_STARS = 6;

const WHAT_TO_GIVE = "Give a label, an output or a glob over outputs.";

export function targetOf(root: string, graph: Graph, text: string): Target {
  // It would name the root, and an unset variable in a script would act on every step.
  if (text === "")
    throw rpcError("noSuchStep", `The name of a step cannot be empty. ${WHAT_TO_GIVE}`, { step: text });
  const path = toRootPath(root, "./", text);
  const isPattern =
    /[*?[{]/.test(path) && path.length <= MAX_PATTERN_LENGTH && path.split(/\*+/).length <= MAX_STARS + 1;
  const fits = isPattern ? pathMatcher([path]) : undefined;
  const folder = path === "./" || path === "." ? "" : isDirectoryPath(path) ? path : `${path}/`;
  const named = (): StepNode | undefined =>
    graph.steps.get(text) ?? (isDirectoryPath(path) ? undefined : graph.files.get(path)?.producer);
  return {
    text,
    named,
    selects: (step) => {
      const exact = named();
      // A name that exists is never a pattern.
      if (exact === step || exact?.active) return exact === step;
      return step.outputs.some((file) => file.path.startsWith(folder) || fits?.(file.path));
    },
  };
}

/** At least one step. */
export function stepsOf(root: string, graph: Graph, text: string): StepNode[] {
  const steps = selectSteps(graph, targetOf(root, graph, text));
  if (steps.length > 0) return steps;
  const source = graph.files.get(text);
  const reader = source && [...source.consumers].find((step) => step.active);
  if (reader && !source.isOutput) {
    const message = `No step builds ${oneLine(text)}. It is an input of "${oneLine(reader.label)}".`;
    throw rpcError("noSuchStep", message, { step: text });
  }
  const active = [...graph.steps.values()].filter((step) => step.active).slice(0, 2000);
  const containing = active.find((step) => step.label.includes(text))?.label;
  const meant =
    nearest(
      text,
      active.flatMap((step) => step.outputs.map((file) => file.path)),
    ) ?? containing;
  const hint = meant ? `Did you mean "${oneLine(meant)}"?` : WHAT_TO_GIVE;
  throw rpcError("noSuchStep", `No step matches "${oneLine(text)}". ${hint}`, { step: text });
}

export function stepOf(root: string, graph: Graph, text: string): StepNode {
  const steps = stepsOf(root, graph, text);
  if (steps.length === 1) return steps[0] as StepNode;
  const labels = steps.slice(0, MAX_LISTED).map((step) => step.label);
  const message = `"${oneLine(text)}" matches ${steps.length} steps. Choose one:\n  ${labels.map(oneLine).join("\n  ")}`;
  throw rpcError("ambiguousStep", message, { labels });
}
