// Words our errors when they end a script that runs by itself. Node would show them among our own source and stack.
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { UserError } from "../base/errors.js";
import { isUsersFile } from "../plan/loader/places.js";
import { RethrownJobError } from "./errors.js";

const FRAME = /^ {4}at (?:async )?(?:.*? \()?((?:file:)?\/.*):(\d+):\d+\)?$/gm;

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
