// How a pipeline fails.
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { UserError } from "../base/errors.js";
import { isUsersFile } from "../plan/loader/places.js";

/** Throw it from a job to interrupt all running jobs at once. */
export class JobSignalledBreak extends Error {
  override name = "JobSignalledBreak";
}

/** One thing that went wrong in a run. */
export interface JobFailure {
  /** Counts from 1. */
  readonly number: number;
  /** The name of the error that was thrown, such as `TypeError`. */
  readonly type: string;
  readonly message: string;
  readonly task: string;
  /** As in `Job = [a.c -> a.o]`. Empty if the fault lies with the task as a whole. */
  readonly job: string;
  /** The lines of the stack that are in the script. */
  readonly stack: string;
}

export function describeJobFailure({ number, type, message, task, job, stack }: JobFailure): string {
  const lines = [`Exception #${number}`, `  ${type}: ${message}`];
  if (task) lines.push(`  Task = ${task}`);
  if (job) lines.push(`  ${job}`);
  if (stack) lines.push(stack);
  return lines.join("\n");
}

/** What `pipelineRun` throws when jobs fail or cannot start. */
export class RethrownJobError extends Error {
  override name = "RethrownJobError";
  declare readonly failures: readonly JobFailure[];

  constructor(failures: readonly JobFailure[]) {
    super(`The pipeline failed.\n\n${failures.map(describeJobFailure).join("\n\n")}`);
    // If nothing catches this, Node prints the stack, which is ours, and every property that is enumerable.
    this.stack = `${this.name}: ${this.message}`;
    Object.defineProperty(this, "failures", { value: failures });
  }
}

const FRAME = /^ {4}at (?:async )?(?:.*? \()?((?:file:)?\/.*):(\d+):\d+\)?$/gm;

/** Prints an error that ends a standalone script without our source and stack. */
export function explainUncaughtErrors(): void {
  process.on("uncaughtExceptionMonitor", (error) => {
    // A step has such a listener, and so may the script.
    if (process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback())
      return;
    if (!(error instanceof UserError || error instanceof RethrownJobError)) return;
    console.error(error instanceof UserError ? placeOf(error) + error.message : error.message);
    process.exit(1);
  });
}

function placeOf(error: Error): string {
  for (const [, name = "", line] of String(error.stack).matchAll(FRAME)) {
    const file = name.startsWith("file:") ? fileURLToPath(name) : name;
    if (isUsersFile(file)) return `${relative(".", file)}:${line}: `;
  }
  return "";
}
