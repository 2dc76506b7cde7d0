// What the daemon and a warm worker say to each other, as lines of JSON. worker.ts tells the course of it.

export const WORKER_VARIABLE = "STEPUP_WORKER_SOCKET";

/** A worker looks this path up when it has loaded its code, which tells the tracer's reader. It cannot exist. */
export const LOADED_MARK = "/dev/null/stepup-loaded";

export interface Order<Work = unknown> {
  readonly work: Work;
  /** The variables that differ from step to step. */
  readonly env: Readonly<Record<string, string>>;
}

export type Reply = { readonly outdated: true } | { readonly outdated?: undefined; readonly code: number };
