// Starts the preview, and answers its questions from the graph. It is loaded only for `--serve`.
import { relative } from "node:path";
import { parentOf, toRootPath } from "../base/paths.js";
import type { Engine } from "../engine/engine.js";
import type { Graph } from "../graph/graph.js";
import type { StepNode } from "../graph/nodes.js";
import type { Producer } from "../preview/build.js";
import { type Preview, type PreviewOptions, startPreview } from "../preview/server.js";
import type { EventBus } from "./event-bus.js";

/** A volatile file, such as a log, has none: it is served as it is, also while its step runs. */
function stepThatWrites({ files }: Graph, path: string): StepNode | undefined {
  for (let name = path; name !== ""; name = parentOf(name)) {
    const file = files.get(name);
    const step = file?.writer ?? file?.producer;
    if (step) return file?.volatile ? undefined : step;
  }
  return undefined;
}

export function servePreview(
  root: string,
  options: PreviewOptions,
  engine: Engine,
  bus: EventBus,
): Promise<Preview> {
  const { graph } = engine;
  const stateOf = ({ state, needed, blocked }: StepNode): Producer["state"] => {
    if (state === "RUNNING") return "running";
    const isWaiting = (state === "PENDING" || state === "QUEUED") && needed && !blocked;
    return engine.phase === "startup" || (engine.phase === "run" && isWaiting) ? "due" : "idle";
  };
  return startPreview(root, options, {
    producerOf(path) {
      // Outside the root, a plan may have spelled the path either way.
      const step =
        stepThatWrites(graph, toRootPath(root, "./", path)) ?? stepThatWrites(graph, relative(root, path));
      return step && { label: step.label, state: stateOf(step) };
    },
    isPlanning() {
      if (engine.phase !== "run") return engine.phase === "startup";
      const { PENDING, QUEUED, RUNNING } = graph.states.needed;
      return [...RUNNING, ...QUEUED, ...PENDING].some((step) => step.plans && stateOf(step) !== "idle");
    },
    hasFailed(label) {
      const step = graph.steps.get(label);
      return step !== undefined && graph.states.needed.FAILED.has(step);
    },
    listen: (listener) => bus.listen(listener),
  });
}
