import { rmdirSync, unlinkSync } from "node:fs";
import { isDirectoryPath } from "../base/paths.js";

/** Deletes a file, or with a trailing slash an empty folder, and tells whether it did. */
export function removeEntry(location: string): boolean {
  try {
    (isDirectoryPath(location) ? rmdirSync : unlinkSync)(location);
    return true;
  } catch {
    return false;
  }
}
