// What the tracer reports of one attempt, folded into one entry for each path.
import { foldersOf, isDirectoryPath, PIPELINE_DIR } from "../../base/paths.js";
import { MAX_OBSERVED_ACCESSES } from "../../protocol/limits.js";
import type { AccessKind, Area, ChangeKind, FileChange, Found } from "../world.js";

/** What the step found at a path before it changed anything there, and whether it did. */
export interface Access {
  readonly area: Area;
  wasRead: boolean;
  wasStatted: boolean;
  wasMissing: boolean;
  /** The first change. */
  change: "create" | "write" | "edit" | "remove" | undefined;
  /** The step has changed the file at most by an `edit`, so a read still shows it what it found. */
  isKept: boolean;
  /** The first read came after an `edit`, as in `chmod +x run && ./run`. */
  wasReadLater: boolean;
  /** The file at its first read or stat, if that is known. */
  found: Found | undefined;
}

/** The file has not changed since the step first saw it. */
export function isAsFound({ found }: Access, stat: Found | null | undefined): boolean {
  // The tracer rounds to microseconds.
  return Boolean(found && stat && found.size === stat.size && Math.abs(found.ctime - stat.ctime) < 0.002);
}

const FIRST_CHANGES: Readonly<Record<ChangeKind, NonNullable<Access["change"]>>> = {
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
  readonly listed = new Set<string>();
  /** The listed folders that packages are installed into. */
  readonly listedPackages = new Set<string>();
  /** The paths that have a `change`. */
  changed: string[] = [];
  /** Why some accesses are missing, as a clause. */
  gap: string | undefined;
  readonly #onChange: (path: string) => void;
  readonly #movedFolders = new Set<string>();

  /** `onChange` is told of each file that is certain to change, and of each folder that is moved. */
  constructor(onChange: (path: string) => void) {
    this.#onChange = onChange;
  }

  access(kind: AccessKind, path: string, area: Area, found?: Found): void {
    // A pipeline says exactly which of its own files each of its steps depends on.
    if (path.startsWith(PIPELINE_DIR)) return;
    if (kind === "list") (area === "data" ? this.listed : this.listedPackages).add(path);
    else if (kind !== "link") this.#fold(kind, path, this.#accessTo(path, area), found);
  }

  change({ kind, path, area, found, from }: FileChange): void {
    if (path.startsWith(PIPELINE_DIR)) return;
    if (this.changed.length >= MAX_OBSERVED_ACCESSES && !this.paths.has(path)) {
      this.incomplete(`it touches more than ${MAX_OBSERVED_ACCESSES} paths`);
      return;
    }
    this.#fold(FIRST_CHANGES[kind], path, this.#accessTo(path, area), found);
    if (isDirectoryPath(path) && (kind === "move" || from !== undefined)) {
      this.#movedFolders.add(path);
      this.#onChange(path);
    }
  }

  /** Forgets the changes that were none, and counts each as a look at the file. */
  discountChanges(wasNone: (path: string, access: Access) => boolean): void {
    this.changed = this.changed.filter((path) => {
      const access = this.paths.get(path) as Access;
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
    // A path that was missing has no slash, also if the step then made a folder there.
    return Boolean(this.paths.get(path)?.change ?? this.paths.get(`${path}/`)?.change) || this.hasMoved(path);
  }

  hasMoved(path: string): boolean {
    return this.#movedFolders.size > 0 && foldersOf(path).some((dir) => this.#movedFolders.has(dir));
  }

  #accessTo(path: string, area: Area): Access {
    const access = this.paths.get(path) ?? {
      area,
      wasRead: false,
      wasStatted: false,
      wasMissing: false,
      change: undefined,
      isKept: true,
      wasReadLater: false,
      found: undefined,
    };
    this.paths.set(path, access);
    return access;
  }

  #fold(
    kind: "read" | "stat" | "missing" | NonNullable<Access["change"]>,
    path: string,
    access: Access,
    found: Found | undefined,
  ): void {
    if (!access.isKept) return;
    if (!access.wasRead && !access.wasStatted && !access.change) access.found = found;
    if (kind === "read") {
      access.wasReadLater = access.change !== undefined;
      access.wasRead = true;
    } else if (kind === "stat") access.wasStatted = true;
    else if (kind === "missing") access.wasMissing = true;
    else {
      if (!access.change) this.changed.push(path);
      access.change ??= kind;
      access.isKept = kind === "edit";
      if (!access.isKept && !isDirectoryPath(path)) this.#onChange(path);
    }
  }
}
