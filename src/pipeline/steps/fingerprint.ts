// Fingerprints tell whether a file was written, without reading it.
import { statSync } from "node:fs";
import { setTimeout } from "node:timers/promises";

/** The longest tick of the clock behind file times on Linux. */
const CLOCK_TICK_MS = 10;

/** Differs after every write to the file, unless two fall within one tick of the file system's clock. */
export function fingerprintOf(path: string): string {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}` : "";
}

/** Returns once any further write to one of the files would change its fingerprint. */
export async function stableFingerprints(names: readonly string[]): Promise<Map<string, string>> {
  const isRecent = (name: string): boolean =>
    Date.now() - (statSync(name, { throwIfNoEntry: false })?.ctimeMs ?? 0) <= CLOCK_TICK_MS;
  if (names.some(isRecent)) await setTimeout(CLOCK_TICK_MS + 1);
  return new Map(names.map((name) => [name, fingerprintOf(name)]));
}
