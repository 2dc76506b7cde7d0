// Turns what format 2 recorded of a step's observations into answers.
import { existsSync } from "node:fs";
import { absolutePath, isDirectoryPath, STATE_DIR, withoutSlash } from "../base/paths.js";
import { escapeRegExp } from "../base/regexp.js";
import { digestText } from "../files/blake3.js";
import { entryAt, kindsIn } from "../files/entries.js";
import { type Answer, entryValue, namesValue } from "../graph/answers.js";
import { contentKey, FILE_CLOCK_LAG_MS } from "../graph/fingerprint.js";
import type { RunRecord } from "../graph/nodes.js";
import { MAYBE_ITS_OWN, NOT_ALL_ITS_OWN, stampOf } from "../graph/ownership.js";
import {
  type FileRecord,
  fingerprintOf,
  type Id,
  type NodeRecord,
  type ObservedRecord,
  type StepRecord,
  sharedRecord,
} from "../graph/records.js";
import { Restorer } from "../graph/restore.js";
import { SharedLists } from "../graph/shared-lists.js";
import { inputDigest, listFiles } from "../graph/signature.js";

interface Format2Observed extends Omit<ObservedRecord, "answers" | "sideFiles" | "exclusive"> {
  missing?: Id;
  installed?: Id;
  /** Without `extensions` all names count. The extension of a folder is a slash. */
  listings?: Format2Listing[];
  scratch?: string[];
}

interface Format2Listing {
  dir: string;
  extensions?: string[];
  names?: Id;
}

/** For records whose files are those of today already. */
export function withAnswers(records: readonly NodeRecord[], root: string): NodeRecord[] {
  const byId = new Map(records.map((record) => [record[1], record]));
  let lastId = records.reduce((last, { 1: id }) => (typeof id === "number" ? Math.max(last, id) : last), 0);
  const shared = new SharedLists<StepRecord>(() => ++lastId);
  const itemsOf = (id: Id | undefined): { kind: string; path: string; value: string }[] => {
    const list = id === undefined ? undefined : byId.get(id);
    return (list?.[0] === "list" ? list[2] : []).flatMap((member) => {
      const item = byId.get(member);
      return item?.[0] === "item" ? { kind: item[2], path: item[3], value: item[4] } : [];
    });
  };
  const steps = records.filter((record) => record[0] === "step");
  for (const step of steps) {
    const extras = step[7];
    if (!extras.observed) continue;
    const { missing, installed, listings = [], scratch = [], ...rest } = extras.observed as Format2Observed;
    const answers = shared.listsByKind([
      ...(rest.inputs ?? []).flatMap((id) => contentAnswer(byId.get(id) as FileRecord)),
      ...itemsOf(missing).map(({ path }) => missingAnswer(root, path)),
      ...(itemsOf(installed) as Answer[]),
      ...listings.map((listing) =>
        namesAnswer(
          root,
          listing,
          itemsOf(listing.names).map(({ path }) => path),
        ),
      ),
    ]);
    const sideFiles = shared.listOf(
      scratch.map((path) => ({ kind: "side", path, value: stampOfSideFile(root, path, extras.last) })),
    );
    shared.replace(step, [], sideFiles ? [...answers, sideFiles] : answers);
    extras.observed = { ...rest, answers: answers.map(({ id }) => id), sideFiles: sideFiles?.id };
  }
  const migrated = [
    ...records.filter(([kind]) => kind !== "item" && kind !== "list"),
    ...[...shared.unsaved].map((one) => sharedRecord(one) as NodeRecord),
  ];
  if (steps.some(({ 7: extras }) => extras.observed?.inputs)) convertSignatures(migrated, steps);
  return migrated;
}

function contentAnswer({ 2: path, 3: stat, 5: volatile }: FileRecord): Answer[] {
  return stat && !volatile ? [{ kind: "content", path, value: contentKey(fingerprintOf(stat)) }] : [];
}

/** Format 2 counted a link that leads nowhere as missing. */
function missingAnswer(root: string, path: string): Answer {
  const location = absolutePath(root, path);
  return { kind: "entry", path, value: existsSync(location) ? "" : entryValue(entryAt(location)) };
}

/** Format 2 recorded a link as what it leads to. */
function namesAnswer(root: string, { dir, extensions }: Format2Listing, names: readonly string[]): Answer {
  const now = kindsIn(absolutePath(root, dir));
  const kindOf = (name: string): string =>
    now.get(withoutSlash(name)) === "l" ? "l" : isDirectoryPath(name) ? "d" : "f";
  const only = extensions?.map((ending) => (ending === "" ? "^\\.?[^./]*$" : `.${escapeRegExp(ending)}$`));
  const value = namesValue(names.map((name) => [withoutSlash(name), kindOf(name)]));
  return { kind: "names", path: dir, value, only: only?.join("|") };
}

/** Format 2 recorded only that the step had written the file, which may have been a person's log. */
function stampOfSideFile(root: string, path: string, lastRun: RunRecord | undefined): string {
  const entry = entryAt(absolutePath(root, path));
  const { startedAt = Infinity, endedAt = 0 } = lastRun ?? {};
  if (!entry || entry.mtime > endedAt + 1) return NOT_ALL_ITS_OWN;
  if ((entry.birthtime ?? Infinity) < (entryAt(absolutePath(root, STATE_DIR))?.birthtime ?? 0))
    return NOT_ALL_ITS_OWN;
  const isNew = (entry.birthtime ?? 0) >= startedAt - FILE_CLOCK_LAG_MS;
  return (isNew ? "" : MAYBE_ITS_OWN) + stampOf(entry);
}

/**
 * The signature of format 2 covered the observed inputs too. Where it still matches, their stored stats are the
 * answers of the last run. Elsewhere it is left as it is, and matches no more.
 */
function convertSignatures(records: readonly NodeRecord[], steps: readonly StepRecord[]): void {
  const restorer = new Restorer();
  for (const record of records) restorer.add(record);
  const nodes = new Map(Array.from(restorer.finish().steps.values(), (step) => [step.id, step]));
  for (const { 1: id, 7: extras } of steps) {
    const step = nodes.get(id);
    if (!step || !extras.receipt) continue;
    const values = Object.entries(step.lastRun?.env ?? {}).filter(([, value]) => value !== null);
    const named = inputDigest(
      { digest: digestText, env: Object.fromEntries(values) as Record<string, string> },
      step,
    );
    const observed = step.observed.inputs.filter((file) => file.stat);
    if (extras.receipt.inputs === digestText(`${named}\0${listFiles(step, observed, false)}`))
      extras.receipt = { ...extras.receipt, inputs: named };
  }
}
