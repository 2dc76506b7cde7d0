// What the daemon and a worker say to each other, as lines of JSON. worker.ts tells the course of it.

export const WORKER_VARIABLE = "STEPUP_WORKER_SOCKET";

/** A worker looks this path up when it has loaded its code, which tells the tracer's reader. It cannot exist. */
export const LOADED_MARK = "/dev/null/stepup-loaded";

export interface Order<Work = unknown> {
  readonly work: Work;
  /** The variables that differ from step to step. */
  readonly env: Readonly<Record<string, string>>;
  /** The step's workdir, as an absolute path. */
  readonly dir?: string;
}

/** Sent once, by a worker that has loaded its code and has no work on its command line. */
export interface Readiness {
  readonly megabytes: number;
  /** Absolute paths that it read or looked for. It is replaced when one of them changes, appears or goes. */
  readonly files?: readonly string[];
  /** Folders in which any change replaces it. */
  readonly folders?: readonly string[];
}

export type Reply = { readonly ready: Readiness } | { readonly outdated: true } | { readonly code: number };
