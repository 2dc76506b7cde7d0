// Reads a listed file, never following a link at the end of its path.
import { createHash } from "node:crypto";
import { closeSync, lstatSync, openSync, readlinkSync, readSync, statSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { errorCode, errorMessage, UserError } from "../base/errors.js";
import type { Algorithm } from "./format.js";
import { shown } from "./names.js";
import type { Progress } from "./progress.js";

export interface DiskFile {
  /** Relative to the working folder, or absolute. */
  location: string;
  mode: number;
  size: number;
  kind: "file" | "link" | "other";
}

const CHUNK_BYTES = 1 << 20;

/** The system's message for a failed call, without the call and its paths. */
export function causeOf(error: unknown): string {
  const { errno } = error as { errno?: number };
  return (errno !== undefined && getSystemErrorMap().get(errno)?.[1]) || errorMessage(error);
}

function reading<T>(location: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === "ENOENT") throw new UserError(`File not found: ${shown(location)}`);
    throw new UserError(`File cannot be read (${causeOf(error)}): ${shown(location)}`);
  }
}

export function statFile(location: string): DiskFile {
  const stats = reading(location, () => lstatSync(location));
  const kind = stats.isFile() ? "file" : stats.isSymbolicLink() ? "link" : "other";
  return { location, mode: stats.mode, size: stats.size, kind };
}

/** True also of a link that leads nowhere. */
export function exists(location: string): boolean {
  try {
    return lstatSync(location) !== undefined;
  } catch {
    return false;
  }
}

export function isFolder(location: string, links: "followed" | "kept"): boolean {
  try {
    return (links === "followed" ? statSync : lstatSync)(location).isDirectory();
  } catch {
    return false;
  }
}

/** The bytes of a file, or the target of a link, in pieces that the caller may keep. */
export function* chunksOf({ location, kind, size }: DiskFile, progress: Progress): Generator<Buffer> {
  if (kind === "link") {
    yield reading(location, () => readlinkSync(location, "buffer"));
    progress.advance(size);
    return;
  }
  const descriptor = reading(location, () => openSync(location, "r"));
  try {
    for (let left = size; ; ) {
      // One byte more than expected, to notice a file that grows.
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, left + 1));
      const length = reading(location, () => readSync(descriptor, chunk));
      if (length === 0 && left === 0) return;
      if (length === 0 || length > left)
        throw new UserError(`File changed while it was read: ${shown(location)}`);
      left -= length;
      progress.advance(length);
      yield chunk.subarray(0, length);
    }
  } finally {
    closeSync(descriptor);
  }
}

export function digestOf(file: DiskFile, algorithm: Algorithm, progress: Progress): string {
  const hash = createHash(algorithm);
  for (const chunk of chunksOf(file, progress)) hash.update(chunk);
  return hash.digest("hex");
}
