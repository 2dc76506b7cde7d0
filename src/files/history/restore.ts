// Finds the versions that a person asks for, and puts them back.
import { chmodSync } from "node:fs";
import { errorCode, UserError } from "../../base/errors.js";
import {
  asDirectory,
  foldersOf,
  isDirectoryPath,
  isOutsideRoot,
  parentOf,
  STATE_DIR,
  withoutSlash,
} from "../../base/paths.js";
import { raw } from "../../base/raw-names.js";
import type { Occasion } from "../../engine/world.js";
import { MAX_COPIED_BYTES } from "../../protocol/limits.js";
import { entryAt } from "../entries.js";
import { type RemovedFolder, removedFolders } from "./folders.js";
import type { FileHistory } from "./history.js";
import { copy, haveEqualBytes, makeFolder, setPresentTime, transfer } from "./operations.js";
import type { Places } from "./places.js";
import type { Version } from "./versions.js";

export interface RestoreRequest {
  readonly path: string;
  /** By default the newest that differs from what is there, or for a folder the newest. */
  readonly version?: string;
  readonly to?: string;
}

export interface Restored {
  readonly version: Version;
  readonly to: string;
}

/** A test for the paths at or below `path`. The root stands for all but stepup's own files. */
export function atOrBelow(path: string): (other: string) => boolean {
  if (asDirectory(path) === "./") return (other) => !other.startsWith(STATE_DIR);
  return (other) => other === withoutSlash(path) || other.startsWith(asDirectory(path));
}

/** Returns what it put back, which is nothing if all is as in the chosen version already. */
export function restore(history: FileHistory, { path, version: id, to }: RestoreRequest): Restored[] {
  const { places } = history;
  const dir = asDirectory(path) === "./" ? "" : asDirectory(path);
  const all = history.versions(atOrBelow(path)).filter((one) => dir !== "" || !isOutsideRoot(one.path));
  const candidates = id === undefined ? all : all.filter((one) => one.id === id);
  const [newest] = candidates;
  if (!newest) {
    const what = all.length > 0 ? `version ${id} of ${path}` : `version of ${path}`;
    const link = entryAt(places.locate(path))?.link;
    const hint =
      link === undefined ? "" : ` What a step wrote through this link is kept under its target, ${link}.`;
    throw new UserError(`The history has no ${what}.${hint} "stepup history" lists what it has.`);
  }

  const isFile =
    newest.path === withoutSlash(path) &&
    !(isDirectoryPath(path) && all.some((one) => one.path !== newest.path));
  const named = namedPlace(to ?? path, isFile && to !== undefined ? newest.path : undefined);
  const isInPlace = withoutSlash(named) === withoutSlash(path);
  const below = asDirectory(named) === "./" ? "" : asDirectory(named);
  const placed = (version: Version): Restored => ({
    version,
    to: isFile ? withoutSlash(named) : below + version.path.slice(dir.length),
  });
  const differs = (one: Restored): boolean => !isSame(places, one.version, one.to);
  let chosen: Restored[];
  if (isFile) {
    const ofFile = candidates.filter((one) => one.path === newest.path).map(placed);
    // A copy elsewhere is wanted for the same version that would be put back.
    const wanted = ofFile.find(({ version }) => !isSame(places, version, version.path)) ?? ofFile[0];
    chosen = wanted && differs(wanted) ? [wanted] : [];
  } else {
    const inFolder = candidates.filter((one) => one.path.startsWith(dir));
    // Of several versions of a path, the oldest is what the occasion found.
    const byPath = new Map(
      inFolder.filter((one) => one.id === inFolder[0]?.id).map((one) => [one.path, one]),
    );
    chosen = [...byPath.values()].reverse().map(placed).filter(differs);
  }

  const obstacles = new Set(
    chosen.flatMap((one) => obstacleOf(places, one, isFile ? undefined : below, isInPlace) ?? []),
  );
  const folders = isFile ? [] : absentFolders(places, chosen[0]?.version.id, dir, below);
  const occasion = history.begin();
  try {
    for (const obstacle of obstacles) takeAway(places, occasion, obstacle);
    for (const one of chosen) putBack(places, occasion, one, isInPlace);
    for (const { path: folder, mode } of folders) {
      makeFolder(places.locate(folder));
      chmodSync(raw(places.locate(folder)), mode);
    }
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    throw new UserError(
      `Cannot restore ${path} (${errorCode(error)}). Its versions are still in the history.`,
    );
  }
  return chosen;
}

