// What is kept of a run so that it can come back. These shapes are stored in `.stepup/history/runs/`. They are only a
// cache: after a change here, raise `LAYOUT`, and the old records are not found any more.
import type { Answer } from "../../graph/answers.js";
import type { Amendment } from "../../protocol/declarations.js";

export const LAYOUT = 1;

export interface KeptFile {
  /** That of a folder ends in a slash. */
  readonly path: string;
  /** Finds the file among the results. A folder has none, and is made anew with its `mode`. */
  readonly content?: string;
  readonly mode?: number;
}

export interface KeptRun {
  /** The observed ones, less those of packages and tools. */
  readonly answers: readonly Answer[];
  /** The names of the records with the answers of packages and tools, which many runs share. */
  readonly installed: readonly string[];
  readonly amendment: Amendment;
  /** Each folder comes before what it holds. */
  readonly files: readonly KeptFile[];
  readonly stdout: string;
  readonly stderr: string;
  readonly duration: number;
  readonly isTraced: boolean;
  /** It was kept only because its step has `cache: true`. */
  readonly isVouchedFor: boolean;
}

/** What some runs of a step depended on beside its declared inputs. With the present contents, it names their record. */
export interface Questions {
  /** The amended and observed inputs that no step built. */
  readonly sources: readonly string[];
  /** Those that a step built. */
  readonly built: readonly string[];
  /** The outputs that were only asked about. */
  readonly awaited: readonly string[];
  /** The amended variables. */
  readonly env: readonly string[];
}
