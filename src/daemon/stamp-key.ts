import { packageVersion } from "../install.js";
import type { DaemonOptions } from "./options.js";
import { stateDirOf } from "./project.js";

/** What must be the same, beside files and variables, for one build's stamp to vouch for another. */
export function stampKey({ root, stateDir, ignore }: DaemonOptions, rootAction: string | undefined): string {
  return JSON.stringify([packageVersion(), rootAction, stateDirOf(root, stateDir), ignore]);
}
