// Finds the sources that a step has changed under another name. The tracer reports a write under the file's real path,
// while the graph knows a source by the path in its plan, which may lead through a link.
import type { Graph } from "../../graph/graph.js";
import type { Disk, Found } from "../world.js";

/**
 * Takes what the step found at each real path before it changed it, and returns the real path for each such source.
 * It passes over all files, so give it only the rare paths that are neither new nor known.
 */
export function linkedSourcesOf(
  graph: Graph,
  disk: Disk,
  changed: ReadonlyMap<string, Found>,
): Map<string, string> {
  const sources = new Map<string, string>();
  if (changed.size === 0) return sources;
  // Resolving links costs system calls, so the ctime chooses the files that are worth it. The tracer rounds its times.
  const times = new Set(Array.from(changed.values(), ({ ctime }) => Math.floor(ctime)));
  for (const { path, stat, claims, producer } of graph.files.values()) {
    if (claims === 0 || producer || !stat) continue;
    const time = Math.round(stat.ctime);
    if (!times.has(time) && !times.has(time - 1)) continue;
    const real = disk.realPath(path);
    if (real !== path && changed.has(real)) sources.set(path, real);
  }
  return sources;
}
