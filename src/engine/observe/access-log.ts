// What the tracer reports of one attempt, folded into one record for each path and each listed folder.
import { folderOf, foldersOf, isDirectoryPath, isOutsideRoot, withoutSlash } from "../../base/paths.js";
import { CHANGED_MEANWHILE, type Names } from "../../graph/answers.js";
import { MAX_OBSERVED_ACCESSES } from "../../protocol/limits.js";
import type { AccessKind, Area, ChangeKind, FileChange, Found } from "../world.js";
import { FolderRenames } from "./folder-renames.js";

type FirstChange = "create" | "write" | "edit" | "remove";

/** What the step found at a path before it changed anything there, and whether it did. */
export class Access {
  readonly area: Area;
  wasRead = false;
  wasStatted = false;
  /** The file at its first read or stat, if that is known. */
  found: Found | undefined;
  /** The step asked what is at the path. */
  wasProbed = false;
  /** The first answer to that, if it is known. Null for nothing. */
  entry: Found | null | undefined;
  change: FirstChange | undefined;
  /** Set if the only changes are those of the file at this real path, to which links lead. */
  changedAs: string | undefined;
  /** The step has changed the file at most by an `edit`, so a read still shows it what it found. */
  isKept = true;
  /** The first read came after an `edit`, as in `chmod +x run && ./run`. */
  wasReadLater = false;
  /** The step has created, emptied or replaced the file at some time. */
  isRewritten = false;
  /** It has read the file while that held something, or missed it after writing it. */
  isReliedOn = false;
  isAppendedTo = false;
  /** When the step last set the times of what it had found. */
  touchedAt: number | undefined;

  constructor(area: Area) {
    this.area = area;
  }

  get kind(): "link" | "folder" | undefined {
    const type = (this.entry?.mode ?? 0) & 0o170000;
    return type === 0o120000 ? "link" : type === 0o040000 ? "folder" : undefined;
  }
}

/** The step found a FIFO or a device at the path, through which it may have reached another program. */
export function isSpecial({ entry }: Access): boolean {
  return [0o010000, 0o020000, 0o060000].includes((entry?.mode ?? 0) & 0o170000);
}

export interface Listing {
  readonly names: Map<string, string>;
  /** The patterns of what the step looked for. */
  readonly patterns: Set<string>;
  /** The number of listings that no pattern explains. */
  inFull: number;
}

/** The tracer reports a call before it is made, and a busy machine may take this long to make it. */
const CALL_DELAY_MS = 250;

/** The tracer rounds to microseconds. */
export function isSameTime(a: number, b: number): boolean {
  return Math.abs(a - b) < 0.002;
}

/** Nobody has written the file since the step first saw it. The times of a database with a `walTime` cannot tell that. */
export function isAsFound(
  { found, touchedAt }: Access,
  stat: { size: number; ctime: number; walTime?: number } | null | undefined,
): boolean {
  if (!found || !stat || found.size !== stat.size || stat.walTime !== undefined) return false;
  return touchedAt === undefined
    ? isSameTime(found.ctime, stat.ctime)
    : stat.ctime <= touchedAt + CALL_DELAY_MS;
}

const FIRST_CHANGES: Readonly<Record<Exclude<ChangeKind, "times">, FirstChange>> = {
  create: "create",
  write: "write",
  replace: "write",
  edit: "edit",
  append: "edit",
  touch: "edit",
  remove: "remove",
  move: "remove",
};

export class AccessLog {
  readonly paths = new Map<string, Access>();
  readonly listings = new Map<string, Listing>();
  /** The paths that have a `change`. */
  changed: string[] = [];
  /** Why some accesses are missing, as a clause. */
  gap: string | undefined;
  readonly #onChange: (path: string) => void;
  /** Under their old and their new names. */
  readonly #movedFolders = new Set<string>();
  /** For each folder that is moved just now, the name that it had when the step began. */
  readonly #origins = new Map<string, string>();
  readonly #renames = new FolderRenames();

  /** `onChange` is told of each file that is certain to change, and of each folder that is moved. */
  constructor(onChange: (path: string) => void) {
    this.#onChange = onChange;
  }

  access(kind: AccessKind, path: string, area: Area, found?: Found): void {
    for (const name of this.#namesOf(path)) {
      const access = this.#accessTo(name, area);
      access.isReliedOn ||= kind === "read" ? found?.size !== 0 : kind === "missing" && access.isRewritten;
      if (!access.isKept) continue;
      if (kind === "entry" || kind === "missing") {
        if (!access.wasProbed) access.entry = kind === "missing" ? null : found;
        access.wasProbed = true;
        continue;
      }
      if (!access.wasRead && !access.wasStatted && !access.change) access.found = found;
      if (kind === "stat") access.wasStatted = true;
      else {
        access.wasReadLater = access.change !== undefined;
        access.wasRead = true;
      }
    }
  }

  list(dir: string, names: Names): void {
    for (const name of this.#namesOf(dir)) {
      const listing = this.listings.get(name) ?? { names: new Map(names), patterns: new Set(), inFull: 0 };
      this.listings.set(name, listing);
      listing.inFull++;
      for (const entry of [...listing.names.keys(), ...names.keys()])
        if (listing.names.get(entry) !== names.get(entry)) listing.names.set(entry, CHANGED_MEANWHILE);
    }
  }

  narrow(dir: string, pattern: string): void {
    const listing = this.listings.get(dir);
    if (!listing) return;
    listing.inFull = Math.max(0, listing.inFull - 1);
    if (pattern !== "") listing.patterns.add(pattern);
  }

