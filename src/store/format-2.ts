// Turns the records of format 2 into those of today.

import { absolutePath } from "../base/paths.js";
import { entryAt } from "../files/entries.js";
import { contentKey, FILE_CLOCK_LAG_MS } from "../graph/fingerprint.js";
import type { RunRecord } from "../graph/nodes.js";
import { ANY_CONTENT, NO_OUTPUT } from "../graph/ownership.js";
import {
  type FileRecord,
  fingerprintOf,
  type Id,
  type NodeRecord,
  type OutputRecord,
} from "../graph/records.js";
import { withAnswers } from "./format-2-observations.js";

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
  const lastRuns = new Map<Id, RunRecord | undefined>();
  const isUpdatedInPlace = new Set<Id>();
  for (const record of records) {
    if (record[0] !== "step") continue;
    const { 5: declared, 6: options, 7: extras } = record;
    for (const id of [...declared[1], ...(extras.amended?.[1] ?? [])]) {
      lastRuns.set(id, extras.last);
      if (options.incremental) isUpdatedInPlace.add(id);
    }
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
  for (const { 1: id, 7: extras } of files) {
    for (const inner of extras?.contents ?? []) lastRuns.set(inner, lastRuns.get(id));
    if (isUpdatedInPlace.has(id)) for (const inner of extras?.contents ?? []) isUpdatedInPlace.add(inner);
  }
  const migrated = records.map((record): NodeRecord => {
    if (record[0] !== "file") return record;
    const { 1: id, 2: path, 3: stat, 5: volatile, 7: extras } = record;
    let output = outputs.get(id) as OutputRecord;
    if (behindLinks.has(id) && "content" in output) output = { kind: "found", content: output.content };
    const mayBePersons =
      output.kind === "made" && output.link === undefined && !volatile && !isUpdatedInPlace.has(id);
    if (mayBePersons && isOlderThanItsRun(absolutePath(root, path), lastRuns.get(id)))
      output = { ...(output as { content: string }), kind: "mixed" };
    const isUsual = record[4] === 1 && output.kind === "made" && output.link === undefined;
    const stored = output.kind === "none" ? 0 : isUsual ? 1 : output;
    return extras?.contents
      ? ["file", id, path, stat, stored, volatile, extras.contents]
      : ["file", id, path, stat, stored, volatile];
  });
  return withAnswers(migrated, root);
}

function outputOf(record: Format2File, root: string, lastRun: RunRecord | undefined): OutputRecord {
  const { 2: path, 3: stat, 4: written, 6: inherited, 7: { linkedBy, foreign } = {} } = record;
  if (written === 0) return NO_OUTPUT;
  const entry = entryAt(absolutePath(root, path));
  const link = entry?.kind === "link" ? entry : undefined;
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
  if (isStepsLink) return { kind: "made", content, link: link.link };
  return { kind: inherited ? "found" : isPersons ? "through" : "made", content };
}

/** The earlier formats counted a file as a step's that the step had only moved there, or given another mode. */
function isOlderThanItsRun(location: string, lastRun: RunRecord | undefined): boolean {
  const entry = lastRun?.outcome === "success" ? entryAt(location) : undefined;
  const startedAt = (lastRun?.startedAt ?? 0) - FILE_CLOCK_LAG_MS;
  return entry?.kind === "file" && entry.mtime < startedAt && (entry.birthtime ?? Infinity) < startedAt;
}
