// The exit code of `boot`, which differs from that of `build` in one case.
import type { Daemon } from "../../daemon/daemon.js";
import { waitOf } from "../../engine/schedule/readiness.js";

const SENT_BACK = 8;

/**
 * StepUp 3 goes on queueing steps after a drain or shutdown, and then sends them back. Our engine leaves them pending.
 * Returns a function that adds the value for such steps to the daemon's exit code.
 */
export function trackUnstartedSteps({ bus, engine: { graph } }: Daemon): (code: number) => number {
  const interrupted = new Set<string>();
  let hasUnstarted = false;
  bus.listen((event) => {
    if (event.type === "step.finished" && event.outcome === "cancel") interrupted.add(event.label);
    if (event.type !== "build.finished") return;
    hasUnstarted =
      event.drained &&
      [...graph.states.needed.PENDING].some((step) => !interrupted.has(step.label) && !waitOf(graph, step));
    interrupted.clear();
  });
  return (code) => (hasUnstarted ? code | SENT_BACK : code);
}
