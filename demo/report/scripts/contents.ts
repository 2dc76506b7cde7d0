// Gathers the chapters into the one list that the page's template loops over.
import { readFileSync } from "node:fs";
import { driver } from "stepup/call";

export function run({ inp = [] }: { inp?: string[] }): { chapters: unknown[] } {
  return { chapters: inp.map((path) => JSON.parse(readFileSync(path, "utf8"))) };
}

driver();
