// A build as a timeline in the Trace Event Format, which Perfetto opens: one track for each job slot.
import type { BuildEvent } from "../../protocol/events.js";
import { describeReason } from "../../wording/phrases.js";

export class Timeline {
  readonly #slices: object[] = [];
  readonly #open = new Map<string, { track: number; time: number; why: string }>();
  #origin: number | undefined;
  #tracks = 0;

  record(event: BuildEvent): void {
    this.#origin ??= event.time;
    const time = (event.time - this.#origin) * 1000;
    if (event.type === "step.started") {
      const busy = new Set(Array.from(this.#open.values(), ({ track }) => track));
      let track = 1;
      while (busy.has(track)) track++;
      this.#tracks = Math.max(this.#tracks, track);
      this.#open.set(event.label, { track, time, why: describeReason(event.reason).join("; ") });
    } else if (event.type === "step.finished") {
      const start = this.#open.get(event.label);
      if (!start) return;
      this.#open.delete(event.label);
      const args = { outcome: event.outcome, exitCode: event.exitCode, why: start.why };
      const place = { pid: 1, tid: start.track, ts: start.time, dur: time - start.time };
      this.#slices.push({ name: event.label, cat: "step", ph: "X", ...place, args });
    }
  }

  toJson(): string {
    const names = Array.from({ length: this.#tracks }, (_, i) => ({
      name: "thread_name",
      ph: "M",
      pid: 1,
      tid: i + 1,
      args: { name: `job ${i + 1}` },
    }));
    const process = { name: "process_name", ph: "M", pid: 1, args: { name: "stepup" } };
    return `${JSON.stringify({ displayTimeUnit: "ms", traceEvents: [process, ...names, ...this.#slices] })}\n`;
  }
}
