// Writes a file so that it is either complete or as it was before.
import { randomBytes } from "node:crypto";
import { closeSync, fsyncSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { errorCode, UserError } from "../base/errors.js";
import { causeOf } from "./content.js";
import { shown } from "./names.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export async function replaceFile(
  path: string,
  content: Iterable<string> | AsyncIterable<Buffer>,
): Promise<void> {
  // Named like an editor's backup, so that watchers pass it over.
  const draft = join(dirname(path), `.stepup-${randomBytes(6).toString("hex")}~`);
  let started = false;
  const cleanUp = (): void => {
    for (const signal of SIGNALS) process.off(signal, interrupted);
    if (started) rmSync(draft, { force: true });
  };
  const interrupted = (signal: NodeJS.Signals): void => {
    cleanUp();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.on(signal, interrupted);
  try {
    const descriptor = openSync(draft, "wx");
    started = true;
    try {
      for await (const chunk of content) writeFileSync(descriptor, chunk);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    renameSync(draft, path);
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    const cause = errorCode(error) === "ENOENT" ? "its folder does not exist" : causeOf(error);
    throw new UserError(`Cannot write ${shown(path)}: ${cause}.`);
  } finally {
    cleanUp();
  }
}
