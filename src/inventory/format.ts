// The lines of an inventory: `SIZE MODE DIGEST PATH` in fixed columns.

export type Algorithm = "blake2b512" | "sha256";

export interface Entry {
  /** A link has none. */
  size: number | undefined;
  /** As `ls -l` shows it. */
  mode: string;
  digest: string;
  /** Relative to the inventory's folder. */
  path: string;
}

export const WRITTEN_ALGORITHM: Algorithm = "blake2b512";
const SIZE_COLUMNS = 15;
// The padding of SIZE is optional, as tools that trim lines remove it.
const LINE = /^ *(?:(\d{1,15}) (?=-)|(?=l))([-l][-rwxsStT]{9}) ([0-9a-f]{128}|[0-9a-f]{64}) (.*\S.*)$/s;

export function formatEntry({ size, mode, digest, path }: Entry): string {
  return `${String(size ?? "").padStart(SIZE_COLUMNS)} ${mode} ${digest} ${path}\n`;
}

export function parseEntry(line: string): Entry | undefined {
  const [, size, mode, digest, path] = LINE.exec(line) ?? [];
  if (!mode || !digest || !path) return undefined;
  return { size: size === undefined ? undefined : Number(size), mode, digest, path };
}

/** Only its length tells how a digest was made. */
export function algorithmOf({ digest }: Entry): Algorithm {
  return digest.length === 64 ? "sha256" : "blake2b512";
}
