// The commands replace what an earlier run of theirs wrote, and no file that came from elsewhere.
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { errorCode, UserError } from "../base/errors.js";
import { readTextFile } from "../base/text-file.js";
import { parseEntry } from "./format.js";
import { shown } from "./names.js";

/** The first header of a ZIP archive starts with this, and has a DOS time and date at that offset. */
const ZIP_SIGNATURE = "PK\x03\x04";
const TIME_OFFSET = 10;
const START_OF_1980 = 0x0021_0000;

export function refuseForeignText(path: string): void {
  refuseUnless(holdsOnlyEntries, path, "is not an inventory");
}

export function refuseForeignArchive(path: string): void {
  refuseUnless(holdsNoDatedMember, path, "was not made from an inventory");
}

function refuseUnless(isReplaceable: (path: string) => boolean, path: string, objection: string): void {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats || (stats.isFile() && isReplaceable(path))) return;
  } catch (error) {
    // Writing will say what is wrong with such a path.
    if (errorCode(error) === "ENOTDIR") return;
  }
  throw new UserError(
    `${shown(path)} exists and ${objection}, so it is not replaced. Choose another name, or remove it first.`,
  );
}

function holdsOnlyEntries(path: string): boolean {
  return readTextFile(path)
    .split("\n")
    .every((line) => line.trim() === "" || parseEntry(line));
}

/** Also true of what is no archive at all, such as a download that failed. */
function holdsNoDatedMember(path: string): boolean {
  const header = Buffer.alloc(TIME_OFFSET + 4);
  const descriptor = openSync(path, "r");
  try {
    readSync(descriptor, header);
  } finally {
    closeSync(descriptor);
  }
  return (
    !header.toString("latin1").startsWith(ZIP_SIGNATURE) || header.readUInt32LE(TIME_OFFSET) === START_OF_1980
  );
}
