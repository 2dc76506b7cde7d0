// `.stepup/stamp`: proof that a large project was up to date, which `stepup build` can check without loading the
// graph. It is only a cache. It lists the store's own files too, so any later use of the store voids it.

import { readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { absolutePath, STATE_DIR } from "../base/paths.js";
import { entryValue } from "../graph/answers.js";
import type { FileStat } from "../graph/fingerprint.js";
import { entryAt } from "./entries.js";

const STAMP_FILE = `${STATE_DIR}stamp`;

type Times = Pick<NonNullable<FileStat>, "mode" | "ctime" | "mtime" | "size" | "inode">;

export class Stamp {
  /** What else the build depended on, such as its flags. */
  readonly key: string;
  readonly steps: number;
  readonly env: Record<string, string | null> = {};
  /** What steps found at the paths that they asked about, as `entryValue` gives it. */
  readonly entries: Record<string, string> = Object.create(null);
  readonly paths: string[] = [];
  /** Five for each path. A mode of 0 is an absent path, and a ctime of 0 one of which only the mode counts. */
  readonly numbers: number[] = [];

  constructor(key: string, steps: number) {
    this.key = key;
    this.steps = steps;
  }

  add(path: string, times: Times | null): void {
    const { mode = 0, ctime = 0, mtime = 0, size = 0, inode = 0 } = times ?? {};
    this.paths.push(path);
    this.numbers.push(mode, ctime, mtime, size, inode);
  }

  write(root: string): void {
    const { numbers, ...rest } = this;
    const file = absolutePath(root, STAMP_FILE);
    // Parsing the numbers as JSON would take a third as long as all the stats.
    const packed = Buffer.from(Float64Array.from(numbers).buffer).toString("base64");
    writeFileSync(`${file}.new`, JSON.stringify({ ...rest, packed }));
    renameSync(`${file}.new`, file);
  }
}

/** The number of steps, if nothing has changed since the stamp was written. */
export function checkStamp(root: string, key: string): number | undefined {
  try {
    const stamp: Stamp & { packed: string } = JSON.parse(
      readFileSync(absolutePath(root, STAMP_FILE), "utf8"),
    );
    if (stamp.key !== key) return undefined;
    if (Object.entries(stamp.env).some(([name, value]) => (process.env[name] ?? null) !== value))
      return undefined;
    const isSame = ([path, value]: [string, string]): boolean =>
      entryValue(entryAt(absolutePath(root, path))) === value;
    if (!Object.entries(stamp.entries).every(isSame)) return undefined;
    const numbers = new Float64Array(new Uint8Array(Buffer.from(stamp.packed, "base64")).buffer);
    const isHere = process.cwd() === root;
    const options = { throwIfNoEntry: false };
    const holds = stamp.paths.every((path, i) => {
      const stats = statSync(isHere ? path : absolutePath(root, path), options);
      const at = 5 * i;
      if (!stats || numbers[at + 1] === 0) return (stats?.mode ?? 0) === numbers[at];
      return (
        stats.mode === numbers[at] &&
        stats.ctimeMs === numbers[at + 1] &&
        stats.mtimeMs === numbers[at + 2] &&
        stats.size === numbers[at + 3] &&
        stats.ino === numbers[at + 4]
      );
    });
    return holds ? stamp.steps : undefined;
  } catch {
    return undefined;
  }
}
