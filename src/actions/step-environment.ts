// The environment that all steps of a daemon share.
import { ATTEMPT_VARIABLE } from "../exec/processes.js";
import { pythonVariables } from "../plan/python.js";

export function stepEnvironment(root: string, socket: string, daemonId: string): NodeJS.ProcessEnv {
  return {
    ...process.env,
    ...pythonVariables(),
    PWD: root,
    STEPUP_ROOT: root,
    STEPUP_DIRECTOR_SOCKET: socket,
    // No attempt has this number. It marks the shells themselves as the daemon's.
    [ATTEMPT_VARIABLE]: `${daemonId}.0`,
    // The daemon may itself be a step on a cluster node.
    STEPUP_SOURCES_FILE: undefined,
  };
}
