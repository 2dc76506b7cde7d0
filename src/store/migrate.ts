// Brings a store of an earlier format up to the present one, in one atomic batch.
import type { Level } from "level";
import type { NodeRecord } from "../graph/records.js";
import { withChecksum } from "./checksum.js";
import { KEYS } from "./store.js";

/**
 * Format 2 adds a checksum to each value, and optional fields to the records. A plan does not run again for a
 * migration, so the steps get the two options that it would give them now.
 */
export async function migrateFromFormat1(db: Level): Promise<void> {
  const batch = db.batch();
  for (const [key, value] of await db.iterator().all()) {
    if (key === KEYS.seal || key === KEYS.busy) continue;
    batch.put(key, withChecksum(key.startsWith(KEYS.node) ? withNewOptions(value) : value));
  }
  await batch.put(KEYS.seal, "2").write({ sync: true });
}

function withNewOptions(text: string): string {
  const record: NodeRecord = JSON.parse(text);
  if (record[0] !== "step") return text;
  const { 2: action, 6: options } = record;
  if (action.startsWith("mkdir ") && !/[;&|]/.test(action)) options.emptyFolder = true;
  if (/^runjs .* pipeline:\w+/.test(action)) options.incremental = true;
  return JSON.stringify(record);
}
