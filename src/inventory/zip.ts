// zip-inventory: packs the listed files, checking the very bytes that go into the archive.
import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { basename, normalize, relative } from "node:path";
import { Readable } from "node:stream";
import { ZipFile } from "yazl";
import { UserError } from "../base/errors.js";
import { digestFault, findFaults, throwFaults } from "./check.js";
import { chunksOf, type DiskFile, inspect } from "./content.js";
import { algorithmOf } from "./format.js";
import type { InventoryHost } from "./host.js";
import { requireSuffix, shown, withSuffix } from "./names.js";
import { Progress } from "./progress.js";
import { type Inventory, type Listed, readInventory } from "./read.js";
import { replaceFile } from "./replace.js";

/** The entries by their name in the archive. */
type Members = ReadonlyMap<string, Listed>;

export async function zipInventory(
  path: string,
  output: string | undefined,
  host: InventoryHost,
): Promise<void> {
  if (output !== undefined) requireSuffix(output, ".zip", "an archive");
  const inventory = readInventory(path, host);
  const archive = output ?? withSuffix(path, ".zip");
  const members = nameMembers(inventory, archive);
  host.amendInputs(Array.from(members.values(), ({ location }) => location));
  if (findFaults(inventory, "quick").length > 0) throwFaults(inventory, findFaults(inventory, "thorough"));
  const progress = new Progress("Archiving", [...members.values()]);
  try {
    await replaceFile(archive, archiveBytes(inventory, members, progress));
  } finally {
    progress.clear();
  }
}

function nameMembers({ path, entries }: Inventory, archive: string): Members {
  const members = new Map(entries.map((entry) => [normalize(entry.path), entry]));
  const [ownLocation, archiveLocation] = [relative(".", path), relative(".", archive)];
  const obstacle = (name: string, entry: Listed): string | undefined => {
    if (entry.location === ownLocation) return "it is the inventory itself";
    if (entry.location === archiveLocation) return "it is the archive itself";
    if (members.get(name)?.digest !== entry.digest) return "it is listed twice with different digests";
    const parents = Array.from(name.matchAll(/\//g), ({ index }) => name.slice(0, index));
    const link = parents.find((parent) => members.has(parent));
    return nameObstacle(name) ?? (link && `it lies behind the listed link ${shown(link)}`);
  };
  const refusal = (name: string, cause: string | undefined) =>
    cause ? [`Cannot archive ${shown(name)}: ${cause}.`] : [];
  const refusals = [
    ...entries.flatMap((entry) => refusal(entry.path, obstacle(normalize(entry.path), entry))),
    ...refusal(path, nameObstacle(basename(path))),
  ];
  if (refusals.length > 0) throw new UserError(refusals.join("\n"));
  return members;
}

/** Why unpacking would not put this name where it belongs. */
function nameObstacle(name: string): string | undefined {
  if (name.startsWith("/"))
    return "its path is absolute. Make the inventory in a folder that holds all its files";
  if (/^\.\.(\/|$)/.test(name))
    return "its path leaves the inventory's folder. Make the inventory in a folder that holds all its files";
  if (/\\|^[a-z]:/i.test(name))
    return "ZIP tools take a backslash or a drive letter for a Windows path. Rename the file";
  return name.endsWith("/") ? "its path ends in a slash, but an archive holds no directories" : undefined;
}

/** Ends with an error if any content differs from its digest. */
async function* archiveBytes(
  inventory: Inventory,
  members: Members,
  progress: Progress,
): AsyncGenerator<Buffer> {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const fail = (error: Error) => output.destroy(error);
  zip.on("error", fail);
  const faults: string[] = [];
  function* checkedChunks(entry: Listed, file: DiskFile): Generator<Buffer> {
    const hash = createHash(algorithmOf(entry));
    for (const chunk of chunksOf(file, progress)) {
      hash.update(chunk);
      yield chunk;
    }
    if (hash.digest("hex") !== entry.digest) faults.push(digestFault(entry));
  }
  // A DOS date is local time, so it is made in local time. The other kind of timestamp would reveal the zone.
  const dated = { mtime: new Date(1980, 0, 1), forceDosTimestamp: true };
  for (const [name, entry] of members) {
    const file = inspect(entry.location);
    const options = { ...dated, mode: file.mode };
    if (file.kind === "link") {
      zip.addBuffer(Buffer.concat([...checkedChunks(entry, file)]), name, { ...options, compress: false });
    } else {
      zip.addReadStreamLazy(name, { ...options, size: file.size }, (deliver) =>
        deliver(null, Readable.from(checkedChunks(entry, file), { objectMode: false }).on("error", fail)),
      );
    }
  }
  zip.addBuffer(Buffer.from(inventory.text), basename(inventory.path), {
    ...dated,
    mode: statSync(inventory.path).mode,
  });
  zip.end();
  yield* output;
  throwFaults(inventory, faults);
}
