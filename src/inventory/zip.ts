// zip-inventory: packs the listed files, checking the very bytes that go into the archive.
import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { basename } from "node:path";
import { digestFault, findFaults, throwFaults } from "./check.js";
import { chunksOf, type DiskFile, statFile } from "./content.js";
import { algorithmOf } from "./format.js";
import type { InventoryHost } from "./host.js";
import { nameMembers } from "./member-names.js";
import { requireSuffix, withSuffix } from "./names.js";
import { refuseForeignArchive } from "./overwrite.js";
import { Progress } from "./progress.js";
import { type Inventory, type Listed, readInventory } from "./read.js";
import { replaceFile } from "./replace.js";
import { type Member, zipStream } from "./zip-stream.js";

export async function zipInventory(
  path: string,
  output: string | undefined,
  host: InventoryHost,
): Promise<void> {
  if (output !== undefined) requireSuffix(output, ".zip", "an archive");
  const inventory = readInventory(path, host);
  const archive = output ?? withSuffix(path, ".zip");
  if (!host.isOutputOfStep(archive)) refuseForeignArchive(archive);
  const named = nameMembers(inventory, archive);
  host.amendInputs(Array.from(named.values(), ({ location }) => location));
  if (findFaults(inventory, "quick").length > 0) throwFaults(inventory, findFaults(inventory, "thorough"));
  const progress = new Progress("Archiving", [...named.values()]);
  try {
    await replaceFile(archive, archiveBytes(inventory, named, progress));
  } finally {
    progress.clear();
  }
}

/** Ends with an error if any content differs from its digest. */
async function* archiveBytes(
  inventory: Inventory,
  named: ReadonlyMap<string, Listed>,
  progress: Progress,
): AsyncGenerator<Buffer> {
  const mismatched = new Set<Listed>();
  function* checkedChunks(entry: Listed, file: DiskFile): Generator<Buffer> {
    const hash = createHash(algorithmOf(entry));
    for (const chunk of chunksOf(file, progress)) {
      hash.update(chunk);
      yield chunk;
    }
    if (hash.digest("hex") !== entry.digest) mismatched.add(entry);
  }
  function* members(): Generator<Member> {
    for (const [name, entry] of named) {
      const file = statFile(entry.location);
      const { mode, size } = file;
      yield { name, mode, size, compress: file.kind !== "link", content: checkedChunks(entry, file) };
    }
    const { path, text } = inventory;
    const bytes = Buffer.from(text);
    const { mode } = statSync(path);
    yield { name: basename(path), mode, size: bytes.length, compress: true, content: [bytes] };
  }
  yield* zipStream(members());
  throwFaults(inventory, inventory.entries.filter((entry) => mismatched.has(entry)).map(digestFault));
}
