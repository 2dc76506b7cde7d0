// Sets and lifts blocks in the stored graph, when no daemon runs.
import { existsSync } from "node:fs";
import { openStore, StoreBusy } from "../store/open.js";
import { refuseOtherHost } from "./claim.js";
import { stepsOf } from "./methods/selectors.js";
import { stateDirOf } from "./project.js";

/** Resolves with the labels of the steps, or with undefined if there is no store or a daemon has it. */
export async function setStoredBlock(
  root: string,
  step: string,
  blocked: boolean,
): Promise<string[] | undefined> {
  refuseOtherHost(root);
  const stateDir = stateDirOf(root);
  if (!existsSync(`${stateDir}/graph`)) return undefined;
  const store = await openStore(stateDir, console.error).catch((error) => {
    if (!(error instanceof StoreBusy)) throw error;
  });
  if (!store) return undefined;
  try {
    let failure: Error | undefined;
    store.onFailure = (error) => {
      failure = error;
    };
    const steps = stepsOf(root, store.graph, step);
    for (const one of steps) store.graph.states.setBlocked(one, blocked);
    // The next daemon must still learn that the last one was killed.
    await (store.wasInterrupted ? store.save() : store.finish());
    if (failure) throw failure;
    return steps.map(({ label }) => label);
  } finally {
    await store.close();
  }
}
