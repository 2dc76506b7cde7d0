// What the tracer reports of one attempt, folded into one entry for each path.
import { isDirectoryPath, PIPELINE_DIR, parentOf } from "../../base/paths.js";
import type { FileStat } from "../../graph/fingerprint.js";
import type { AccessKind, Area, Found, Observer } from "../world.js";

/** What the step found at a path before it changed anything there, and whether it did. */
export interface Access {
  readonly area: Area;
  wasRead: boolean;
  wasStatted: boolean;
  wasMissing: boolean;
  change: "create" | "write" | "remove" | undefined;
  /** The file at its first read or stat, if that is known. */
  found: Found | undefined;
}

/** The file has not changed since the step first saw it. */
export function isAsFound({ found }: Access, stat: FileStat | undefined): boolean {
  // The tracer rounds to microseconds.
  return Boolean(found && stat && found.size === stat.size && Math.abs(found.ctime - stat.ctime) < 0.002);
}

export class AccessLog implements Observer {
  readonly paths = new Map<string, Access>();
  readonly listed = new Set<string>();
  /** The paths that have a `change`. */
  readonly changed: string[] = [];
  /** Why some accesses are missing, as a clause. */
  gap: string | undefined;
  readonly #onChange: (path: string) => void;
  #hasChangedFolder = false;

  constructor(onChange: (path: string) => void) {
    this.#onChange = onChange;
  }

  access(kind: AccessKind, path: string, area: Area, found?: Found): void {
    // A pipeline says exactly which of its own files each of its steps depends on.
    if (path.startsWith(PIPELINE_DIR)) return;
    if (kind === "list") {
      this.listed.add(path);
      return;
    }
    let access = this.paths.get(path);
    if (!access) {
      access = {
        area,
        wasRead: false,
        wasStatted: false,
        wasMissing: false,
        change: undefined,
        found: undefined,
      };
      this.paths.set(path, access);
    }
    if (access.change) return;
    if (!access.wasRead && !access.wasStatted) access.found = found;
    if (kind === "read") access.wasRead = true;
    else if (kind === "stat") access.wasStatted = true;
    else if (kind === "missing") access.wasMissing = true;
    else {
      access.change = kind;
      this.changed.push(path);
      this.#hasChangedFolder ||= isDirectoryPath(path);
      this.#onChange(path);
    }
  }

  incomplete(reason: string): void {
    this.gap ??= reason;
  }

  /** The step made, wrote or removed the path, or made or removed a folder that holds it. */
  hasChanged(path: string): boolean {
    if (this.paths.get(path)?.change) return true;
    if (!this.#hasChangedFolder) return false;
    for (let dir = isDirectoryPath(path) ? path : `${path}/`; dir !== ""; dir = parentOf(dir)) {
      if (this.paths.get(dir)?.change) return true;
    }
    return false;
  }
}
