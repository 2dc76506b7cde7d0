// The names that listed files get in an archive, and the refusal of those that would be unpacked elsewhere.
import { basename, normalize, relative } from "node:path";
import { UserError } from "../base/errors.js";
import { shown } from "./names.js";
import type { Inventory, Listed } from "./read.js";

/** The entries by their name in the archive, once each. */
export function nameMembers({ path, entries }: Inventory, archive: string): Map<string, Listed> {
  const members = new Map(entries.map((entry) => [normalize(entry.path), entry]));
  const [ownLocation, archiveLocation] = [relative(".", path), relative(".", archive)];
  const fault = (name: string, entry: Listed): string | undefined => {
    if (entry.location === ownLocation) return "it is the inventory itself";
    if (entry.location === archiveLocation) return "it is the archive itself";
    if (members.get(name)?.digest !== entry.digest) return "it is listed twice with different digests";
    const parents = Array.from(name.matchAll(/\//g), ({ index }) => name.slice(0, index));
    const link = parents.find((parent) => members.has(parent));
    return nameFault(name) ?? (link && `it lies behind the listed link ${shown(link)}`);
  };
  const refusal = (name: string, cause: string | undefined) =>
    cause ? [`Cannot archive ${shown(name)}: ${cause}.`] : [];
  const refusals = [
    ...entries.flatMap((entry) => refusal(entry.path, fault(normalize(entry.path), entry))),
    ...refusal(path, nameFault(basename(path))),
  ];
  if (refusals.length > 0) throw new UserError(refusals.join("\n"));
  return members;
}

/** Why unpacking would not put this name where it belongs. */
function nameFault(name: string): string | undefined {
  if (name.startsWith("/"))
    return "its path is absolute. Make the inventory in a folder that holds all its files";
  if (/^\.\.(\/|$)/.test(name))
    return "its path leaves the inventory's folder. Make the inventory in a folder that holds all its files";
  if (/\\|^[a-z]:/i.test(name))
    return "ZIP tools take a backslash or a drive letter for a Windows path. Rename the file";
  return name.endsWith("/") ? "its path ends in a slash, but an archive holds no directories" : undefined;
}
