/** Orders by code point, as Python and `LC_ALL=C sort` do. JavaScript's own order differs beyond U+FFFF. */
export function compareText(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return (a.codePointAt(i) ?? 0) - (b.codePointAt(i) ?? 0);
  }
  return a.length - b.length;
}

/** The distinct items, in code point order. */
export function sortedSet(items: Iterable<string>): string[] {
  if (Array.isArray(items) && items.length < 2) return [...items];
  return [...new Set(items)].sort(compareText);
}
