// The records of kept versions. A record is written before its file moves, and counts only while that file is there.
// So no kill leaves a file without a record, and a person may delete kept files by hand.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { normalize, RESCUED_DIR } from "../../base/paths.js";
import type { KeptVersion } from "../../protocol/history.js";
import { entriesBelow, entryAt } from "../entries.js";
import { makeFolder, move, unlessImpossible } from "./operations.js";
import { HISTORY_DIR, isPlaceOfHistory, type Places } from "./places.js";

export interface Version extends KeptVersion {
  /** The real folder that it was taken from, if a link led there. */
  readonly via?: string;
  /** It only saves the next run a copy of a file that has not changed, and is no earlier version. */
  readonly isSpare?: true;
}

export const LOGS = { result: `${HISTORY_DIR}results.log`, original: `${HISTORY_DIR}originals.log` } as const;

/** Each record starts a line, so one that a kill cut off spoils no other. */
export function lineOf(record: object): string {
  return `\n${JSON.stringify(record)}`;
}

export function readRecords(location: string): unknown[] {
  const lines = unlessImpossible(() => readFileSync(location, "utf8"))?.split("\n") ?? [];
  return lines.flatMap((line) => {
    try {
      return line ? [JSON.parse(line)] : [];
    } catch {
      return [];
    }
  });
}

export function isSound(record: unknown): record is Version {
  const { path, file } = (record ?? {}) as Partial<Version>;
  return (
    typeof path === "string" && typeof file === "string" && normalize(path) === path && isPlaceOfHistory(file)
  );
}

export function appendToLog(places: Places, version: Version): void {
  const location = places.locate(LOGS[version.kind]);
  const append = (): true => appendFileSync(location, lineOf(version)) ?? true;
  if (unlessImpossible(append)) return;
  makeFolder(places.locate(HISTORY_DIR));
  append();
}

export function rewriteLog(places: Places, kind: Version["kind"], versions: readonly Version[]): void {
  const location = places.locate(LOGS[kind]);
  makeFolder(places.locate(HISTORY_DIR));
  writeFileSync(`${location}.new`, versions.map(lineOf).join(""));
  move(`${location}.new`, location);
}

/** The versions of one kind whose files are there, oldest first. */
export function readVersions(
  places: Places,
  kind: Version["kind"],
  isWanted: (path: string) => boolean = () => true,
): Version[] {
  const byFile = new Map<string, Version>();
  for (const record of readRecords(places.locate(LOGS[kind]))) {
    if (!isSound(record)) continue;
    byFile.delete(record.file);
    byFile.set(record.file, record);
  }
  const unlogged = kind === "original" ? unloggedOriginals(places, byFile) : [];
  return [...unlogged, ...byFile.values()].filter(
    ({ path, file }) => isWanted(path) && entryAt(places.locate(file)),
  );
}

/** The name of a dated folder of originals. */
export function datedName(time: number, serial: number): string {
  return `${new Date(time).toISOString().replace(/:/g, "-").slice(0, -1)}-${serial}`;
}

/** Zero for a name that `datedName` did not give. */
export function timeOfDatedName(name: string): number {
  return Date.parse(`${name.slice(0, 23).replace(/T(\d\d)-(\d\d)-/, "T$1:$2:")}Z`) || 0;
}

/** Format 2 kept no log of what it rescued. The place of such a file tells its path and time. */
function unloggedOriginals(places: Places, logged: ReadonlyMap<string, Version>): Version[] {
  const versions: Version[] = [];
  for (const [file, { kind, size, mode, link }] of entriesBelow(RESCUED_DIR, (path) => places.locate(path))) {
    const [, folder, path] = /^([^/]+)\/(.+)/s.exec(file.slice(RESCUED_DIR.length)) ?? [];
    if (kind === "folder" || logged.has(file) || !folder || !path) continue;
    const time = timeOfDatedName(folder);
    const id = time.toString(36);
    versions.push({ id, time, path, kind: "original", reason: "rerun", size, mode, link, file });
  }
  return versions.sort((a, b) => a.time - b.time);
}
