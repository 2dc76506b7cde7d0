const TYPE_LETTERS: Record<number, string> = { 1: "p", 2: "c", 4: "d", 6: "b", 8: "-", 10: "l", 12: "s" };

/** The ten characters that `ls -l` shows for a mode. */
export function formatMode(mode: number): string {
  const triple = (shift: number, specialBit: number, special: string): string => {
    const bits = mode >> shift;
    const runs = (bits & 1) !== 0;
    const last = mode & specialBit ? (runs ? special : special.toUpperCase()) : runs ? "x" : "-";
    return `${bits & 4 ? "r" : "-"}${bits & 2 ? "w" : "-"}${last}`;
  };
  const type = TYPE_LETTERS[mode >> 12] ?? "?";
  return type + triple(6, 0o4000, "s") + triple(3, 0o2000, "s") + triple(0, 0o1000, "t");
}
