// Stated limits. Each is far above real use, and stepup(1) lists them.

export const MAX_MESSAGE_BYTES = 64 * 2 ** 20;
/** A subscriber is dropped with this much unread, or with `STALLED_UNREAD_BYTES` and no reading for `STALLED_MS`. */
export const MAX_UNREAD_BYTES = 128 * 2 ** 20;
export const STALLED_UNREAD_BYTES = 2 ** 20;
export const STALLED_MS = 5000;
/** Of originals: the builds that rescued any, and their size. Neither drops one that is younger than the third. */
export const MAX_RESCUED_FOLDERS = 1000;
export const MAX_RESCUED_BYTES = 2 ** 30;
export const RESCUED_AT_LEAST_MS = 7 * 24 * 3600_000;
/** Of kept results. The size is the default of `--history-size`. */
export const MAX_RESULT_BYTES = 4 * 2 ** 30;
export const MAX_RESULT_FILES = 100_000;
/** A larger file is never copied into the history, only moved, linked or cloned. */
export const MAX_COPIED_BYTES = 128 * 2 ** 20;
/** Kept of the start, and again of the end, of each output stream of a step. */
export const KEPT_OUTPUT_BYTES = 128 * 2 ** 10;
/** Attempts of one step with no outside change in between. */
export const MAX_ATTEMPTS = 100;
/** Changes of one file in a row, each under another unobserved attempt, before it is taken for the work of steps. */
export const MAX_DISTURBED_ATTEMPTS = 6;
/** Different accesses of one step, after which it counts as partly observed. */
export const MAX_OBSERVED_ACCESSES = 200_000;
/** Changes by observed steps, each of which led to the run that made the next. Released plans may need up to 42. */
export const MAX_CHAINED_CHANGES = 45;
/** A run that takes less is not kept for restoring, since running it again is about as quick. */
export const MIN_KEPT_RUN_MS = 200;

/** Runs of one step in a row that are stopped for a changed input. The next one may finish. */
export const MAX_STOPS_IN_A_ROW = 3;
/** Runs of a finished step in a one-off build for sources that no step has changed. */
export const MAX_REPEATS_IN_BUILD = 3;
/** The same once an unobserved step has run. It lies above the 22 changes after which a loop of such steps fails. */
export const MAX_UNOBSERVED_REPEATS_IN_BUILD = 25;

/** Runs of one step in one build for files that other steps have made or removed. */
export const MAX_RENEWALS = 10;
export const MAX_PLAN_DEPTH = 64;
/** Items that an event or report lists before it only counts them. */
export const MAX_LISTED = 20;
