// What the tests with a real Slurm and those with a stand-in have in common.
import { existsSync, readdirSync } from "node:fs";
import { until } from "../rig/project.js";

export const ON_SLURM = ["--executor", "slurm"];

/** A line of a plan. */
export function clusterStep(command, out, options = {}) {
  return `runsh(${JSON.stringify(command)}, ${JSON.stringify({ out, cluster: {}, ...options })});\n`;
}

/** Resolves with the job's id once the step's remote state shows this. */
export function showing(daemon, step, state) {
  return until(async () => {
    const log = await daemon.client.call("steps.log", { step }).catch(() => undefined);
    const [, id, shown] = /^Slurm job (\d+): (.*)/.exec(log?.remoteState ?? "") ?? [];
    return shown?.startsWith(state) && id;
  });
}

/** Resolves with the step's exit code and its faults as text, once it has failed. */
export async function failureOf(daemon, step) {
  const { lastRun } = await until(async () => {
    const details = await daemon.client.call("steps.get", { step }).catch(() => undefined);
    return details?.state === "FAILED" && details;
  });
  return [lastRun.exitCode, ...lastRun.faults.map((fault) => fault.message ?? fault.kind)].join(" ").trim();
}

export async function kill(daemon) {
  daemon.child.kill("SIGKILL");
  await daemon.ended;
}

export function jobFolders(project) {
  const dir = project.path(".stepup/slurm");
  return existsSync(dir) ? readdirSync(dir) : [];
}
