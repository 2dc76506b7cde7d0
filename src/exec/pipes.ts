// Reads FIFOs on a timer. Most steps end before its first tick, so they wake the daemon only once.
import { readSync } from "node:fs";

/** A silent command's pipes are read this often. They hold 64 KB meanwhile. */
const SLOWEST_POLL_MS = 20;

/** Zero at the end of the stream, and -1 if a writer has nothing to say yet. */
export function readOrWait(fd: number, buffer: Buffer): number {
  // The error for an empty pipe is the usual case, and its stack trace costs more than the call.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return readSync(fd, buffer);
  } catch {
    return -1;
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Calls `isBusy` again at once while it says yes, and ever more rarely while it does not. */
export function poll(isBusy: () => boolean): () => void {
  let pause = SLOWEST_POLL_MS;
  let immediate: NodeJS.Immediate | undefined;
  const again = (): void => {
    pause = isBusy() ? 0 : Math.min(2 * pause + 1, SLOWEST_POLL_MS);
    if (pause === 0) immediate = setImmediate(again);
    else timer = setTimeout(again, pause);
  };
  let timer = setTimeout(again, pause);
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}
