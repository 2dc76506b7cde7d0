// On a machine with much memory, V8 lets garbage grow to several times the live heap. For a graph of 100,000
// steps that is a gigabyte, held by a program that mostly waits.
import { getHeapStatistics, setFlagsFromString } from "node:v8";

/** Below this, the garbage is harmless and fewer collections are worth more. */
const LARGE_HEAP_BYTES = 128 * 2 ** 20;
const CHECK_MS = 2000;

let isDue = true;

/** Before the graph is loaded: each collection fixes when the next one comes, whatever is set in between. */
export function limitHeapGrowth(): void {
  setFlagsFromString("--heap-growing-percent=50");
}

/** Call it whenever the heap may grow. An idle daemon is then not woken for this. */
export function keepHeapTight(): void {
  if (!isDue) return;
  isDue = false;
  setTimeout(() => {
    if (getHeapStatistics().used_heap_size < LARGE_HEAP_BYTES) isDue = true;
    else setFlagsFromString("--heap-growing-percent=15");
  }, CHECK_MS).unref();
}
