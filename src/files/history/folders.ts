// The folders that steps have removed along with originals. A repository is broken without its empty folders, and a
// private folder must not come back for all to read.
import { writeFileSync } from "node:fs";
import { move, unlessImpossible } from "./operations.js";
import { HISTORY_DIR, type Places } from "./places.js";
import { lineOf, readRecords, readVersions } from "./versions.js";

const LOG = `${HISTORY_DIR}folders.log`;

export interface RemovedFolder {
  /** That of the occasion. */
  readonly id: string;
  /** Ends in a slash. */
  readonly path: string;
  readonly mode: number;
}

export function removedFolders(places: Places): RemovedFolder[] {
  return (readRecords(places.locate(LOG)) as RemovedFolder[]).filter(
    (record) => typeof record?.path === "string" && !record.path.includes("/../"),
  );
}

/** Adds some, and forgets those whose occasion has no originals any more. */
export function recordFolders(places: Places, added: readonly RemovedFolder[]): void {
  const known = removedFolders(places);
  if (known.length + added.length === 0) return;
  const ids = new Set(readVersions(places, "original").map(({ id }) => id));
  const location = places.locate(LOG);
  unlessImpossible(() => {
    writeFileSync(
      `${location}.new`,
      [...known, ...added]
        .filter(({ id }) => ids.has(id))
        .map(lineOf)
        .join(""),
    );
    move(`${location}.new`, location);
  });
}
