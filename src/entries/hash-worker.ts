// Runs in the threads that hash large files.
import { statSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { distrustedFor, readFingerprint } from "../files/read-fingerprint.js";
import type { FileStat } from "../graph/fingerprint.js";

/** Waiting this long for a new file's times to become trustworthy is cheaper than hashing it twice. */
const WORTH_WAITING_MS = 25;

export default async function fingerprint(path: string): Promise<FileStat> {
  try {
    const wait = distrustedFor(statSync(path));
    if (wait > 0 && wait < WORTH_WAITING_MS) await setTimeout(wait + 1);
  } catch {
    // The reading below tells what is wrong.
  }
  return readFingerprint(path, undefined);
}
