// The two decisions about an output in an attempt: what happens to the old one, and what state the new one gets.
import { FILE_CLOCK_LAG_MS } from "../../graph/fingerprint.js";
import { type OutputState, type Owner, settled } from "../../graph/ownership.js";
import type { Entry } from "../world.js";

export type Preparation =
  /** It goes to the history, and comes back if the run fails without writing another. */
  | "move"
  /** A person has edited or replaced it. It goes to the history for good. */
  | "rescue"
  | "stay"
  /** It is a person's link, and the step writes through it. */
  | "through";

export interface OldEntry {
  readonly state: OutputState;
  readonly owner: Owner;
  readonly kind: Entry["kind"];
  /** The output is declared as a folder. */
  readonly isDirectory: boolean;
  /** It is volatile, or its step is incremental. */
  readonly staysInPlace: boolean;
}

export function preparationOf({ state, owner, kind, isDirectory, staysInPlace }: OldEntry): Preparation {
  const isEdited = owner === "person" && ["made", "mixed", "patched"].includes(settled(state).kind);
  if (kind === "link" && owner === "person") return isEdited && !isDirectory ? "rescue" : "through";
  if (kind === "other") return owner === "step" && !staysInPlace ? "move" : "stay";
  if (kind === "folder") return isDirectory && owner !== "person" && !staysInPlace ? "move" : "stay";
  if (kind === "file" && isDirectory) return "stay";
  if (isEdited) return "rescue";
  return staysInPlace ? "stay" : "move";
}

/** Nothing has written or replaced the entry. Its mode and its number of names may differ. */
export function isUnwritten(before: Entry | undefined, now: Entry): boolean {
  if (before?.kind !== now.kind) return false;
  return (
    now.kind === "folder" ||
    (before.inode === now.inode && before.size === now.size && before.mtime === now.mtime)
  );
}

/** The entry was moved or linked here. Where files have no time of birth, only a second name shows that. */
export function isOlderThanRun({ kind, birthtime, links }: Entry, startedAt: number): boolean {
  if (kind === "folder") return false;
  // A file system that counts whole seconds rounds down by up to two.
  const lag = birthtime !== undefined && birthtime % 1000 === 0 ? 2000 : FILE_CLOCK_LAG_MS;
  return birthtime === undefined ? links > 1 : birthtime < startedAt - lag;
}
