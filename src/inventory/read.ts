// Loads an inventory and finds where its files are.
import { dirname, relative, resolve } from "node:path";
import { readTextFile } from "../base/text-file.js";
import { exists } from "./content.js";
import { type Entry, parseEntry } from "./format.js";
import type { InventoryHost } from "./host.js";
import { requireSuffix, shown, warn } from "./names.js";

export interface Listed extends Entry {
  /** Relative to the working folder. */
  location: string;
}

export interface Inventory {
  path: string;
  text: string;
  entries: Listed[];
  /** A message for each line that is not an entry. */
  badLines: string[];
}

export function readInventory(path: string, host: InventoryHost): Inventory {
  requireSuffix(path, ".txt", "an inventory");
  host.amendInputs([path]);
  const inventory: Inventory = { path, text: readTextFile(path), entries: [], badLines: [] };
  const lines = inventory.text.split("\n");
  if (lines.at(-1) === "") lines.pop();
  // Valid, but also what a failed download leaves, and then a silent pass would mislead.
  if (lines.length === 0) warn(`${shown(path)} lists no files.`);
  const locate = (listed: string) => relative(".", resolve(dirname(path), listed)) || ".";
  for (const [index, line] of lines.entries()) {
    const entry = parseEntry(line);
    if (entry) {
      // Spaces around a path are an editor's doing, unless a file has that very name.
      const trimmed = entry.path.trim();
      if (trimmed !== entry.path && !exists(locate(entry.path))) entry.path = trimmed;
      inventory.entries.push({ ...entry, location: locate(entry.path) });
    } else {
      const cause = line.trim() === "" ? "it is blank" : "expected SIZE MODE DIGEST PATH";
      inventory.badLines.push(
        `Could not parse line ${index} of ${shown(path)} (line ${index + 1} in an editor): ${cause}.`,
      );
    }
  }
  return inventory;
}
