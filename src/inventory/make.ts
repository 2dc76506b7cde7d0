// make-inventory: collects files and writes a line for each.
import { dirname, relative, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { formatMode } from "../base/file-mode.js";
import { compareText } from "../base/order.js";
import { digestOf, exists, isFolder, statFile } from "./content.js";
import { evaluateDefinition } from "./definition.js";
import { formatEntry, WRITTEN_ALGORITHM } from "./format.js";
import type { InventoryHost } from "./host.js";
import { requireSuffix, shown, warn, withSuffix } from "./names.js";
import { refuseForeignText } from "./overwrite.js";
import { Progress } from "./progress.js";
import { replaceFile } from "./replace.js";

interface InventoryRequest {
  paths: readonly string[];
  definition: string | undefined;
  output: string | undefined;
}

export async function makeInventory(request: InventoryRequest, host: InventoryHost): Promise<void> {
  const output = chooseOutput(request);
  if (!host.isOutputOfStep(output)) refuseForeignText(output);
  const locations = await collect(request, output, host);
  if (locations.length === 0) warn(`${shown(output)} lists no files.`);
  const listedAs = (location: string) => relative(dirname(output), location);
  for (const location of locations) refuseUnlistable(location, listedAs(location));
  host.amendInputs(locations);

  const files = locations.map(statFile);
  const special = files.find(({ kind }) => kind === "other");
  if (special)
    throw new UserError(`An inventory lists only regular files and links, not ${shown(special.location)}.`);
  const progress = new Progress("Hashing", files);
  try {
    const lines = files.map((file) =>
      formatEntry({
        size: file.kind === "link" ? undefined : file.size,
        mode: formatMode(file.mode),
        digest: digestOf(file, WRITTEN_ALGORITHM, progress),
        path: listedAs(file.location),
      }),
    );
    await replaceFile(output, [lines.join("")]);
  } finally {
    progress.clear();
  }
}

function chooseOutput({ paths, definition, output }: InventoryRequest): string {
  if (output !== undefined) requireSuffix(output, ".txt", "an inventory");
  if (definition === undefined) {
    if (output !== undefined && paths.length > 0) return output;
    throw new UserError("Give a definition with -i F.def, or give paths and -o F.txt.");
  }
  requireSuffix(definition, ".def", "a definition");
  if (output === undefined) return withSuffix(definition, ".txt");
  if (resolve(dirname(output)) === resolve(dirname(definition))) return output;
  throw new UserError(`The inventory ${shown(output)} must be in the same folder as ${shown(definition)}.`);
}

/** The files to list, in order, once each and relative to the working folder. */
async function collect(
  { paths, definition }: InventoryRequest,
  output: string,
  host: InventoryHost,
): Promise<string[]> {
  const defined = definition === undefined ? [] : await definedPaths(definition, output, host);
  // The format sorts paths as they were spelled, not as they are listed.
  const sorted = [...defined, ...paths].sort(compareText);
  const locations = new Set(sorted.map((path) => relative(".", path) || "."));
  // An inventory cannot hold its own digest.
  locations.delete(relative(".", output));
  return [...locations];
}

async function definedPaths(definition: string, output: string, host: InventoryHost): Promise<string[]> {
  host.amendInputs([definition]);
  const dir = dirname(definition);
  const selected = await evaluateDefinition(definition, host);
  // Otherwise `include *` would pack each archive into the next, and `exclude` fails until there is one.
  const archive = withSuffix(output, ".zip");
  if (selected.delete(relative(dir, archive))) {
    process.stderr.write(`Left out ${shown(archive)}, as this inventory's own archive has that name.\n`);
  }
  return Array.from(selected, (path) => `${dir}/${path}`);
}

function refuseUnlistable(location: string, listedAs: string): void {
  if (/[\n\r]/.test(listedAs)) {
    throw new UserError(
      `An inventory cannot list a name with a newline: ${shown(location)}. Rename or exclude it.`,
    );
  }
  if (listedAs.trim() === "")
    throw new UserError(
      `An inventory cannot list the blank name ${JSON.stringify(location)}. Rename or exclude it.`,
    );
  // What Node shows in place of bytes that it cannot decode.
  if (location.includes("\ufffd") && !exists(location)) {
    throw new UserError(
      `An inventory cannot list a name that is not UTF-8: ${shown(location)}. Rename or exclude it.`,
    );
  }
  if (isFolder(location, "kept")) {
    throw new UserError(
      `${shown(location)} is a directory. Name its files, or use "include FOLDER/**" in a definition.`,
    );
  }
}
