// On a machine with much memory, V8 lets garbage grow to several times the live heap. For a graph of 100,000
// steps that is a gigabyte, held by a program that mostly waits.
import { getHeapStatistics, setFlagsFromString } from "node:v8";

/** Below this, the garbage is harmless and fewer collections are worth more. */
const LARGE_HEAP_BYTES = 128 * 2 ** 20;
const CHECK_MS = 2000;

export function keepHeapTight(): void {
  const timer = setInterval(() => {
    if (getHeapStatistics().used_heap_size < LARGE_HEAP_BYTES) return;
    setFlagsFromString("--heap-growing-percent=15");
    clearInterval(timer);
  }, CHECK_MS).unref();
}
