// Brings a store of an earlier format up to the present one, in one atomic batch.
import type { Level } from "level";
import { verified, withChecksum } from "./checksum.js";
import { type Format2Record, fromFormat2 } from "./format-2.js";
import { FORMAT_VERSION, KEYS } from "./store.js";

/** `seal` is that of the store. `root` is the project's, since earlier formats did not record all that the disk shows. */
export async function migrate(db: Level, seal: string, root: string): Promise<void> {
  const isFormat1 = seal === "";
  const batch = db.batch();
  const records: Format2Record[] = [];
  for (const [key, value] of await db.iterator().all()) {
    if (key === KEYS.seal || key === KEYS.busy) continue;
    // Format 1 has no checksums.
    if (key.startsWith(KEYS.node)) {
      records.push(isFormat1 ? fromFormat1(JSON.parse(value)) : JSON.parse(verified(value)));
      batch.del(key);
    } else if (isFormat1) batch.put(key, withChecksum(value));
  }
  for (const record of fromFormat2(records, root)) {
    const key = record[0] === "folder" ? `/${record[1]}` : record[1];
    batch.put(KEYS.node + key, withChecksum(JSON.stringify(record)));
  }
  await batch.put(KEYS.seal, `${FORMAT_VERSION}`).write({ sync: true });
}

/** A plan does not run again for a migration, so the steps get the two options that it would give them now. */
function fromFormat1(record: Format2Record): Format2Record {
  if (record[0] !== "step") return record;
  const { 2: action, 6: options } = record;
  if (action.startsWith("mkdir ") && !/[;&|]/.test(action)) options.emptyFolder = true;
  if (/^runjs .* pipeline:\w+/.test(action)) options.incremental = true;
  return record;
}
