// The states of an output path, and whose file lies there in each. output-states.ts has the transitions.
import { contentKey, type FileStat } from "./fingerprint.js";

/** What a run left at a path. */
interface Left {
  /** A content key, or for a file that is not hashed a `stampOf`, or `ANY_CONTENT`. */
  readonly content: string;
  /** The text, if the run left a symbolic link. What that leads to does not matter then. */
  readonly link?: string;
  /** The run was stopped or killed, so the file may be half written. */
  readonly isPartial?: boolean;
}

export interface Patch {
  /** The label of the step. */
  readonly by: string;
  /** The content key that it found. */
  readonly before: string;
}

export type SettledOutput =
  /** No step has left anything here. */
  | { readonly kind: "none" }
  /** A run made it from nothing. */
  | ({ readonly kind: "made" } & Left)
  /** A run left it, but it holds what the run did not make, and the history has no original of that. */
  | ({ readonly kind: "mixed" } & Left)
  /** It was there before, and its step succeeded without changing it. */
  | ({ readonly kind: "found" } & Left)
  /** A person's link, through which a run wrote this content. */
  | ({ readonly kind: "through" } & Left)
  /** A file of a built folder that later steps have changed. Without `isCertain`, a person may have. */
  | ({ readonly kind: "patched"; readonly patches: readonly Patch[]; readonly isCertain: boolean } & Left);

export type OutputState =
  | SettledOutput
  /** A step is writing here, or was when the daemon was killed. `others` are the entries that a built folder had then. */
  | { readonly kind: "unfinished"; readonly before: SettledOutput; readonly others?: ReadonlySet<string> };

export const NO_OUTPUT: SettledOutput = { kind: "none" };

/** Format 2 recorded nothing of a volatile file but that a step had written it. */
export const ANY_CONTENT = "*";
/** In place of a stamp, for a side file that may hold a person's work. */
export const NOT_ALL_ITS_OWN = "";
/** Before the stamp of a side file from format 2, which nobody has written since its step did. */
export const MAYBE_ITS_OWN = "?";

export function stampOf({ size, mtime }: { size: number; mtime: number }): string {
  return `${size} ${mtime}`;
}

export function settled(state: OutputState): SettledOutput {
  return state.kind === "unfinished" ? state.before : state;
}

/** What is at an output path now. Without an `entry`, only the content can be compared. */
export interface Present {
  readonly stat: FileStat | undefined;
  readonly entry?: { kind: string; link: string | undefined; size: number; mtime: number };
}

/** Another mode is no other content. */
export function isAsLeft(state: SettledOutput, { stat, entry }: Present): boolean {
  if (state.kind === "none") return false;
  const isLink =
    (entry?.link ?? state.link) !== undefined && state.kind !== "through" && state.kind !== "found";
  if (entry && isLink) return entry.link === state.link;
  const { content } = state;
  if (entry?.kind === "folder" || content === ANY_CONTENT) return true;
  if (stat === undefined) return entry !== undefined && content === stampOf(entry);
  if (content === contentKey(stat)) return true;
  return (
    stat !== null &&
    (content === stampOf(stat) || (stat.digest !== "" && content.startsWith(`${stat.digest}:`)))
  );
}

/** What is there was left by a run that was cut short, and nobody has replaced it. */
export function isPartial(state: OutputState, present: Present): boolean {
  const left = settled(state);
  if (!isAsLeft(left, present)) return state.kind === "unfinished";
  return left.kind !== "none" && left.isPartial === true;
}

/**
 * A `step`'s file is a result, and a `person`'s an original that clean-up leaves in place. In `doubt` it is taken away
 * like a step's, and kept like a person's.
 */
export type Owner = "step" | "doubt" | "person";

export function ownerOf(state: OutputState, present: Present): Owner {
  const left = settled(state);
  if (!isAsLeft(left, present))
    return state.kind === "unfinished" && left.kind !== "through" ? "doubt" : "person";
  switch (left.kind) {
    case "made":
      return "step";
    case "mixed":
      return "doubt";
    case "patched":
      return left.isCertain ? "step" : "doubt";
    default:
      return "person";
  }
}
