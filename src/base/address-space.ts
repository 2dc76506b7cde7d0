// The limit that `ulimit -v` sets, which is usual on the login node of a cluster. It counts memory that is only
// reserved, and V8 reserves 10 GB for each instance of WebAssembly and about 600 MB for each thread.
import { readFileSync } from "node:fs";

/** In bytes. Infinity if there is none, and on macOS, which does not enforce it. */
export function addressSpaceLimit(): number {
  try {
    return Number(
      /^Max address space +(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1] ?? Infinity,
    );
  } catch {
    return Infinity;
  }
}
