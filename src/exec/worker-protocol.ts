// What the daemon and a warm worker say to each other, as lines of JSON. worker.ts tells the course of it.

export const WORKER_VARIABLE = "STEPUP_WORKER_SOCKET";

export interface Order<Work = unknown> {
  readonly work: Work;
  /** The variables that differ from step to step. */
  readonly env: Readonly<Record<string, string>>;
}

export type Reply = { readonly outdated: true } | { readonly outdated?: undefined; readonly code: number };
