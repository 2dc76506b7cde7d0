// Turns the records of format 2 into those of today.
import { lstatSync, readlinkSync } from "node:fs";
import { absolutePath, withoutSlash } from "../base/paths.js";
import { contentKey, FILE_CLOCK_LAG_MS } from "../graph/fingerprint.js";
import type { RunRecord } from "../graph/nodes.js";
import { ANY_CONTENT, NO_OUTPUT } from "../graph/ownership.js";
import {
  type FileRecord,
  fingerprintOf,
  type Id,
  type NodeRecord,
  type OutputRecord,
  type StepRecord,
  sharedRecord,
} from "../graph/records.js";
import { SharedLists } from "../graph/shared-lists.js";

type Format2File = [
  kind: "file",
  id: Id,
  path: string,
  stat: FileRecord[3],
  /** 0 if no step wrote it, 1 if it is as `stat` has it, "?" while a step writes it, or a content key. */
  written: string | 0 | 1,
  volatile: 0 | 1,
  /** It may be a person's. */
  inherited?: 0 | 1,
  extras?: { linkedBy?: "step" | "person"; contents?: Id[]; foreign?: [path: string, version: string][] },
];

export type Format2Record = Format2File | Exclude<NodeRecord, FileRecord>;

export function fromFormat2(records: readonly Format2Record[], root: string): NodeRecord[] {
  let lastId = records.reduce((last, { 1: id }) => (typeof id === "number" ? Math.max(last, id) : last), 0);
  const shared = new SharedLists<StepRecord>(() => ++lastId);
  const lastRuns = new Map<Id, RunRecord | undefined>();
  for (const record of records) {
    if (record[0] !== "step") continue;
    const { 5: declared, 7: extras } = record;
    for (const id of [...declared[1], ...(extras.amended?.[1] ?? [])]) lastRuns.set(id, extras.last);
    if (!extras.observed) continue;
    const { scratch = [], ...observed } = extras.observed as { scratch?: string[] };
    const sideFiles = shared.list(scratch.map((path) => shared.item("side", path, ANY_CONTENT)));
    sideFiles?.users.add(record);
    extras.observed = { ...observed, sideFiles: sideFiles?.id };
  }

  const files = records.filter((record) => record[0] === "file");
  const outputs = new Map(files.map((file) => [file[1], outputOf(file, root, lastRuns.get(file[1]))]));
  // Format 2 took the files behind a link that a step had made for that step's own.
  const behindLinks = new Set(
    files.flatMap(({ 1: id, 7: extras }) => {
      const output = outputs.get(id);
      return output?.kind === "made" && output.link !== undefined ? (extras?.contents ?? []) : [];
    }),
  );
  const migrated = records.map((record): NodeRecord => {
    if (record[0] !== "file") return record;
    const { 1: id, 2: path, 3: stat, 5: volatile, 7: extras } = record;
    let output = outputs.get(id) as OutputRecord;
    if (behindLinks.has(id) && "content" in output) output = { kind: "found", content: output.content };
    const isUsual = record[4] === 1 && output.kind === "made" && output.link === undefined;
    const stored = output.kind === "none" ? 0 : isUsual ? 1 : output;
    return extras?.contents
      ? ["file", id, path, stat, stored, volatile, extras.contents]
      : ["file", id, path, stat, stored, volatile];
  });
  return [...migrated, ...[...shared.unsaved].flatMap((one) => [sharedRecord(one) as NodeRecord])];
}

function outputOf(record: Format2File, root: string, lastRun: RunRecord | undefined): OutputRecord {
  const { 2: path, 3: stat, 4: written, 6: inherited, 7: { linkedBy, foreign } = {} } = record;
  if (written === 0) return NO_OUTPUT;
  const link = linkAt(absolutePath(root, withoutSlash(path)));
  // Format 1 does not say who made a link, nor format 2 for a folder. A person's is older than the run, or newer.
  const { startedAt = 0, endedAt = Infinity } = lastRun ?? {};
  const isOlder = link !== undefined && link.ctime < startedAt - FILE_CLOCK_LAG_MS;
  const isPersons = linkedBy ? linkedBy === "person" : isOlder;
  const isStepsLink = !isPersons && link !== undefined && (linkedBy === "step" || link.ctime <= endedAt + 1);
  if (written === "?") {
    const before = isPersons ? ({ kind: "through", content: "" } as const) : NO_OUTPUT;
    return { kind: "unfinished", before, others: foreign?.map(([other]) => other) };
  }
  const content =
    written === 1
      ? contentKey(stat ? fingerprintOf(stat) : null)
      : written === "volatile"
        ? ANY_CONTENT
        : written;
  if (isStepsLink) return { kind: "made", content, link: link.text };
  return { kind: inherited ? "found" : isPersons ? "through" : "made", content };
}

function linkAt(location: string): { text: string; ctime: number } | undefined {
  try {
    const stats = lstatSync(location, { throwIfNoEntry: false });
    return stats?.isSymbolicLink() ? { text: readlinkSync(location), ctime: stats.ctimeMs } : undefined;
  } catch {
    return undefined;
  }
}
