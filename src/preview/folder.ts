// Which file a URL names, and whether it may be served.
import { readdirSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { compareText } from "../base/order.js";
import { asDirectory } from "../base/paths.js";

/** In any case, because the usual file system of macOS ignores it. */
const PRIVATE = /(^|\/)\.(stepup|git)(\/|$)/i;

export interface ServedFile {
  /** Absolute, as the URL spells it. */
  readonly path: string;
  /** The same with links resolved. */
  readonly real: string;
}

export function isPrivate(path: string): boolean {
  return PRIVATE.test(path);
}

/** Like `realpath`, also for a file that is not built yet and for a link to one. */
export function resolveLinks(path: string): string {
  try {
    return realpathSync(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
  }
  const parent = resolveLinks(dirname(path));
  const file = join(parent, basename(path));
  let target: string;
  try {
    target = readlinkSync(file);
  } catch {
    return file;
  }
  return resolveLinks(resolve(parent, target));
}

export class Folder {
  readonly #dir: string;

  /** `dir` is absolute, and need not exist yet. */
  constructor(dir: string) {
    this.#dir = dir;
  }

  /** Undefined for a malformed path, a private one, and one that leads out of the folder. */
  locate(urlPath: string): ServedFile | undefined {
    try {
      const name = decodeURIComponent(urlPath);
      if (isPrivate(name) || name.split("/").includes("..")) return undefined;
      const path = resolve(this.#dir, `./${name}`);
      const [base, real] = [resolveLinks(this.#dir), resolveLinks(path)];
      const isInside = asDirectory(real).startsWith(asDirectory(base));
      return isInside && !isPrivate(relative(base, real)) ? { path, real } : undefined;
    } catch {
      return undefined;
    }
  }

  /** The names in a folder that do not start with a dot. Those of folders end in a slash. */
  list({ real }: ServedFile): string[] {
    try {
      return readdirSync(real, { withFileTypes: true })
        .filter(({ name }) => !name.startsWith("."))
        .map((entry) => (entry.isDirectory() ? `${entry.name}/` : entry.name))
        .sort(compareText);
    } catch {
      return [];
    }
  }
}
