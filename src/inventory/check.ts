// check-inventory: compares files with their lines.
import { UserError } from "../base/errors.js";
import { formatMode } from "../base/file-mode.js";
import { type DiskFile, digestOf, statFile } from "./content.js";
import { algorithmOf } from "./format.js";
import type { InventoryHost } from "./host.js";
import { shown } from "./names.js";
import { Progress } from "./progress.js";
import { type Inventory, type Listed, readInventory } from "./read.js";

export function checkInventory(path: string, host: InventoryHost): void {
  const inventory = readInventory(path, host);
  host.amendInputs(inventory.entries.map(({ location }) => location));
  throwFaults(inventory, findFaults(inventory, "thorough"));
}

export function throwFaults({ path }: Inventory, faults: readonly string[]): void {
  if (faults.length === 0) return;
  const count = faults.length === 1 ? "1 fault" : `${faults.length} faults`;
  throw new UserError(`The check of ${shown(path)} found ${count}:\n${faults.join("\n")}`);
}

/** Everything that is wrong. A quick check reads no content. */
export function findFaults({ entries, badLines }: Inventory, depth: "quick" | "thorough"): string[] {
  const faults = [...badLines];
  const progress = new Progress("Checking", entries);
  for (const entry of entries) {
    try {
      const file = statFile(entry.location);
      faults.push(...metadataFaults(entry, file));
      const mayBeEqual =
        entry.size === undefined ? file.kind === "link" : file.kind === "file" && file.size === entry.size;
      if (
        depth === "thorough" &&
        mayBeEqual &&
        digestOf(file, algorithmOf(entry), progress) !== entry.digest
      ) {
        faults.push(digestFault(entry));
      }
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      faults.push(error.message);
    }
  }
  progress.clear();
  return faults;
}

export function digestFault({ location }: Listed): string {
  return `File digest mismatch: ${shown(location)}`;
}

function metadataFaults({ size, mode, location }: Listed, file: DiskFile): string[] {
  // The permissions of a link mean nothing, and differ between Linux and macOS.
  if (size === undefined && file.kind === "link") return [];
  const faults: string[] = [];
  if (size !== undefined && file.kind === "file" && file.size !== size) {
    faults.push(`File size should be ${size} but got ${file.size}: ${shown(location)}`);
  }
  if (formatMode(file.mode) !== mode) {
    faults.push(`File mode should be ${mode} but got ${formatMode(file.mode)}: ${shown(location)}`);
  }
  return faults;
}
