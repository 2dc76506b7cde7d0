// The actions of a pipeline's steps: `runjs SCRIPT pipeline:ROLE [TASK [JOB...]]`. Any executor can run one as it
// runs other scripts. The local one knows them, and uses a process that has loaded the script already.
import { quote, splitWords } from "../base/shell.js";

/**
 * `tasks` declares a `plan` step for each task, which declares the task's `job` steps and the `done` step that
 * follows them. `cleanup` comes last.
 */
export type Role = "tasks" | "plan" | "job" | "done" | "cleanup";

export interface Assignment {
  readonly role: Role;
  /** Empty for the roles that concern all tasks. */
  readonly task: string;
  /** What tells a job from the others of its task. */
  readonly key: readonly string[];
}

/** A job that exits with this code asks a standalone run to interrupt all others. */
export const BREAK_EXIT_CODE = 3;

const ROLE_WORD = /^pipeline:(tasks|plan|job|done|cleanup)$/;

export function pipelineAction(script: string, role: Role, ...words: readonly string[]): string {
  return `runjs ${[script, `pipeline:${role}`, ...words].map(quote).join(" ")}`;
}

/** Reads the arguments that follow the script. */
export function assignmentOf([word = "", task = "", ...key]: readonly string[]): Assignment | undefined {
  const role = ROLE_WORD.exec(word)?.[1] as Role | undefined;
  return role && { role, task, key };
}

/** Undefined for any other action. */
export function parsePipelineAction(action: string): (Assignment & { script: string }) | undefined {
  if (!action.startsWith("runjs ") || !action.includes(" pipeline:")) return undefined;
  const [, script = "", ...args] = splitWords(action);
  const assignment = assignmentOf(args);
  return assignment && { ...assignment, script };
}
