// Changes steps in the stored graph, when no daemon runs. Each function resolves with the labels of those steps,
// or with undefined if there is no store or a daemon has it.
import { existsSync } from "node:fs";
import { InstalledFiles } from "../engine/observe/installed.js";
import { ProjectDisk } from "../files/disk.js";
import type { Graph } from "../graph/graph.js";
import { force } from "../graph/invalidate.js";
import type { StepNode } from "../graph/nodes.js";
import { openStore, StoreBusy } from "../store/open.js";
import { refuseOtherHost } from "./claim.js";
import { stepsOf } from "./methods/selectors.js";
import { stateDirOf } from "./project.js";

type Labels = Promise<string[] | undefined>;

export function setStoredBlock(root: string, step: string, blocked: boolean): Labels {
  return editStore(root, (graph) => {
    const steps = stepsOf(root, graph, step);
    for (const one of steps) graph.states.setBlocked(one, blocked);
    return steps;
  });
}

/** Makes the next build run the steps whose tools have changed. */
export function forceChangedTools(root: string): Labels {
  return editStore(root, (graph) => {
    const installed = new InstalledFiles(graph, { disk: new ProjectDisk(root, []), report: () => {} });
    installed.compareTools();
    const steps = installed.usersOfChangedTools;
    for (const step of steps) force(graph, step, { kind: "request", name: "" });
    return steps;
  });
}

async function editStore(root: string, edit: (graph: Graph) => readonly StepNode[]): Labels {
  refuseOtherHost(root);
  const stateDir = stateDirOf(root);
  if (!existsSync(`${stateDir}/graph`)) return undefined;
  const store = await openStore(root, stateDir, console.error).catch((error) => {
    if (!(error instanceof StoreBusy)) throw error;
  });
  if (!store) return undefined;
  try {
    let failure: Error | undefined;
    store.onFailure = (error) => {
      failure = error;
    };
    const steps = edit(store.graph);
    // The next daemon must still learn that the last one was killed.
    await (store.wasInterrupted ? store.save() : store.finish());
    if (failure) throw failure;
    return steps.map(({ label }) => label);
  } finally {
    await store.close();
  }
}
