// A file of structured data that one process leaves for another.
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { deserialize, serialize } from "node:v8";
import { absolutePath } from "../base/paths.js";

export class DataFile<Data> {
  /** As the graph spells it. */
  readonly path: string;
  readonly location: string;

  constructor(root: string, path: string) {
    this.path = path;
    this.location = absolutePath(root, path);
  }

  read(): Data {
    return deserialize(readFileSync(this.location));
  }

  /** Undefined if it is absent or damaged. */
  peek(): Data | undefined {
    try {
      return existsSync(this.location) ? this.read() : undefined;
    } catch {
      return undefined;
    }
  }

  /** Equal data need not give equal bytes, so a file that holds them already is left alone. */
  write(data: Data): void {
    if (isDeepStrictEqual(this.peek(), data)) return;
    mkdirSync(dirname(this.location), { recursive: true });
    // Jobs of the previous planning may be reading it.
    writeFileSync(`${this.location}.new`, serialize(data));
    renameSync(`${this.location}.new`, this.location);
  }

  remove(): void {
    rmSync(this.location, { force: true });
  }
}
