// LevelDB does not verify its own checksums when it reads, so each value carries one of ours.
import { crc32 } from "node:zlib";

const DIGITS = 8;

export function withChecksum(text: string): string {
  return crc32(text).toString(16).padStart(DIGITS, "0") + text;
}

/** The text that `withChecksum` was given. Throws if any of it has changed. */
export function verified(value: string): string {
  const text = value.slice(DIGITS);
  if (Number.parseInt(value.slice(0, DIGITS), 16) !== crc32(text))
    throw new Error("a record does not match its checksum");
  return text;
}