  /** With `changedAs`, the change repeats one at that real path. */
  change({ kind, path, area, found, from }: FileChange, changedAs?: string): void {
    if (kind === "times") {
      this.#touch(withoutSlash(path), area, found);
      return;
    }
    if (this.changed.length >= MAX_OBSERVED_ACCESSES && !this.paths.has(path)) {
      this.incomplete(`it touches more than ${MAX_OBSERVED_ACCESSES} paths`);
      return;
    }
    const access = this.#accessTo(path, area);
    const change = FIRST_CHANGES[kind];
    if (!access.change || changedAs === undefined) access.changedAs = changedAs;
    access.isRewritten ||= change === "create" || change === "write";
    if (change !== "edit") this.#renames.noteChange(path, change !== "remove");
    access.isAppendedTo ||= kind === "append";
    if (access.isKept) {
      if (!access.wasRead && !access.wasStatted && !access.change) access.found = found;
      if (!access.change) this.changed.push(path);
      access.change ??= change;
      access.isKept = change === "edit";
      if (!access.isKept && !isDirectoryPath(path)) this.#onChange(path);
    }
    if (isDirectoryPath(path) && (kind === "move" || from !== undefined)) this.#moveFolder(path, from);
  }

  /** Forgets the changes that were none, and counts each as a look at the file. */
  discountChanges(wasNone: (path: string, access: Access) => boolean): void {
    this.changed = this.changed.filter((path) => {
      const access = this.paths.get(path) as Access;
      // The real path comes first in the list.
      if (access.changedAs !== undefined) {
        if (!this.paths.get(access.changedAs)?.change) access.change = undefined;
        return access.change !== undefined;
      }
      if (access.area !== "data" || !wasNone(path, access)) return true;
      access.change = undefined;
      access.wasStatted = true;
      return false;
    });
  }

  incomplete(reason: string): void {
    this.gap ??= reason;
  }

  /** The step made, wrote or removed the path, or moved a folder that holds it. */
  hasChanged(path: string): boolean {
    // A path that was asked about has no slash, also if the step then made a folder there.
    return Boolean(this.paths.get(path)?.change ?? this.paths.get(`${path}/`)?.change) || this.hasMoved(path);
  }

  get hasMovedFolders(): boolean {
    return this.#movedFolders.size > 0;
  }

  hasMoved(path: string): boolean {
    return this.hasMovedFolders && foldersOf(path).some((dir) => this.#movedFolders.has(dir));
  }

  /** The path lies in a folder that the step has put there by renaming one of its own. */
  hasArrived(path: string): boolean {
    const isOwn = (dir: string): boolean => this.#movedFolders.has(dir) && !this.#origins.has(dir);
    return foldersOf(path).some((dir) => isOwn(dir) && this.paths.get(dir)?.change === "create");
  }

  /**
   * How a rename of a folder brought an entry to this path: the step had `made` it under an earlier name, or it is
   * `older` than the step. Undefined if none did, so that someone else has put it there.
   */
  arrivalOf(path: string): "made" | "older" | undefined {
    const { writtenAt, isFolderOlder } = this.#renames.originOf(path);
    if (writtenAt !== undefined) return this.paths.get(writtenAt)?.wasRead ? "older" : "made";
    return isFolderOlder ? "older" : undefined;
  }

  /** A rename of a folder has brought an older entry to the path, and the step has not replaced it there. */
  hasMovedIn(path: string): boolean {
    return this.arrivalOf(path) === "older" && !this.paths.get(path)?.isRewritten;
  }

  /** The step has created, emptied or replaced what is at the path, under this name or an earlier one. */
  hasRewritten(path: string): boolean {
    return this.paths.get(path)?.isRewritten || this.arrivalOf(path) === "made";
  }

  /** The files that the step read in a folder which was there before it, and which it has renamed. */
  get readInMovedFolders(): string[] {
    const dirs = [...this.#movedFolders].filter((dir) => this.paths.get(dir)?.change === "remove");
    if (dirs.length === 0) return [];
    return [...this.paths]
      .filter(([, { area, wasRead, wasStatted }]) => area === "data" && (wasRead || wasStatted))
      .flatMap(([path]) => (dirs.some((dir) => path.startsWith(dir)) ? path : []));
  }

  #moveFolder(dir: string, from: string | undefined): void {
    this.#movedFolders.add(dir);
    this.#onChange(dir);
    if (from === undefined) return;
    this.#renames.add(from, dir, this.paths.get(from)?.isRewritten === true);
    const origin = this.#origins.get(from) ?? from;
    this.#origins.delete(from);
    if (origin !== dir && this.paths.get(origin)?.change === "remove") this.#origins.set(dir, origin);
  }

  /** A path in a renamed folder also counts under its old name, since the step may rename the folder back. */
  #namesOf(path: string): string[] {
    const dir = this.#origins.size > 0 && foldersOf(path).find((one) => this.#origins.has(one));
    return dir && path.startsWith(dir) ? [path, this.#origins.get(dir) + path.slice(dir.length)] : [path];
  }

  #touch(path: string, area: Area, found: Found | undefined): void {
    const access = this.#accessTo(path, area);
    // A write by someone else before this call must still show.
    if (found && (!access.found || isAsFound(access, found))) access.touchedAt = found.at;
  }

  #accessTo(path: string, area: Area): Access {
    const access = this.paths.get(path) ?? new Access(area);
    this.paths.set(path, access);
    return access;
  }
}

/** The step read or tested a file that an earlier run left. `cp` and `rm` stat a file first, and `ls -l` stats all. */
export function isReused(log: AccessLog, path: string): boolean {
  const access = log.paths.get(path);
  if (!access || access.change === "create" || access.entry === null || isOutsideRoot(path)) return false;
  if (access.wasRead) return access.found?.size !== 0 || !access.change;
  return (
    (access.wasStatted || access.wasProbed) && !access.change && !log.listings.get(folderOf(path))?.inFull
  );
}
