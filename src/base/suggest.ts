import { lazyPackage } from "./lazy.js";

const levenshtein = lazyPackage<typeof import("fastest-levenshtein")>("fastest-levenshtein");

/** The known word that a mistyped one most likely means, if any is near. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replaceAll("_", "");
  const typed = plain(word);
  const distance = (other: string): number => {
    const edits = levenshtein().distance(typed, plain(other));
    // "inputs" is far from "inp" in edits, and clearly means it.
    const isAbbreviation =
      typed.length > 2 && (typed.startsWith(plain(other)) || plain(other).startsWith(typed));
    return isAbbreviation ? Math.min(edits, 1.5) : edits;
  };
  const [best] = known.toSorted((a, b) => distance(a) - distance(b));
  return best !== undefined && distance(best) <= Math.max(2, word.length / 3) ? best : undefined;
}