/** The folders below `dir` that went on an occasion and are absent below `to`, innermost first. None lies behind a link. */
function absentFolders(places: Places, id: string | undefined, dir: string, to: string): RemovedFolder[] {
  const isFree = (folder: string): boolean =>
    !entryAt(places.locate(folder)) &&
    foldersOf(folder).every(
      (outer) => !outer.startsWith(to) || (entryAt(places.locate(outer))?.kind ?? "folder") === "folder",
    );
  return removedFolders(places)
    .filter((one) => one.id === id && one.path.startsWith(dir) && (dir !== "" || !isOutsideRoot(one.path)))
    .map((one) => ({ ...one, path: to + one.path.slice(dir.length) }))
    .filter(({ path }) => isFree(path))
    .sort((a, b) => b.path.length - a.path.length);
}

/** A destination that ends in a slash is the folder to put a single file in. */
function namedPlace(to: string, file: string | undefined): string {
  if (asDirectory(to).startsWith(STATE_DIR))
    throw new UserError(`${STATE_DIR} belongs to stepup. Name another place.`);
  if (file === undefined || !(isDirectoryPath(to) || to === ".")) return to;
  return (asDirectory(to) === "./" ? "" : to) + file.slice(parentOf(file).length);
}

function isSame(places: Places, { file, mode }: Version, path: string): boolean {
  return (
    entryAt(places.locate(path))?.mode === mode && haveEqualBytes(places.locate(file), places.locate(path))
  );
}

/**
 * A file or link in the named folder that lies where a version needs a folder. Throws if the version cannot be put
 * there. Going through a link is right only if the version was taken through it, or if the person named that link.
 */
function obstacleOf(
  places: Places,
  { version, to }: Restored,
  named: string | undefined,
  isInPlace: boolean,
): string | undefined {
  const origin = version.via ?? parentOf(version.path);
  const leadsToOrigin = isInPlace && places.realFolderOf(to) === origin;
  for (const dir of parentOf(to) === "" ? [] : foldersOf(parentOf(to)).reverse()) {
    const kind = entryAt(places.locate(dir))?.kind ?? "folder";
    if (kind === "folder" || (kind === "link" && leadsToOrigin)) continue;
    if (named !== undefined && dir.startsWith(named)) return withoutSlash(dir);
    if (kind === "link" && !isInPlace) continue;
    const what = kind === "link" ? "a link that leads elsewhere" : "a file";
    throw new UserError(
      `Cannot restore ${to}, because ${withoutSlash(dir)} is ${what} now. Name another place with --to.`,
    );
  }
  if (entryAt(places.locate(to))?.kind === "folder")
    throw new UserError(`Cannot restore ${to}, because a folder is there. Name another place with --to.`);
  return undefined;
}

function takeAway(places: Places, occasion: Occasion, path: string): void {
  const entry = entryAt(places.locate(path));
  if (entry) occasion.hold({ path, entry, before: "take", reason: "restore", kind: "original" })?.keep();
}

/** The history keeps the version too, unless it returns to its own path and is too large or unreadable to copy. */
function putBack(places: Places, occasion: Occasion, { version, to }: Restored, isInPlace: boolean): void {
  const [from, target] = [places.locate(version.file), places.locate(to)];
  const [entry, present] = [entryAt(from), entryAt(target)];
  if (!entry) return;
  const replaced =
    present &&
    occasion.hold({ path: to, entry: present, before: "take", reason: "restore", kind: "original" });
  try {
    const isHardToCopy = entry.size > MAX_COPIED_BYTES || (entry.mode & 0o400) === 0;
    if ((isInPlace && isHardToCopy) || entry.kind === "other") transfer(from, target, entry);
    else copy(from, target, entry);
    setPresentTime(target, entry);
  } finally {
    if (!replaced?.putBack()) replaced?.keep();
  }
}
