// Moves an output into the history, as a result or as an original according to whose it is.

import { errorMessage, UserError } from "../../base/errors.js";
import { withoutSlash } from "../../base/paths.js";
import { linkValue } from "../../graph/answers.js";
import { builtFolderOf } from "../../graph/built-folders.js";
import { contentKey, type FileStat } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode } from "../../graph/nodes.js";
import { type OutputState, type Owner, ownerOf, stampOf } from "../../graph/ownership.js";
import type { EventOf } from "../../protocol/events.js";
import type { KeptVersion, Removal } from "../../protocol/history.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import { restoreCommand, warn } from "../warnings.js";
import type { Entry, HoldRequest, Occasion, World } from "../world.js";

export type Rescued = Pick<EventOf<"file.rescued">, "path" | "to" | "isAsLeft">;

/** Whether a stat is of this very entry. One that is not tells nothing about the file's content. */
function describes(stat: FileStat | undefined, entry: Entry): boolean {
  return entry.kind !== "file" || (stat?.size === entry.size && stat.mtime === entry.mtime);
}

/** Whose the entry at an output path is. The file needs a fresh stat, unless it is volatile. */
export function ownerOfEntry(file: FileNode, entry: Entry, state: OutputState = file.output): Owner {
  if (!file.volatile)
    return ownerOf(state, { stat: describes(file.stat, entry) ? file.stat : undefined, entry });
  const owner = ownerOf(state, { stat: undefined, entry });
  // A process that the step left running may have written on, or a run that a killed daemon did not record.
  const mayBeSteps = entry.kind === "file" && (state.kind === "made" || state.kind === "mixed");
  return owner === "person" && mayBeSteps ? "doubt" : owner;
}

/** Tells the versions of a path apart in the history. */
export function contentOf(file: FileNode, entry: Entry): string {
  if (entry.link !== undefined) return linkValue(entry.link);
  return file.stat && describes(file.stat, entry) ? contentKey(file.stat) : stampOf(entry);
}

export function outermostBuiltFolder(graph: Graph, path: string): string | undefined {
  const folder = builtFolderOf(graph, path);
  return folder && (outermostBuiltFolder(graph, folder.path) ?? folder.path);
}

export function requestToTake(
  graph: Graph,
  file: FileNode,
  entry: Entry,
  owner: Owner,
  reason: Removal,
): HoldRequest {
  // The output is a folder, and the entry a link to one.
  const path = withoutSlash(file.path);
  const kind = owner === "step" ? "result" : "original";
  const folder = outermostBuiltFolder(graph, path);
  return { path, entry, before: "take", reason, kind, content: contentOf(file, entry), folder };
}

/** Takes outputs away for good, on one occasion. */
export class Remover {
  readonly #graph: Graph;
  readonly #world: Pick<World, "disk" | "report">;
  readonly #occasion: Occasion;
  readonly #reason: Removal;
  readonly #rescued: Rescued[] = [];

  constructor(graph: Graph, world: Pick<World, "disk" | "report">, occasion: Occasion, reason: Removal) {
    this.#graph = graph;
    this.#world = world;
    this.#occasion = occasion;
    this.#reason = reason;
  }

  /** Tells whether it took something. A folder goes only if it is empty, and a person's file only with `evenPersons`. */
  take(file: FileNode, evenPersons = false): boolean {
    const { disk } = this.#world;
    const entry = disk.entry(file.path);
    const owner = entry && ownerOfEntry(file, entry);
    if (!entry || !owner || (owner === "person" && !evenPersons)) return false;
    if (entry.kind === "folder") return file.isDirectory && disk.removeFolder(file.path);
    if (entry.kind === "other" && owner !== "step") return false;
    try {
      const to = this.#occasion.hold(requestToTake(this.#graph, file, entry, owner, this.#reason))?.keep();
      const isAsLeft = (owner === "doubt" && file.output.kind === "mixed") || undefined;
      if (to) this.#rescued.push({ path: file.path, to, isAsLeft });
      return true;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.#world.report({ type: "notice", level: "warning", text: errorMessage(error) });
      return false;
    }
  }

  /** Tells of the originals among them. */
  report(): void {
    reportRescued(this.#world, this.#rescued.splice(0));
  }
}

export function reportRescued(world: Pick<World, "report">, rescued: readonly Rescued[]): void {
  for (const file of rescued.slice(0, MAX_LISTED)) world.report({ type: "file.rescued", ...file });
  if (rescued.length <= MAX_LISTED) return;
  const text = `${rescued.length - MAX_LISTED} more files were rescued. "stepup history" lists them.`;
  world.report({ type: "notice", level: "warning", text });
}

/** A step may leave its folders read-only, as Go's module cache is, and nothing could be taken out of them. */
export function unlockFolders({ disk }: Pick<World, "disk">, outputs: Iterable<FileNode>): void {
  for (const file of outputs) {
    if (file.isDirectory && ((file.stat?.mode ?? 0o700) & 0o700) !== 0o700 && file.owner !== "person")
      disk.unlockFolder(file.path);
  }
}

/** For the originals that a killed daemon was holding. */
export function reportRecovered(world: World, versions: readonly (KeptVersion & { to: string })[]): void {
  const destroyed = versions.filter(({ reason }) => reason === "step").slice(0, MAX_LISTED);
  for (const { step = "", path, id } of destroyed)
    warn(
      world,
      { label: step },
      `changed or deleted ${path} before the daemon ended.`,
      restoreCommand(path, id),
    );
  reportRescued(
    world,
    versions.filter((one) => !destroyed.includes(one)).map(({ path, to }) => ({ path, to })),
  );
}
