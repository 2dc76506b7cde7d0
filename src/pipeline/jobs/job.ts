// One job: which of its parameters are files, and what it is called in labels and messages.
import { createHash } from "node:crypto";
import { posix } from "node:path";
import { sortedSet } from "../../base/order.js";
import { normalize } from "../../base/paths.js";
import { hasWildcards } from "../../nglob/index.js";
import { oneLine } from "../../wording/text.js";
import type { JobSpec } from "../tasks/job-spec.js";
import { namesIn, serialized, show } from "./parameters.js";

export interface Job {
  /** The end of the step's label. Holds a digest of any parameters that are not the step's files. */
  readonly key: readonly string[];
  /** What the function gets, once the globs of the output are expanded. */
  readonly args: readonly unknown[];
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  /** Files that are both input and output. The step has them as inputs. */
  readonly inPlace: readonly string[];
  /** Globs for further outputs, which only running the job can tell. */
  readonly patterns: readonly string[];
}

export type Row = readonly unknown[];

const ONE_JOB: readonly JobSpec["kind"][] = ["file", "merge", "split", "plain"];

/** Where the output is among the arguments, if anywhere. */
export function outputIndex(kind: JobSpec["kind"]): number | undefined {
  return kind === "plain" || kind === "parallel" ? undefined : kind === "originate" ? 0 : 1;
}

/** A key as one string, for maps. */
export function idOf(key: Job["key"]): string {
  return key.join("\0");
}

/** As progress lines and errors show a job. */
export function describeJob(kind: JobSpec["kind"], { args }: Job): string {
  const index = outputIndex(kind);
  if (index === undefined) return args.length === 0 ? "Job" : oneLine(`Job = ${show(args)}`);
  const input = index === 0 ? "null" : show(args[0]);
  return oneLine(`Job = [${input} -> ${args.slice(index).map(show).join(", ")}]`);
}

export function shortDigest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 10);
}

export function isGlob(value: unknown): value is string {
  return typeof value === "string" && hasWildcards(value);
}

/** Equal rows are separate jobs. */
export function jobsOf(kind: JobSpec["kind"], rows: readonly Row[]): Job[] {
  const seen = new Map<string, number>();
  return rows.flatMap((args) => {
    const job = jobOf(kind, args);
    const text = idOf(job.key);
    const count = (seen.get(text) ?? 0) + 1;
    seen.set(text, count);
    return count === 1 ? job : { ...job, key: [...job.key, String(count)] };
  });
}

function jobOf(kind: JobSpec["kind"], args: Row): Job {
  const index = outputIndex(kind);
  const input = index === 1 ? args[0] : null;
  const output = index === undefined ? null : args[index];
  const inputs = [...new Set(namesIn(input))];
  const read = new Set(inputs.map(normalize));
  const expands = kind === "split" || kind === "subdivide" || kind === "originate";
  const named = [...new Set(namesIn(output))];
  const patterns = expands ? named.filter(isGlob) : [];
  const inPlace = named.filter((name) => read.has(normalize(name)));
  const outputs = named.filter((name) => !patterns.includes(name) && !inPlace.includes(name));
  const key = keyOf(kind, args, named[0] ?? inputs[0]);
  return { key, args, inputs, outputs, inPlace, patterns };
}

/** Whether the step's label and inputs determine all of `args`. */
function isOnlyFiles(kind: JobSpec["kind"], args: Row): boolean {
  const index = outputIndex(kind);
  if (index === undefined) return args.length === 0;
  const input = index === 1 ? args[0] : null;
  const gathers = kind === "merge" || kind === "collate";
  const isPlainInput = gathers
    ? Array.isArray(input) && serialized(input) === serialized(sortedSet(namesIn(input)))
    : typeof input === "string" || input === null;
  return isPlainInput && typeof args[index] === "string" && args.length === index + 1;
}

function keyOf(kind: JobSpec["kind"], args: Row, firstFile: string | undefined): string[] {
  const name = firstFile ?? (ONE_JOB.includes(kind) ? "" : show(args[0]).slice(0, 40));
  const words = [
    name.startsWith("/") ? posix.relative(".", name) : name,
    isOnlyFiles(kind, args) ? "" : shortDigest(serialized(args)),
  ];
  // A label cannot hold a NUL, or two spaces and a hash.
  return words.filter((word) => word !== "").map((word) => word.replace(/\0|(?<= {2})#/g, "?"));
}
