// Random patterns and paths over a tiny alphabet, so that they often match.
import fc from "fast-check";
import { UserError } from "../../src/base/errors.js";
import { NGlobSingle } from "../../src/nglob/index.js";

const joined = (part, separator, maxLength) =>
  fc.array(part, { minLength: 1, maxLength }).map((parts) => parts.join(separator));
const withOptionalSlash = (text) =>
  fc.tuple(text, fc.constantFrom("", "", "", "/")).map((parts) => parts.join(""));

const piece = fc.constantFrom("a", "b", "*", "*", "?", "[!a]", "${*x}", "${*x}", "${*y}", "${*z}");
const segment = fc.oneof(joined(piece, "", 3), fc.constantFrom("**", "a", "b", "*", "${*x}"));
const sub = fc.constantFrom("*", "?", "a*", "*a*", "**", "**/", "*/*", "a");

export const anySubs = fc.record({ x: sub, y: sub }, { requiredKeys: [] });
export const anyPattern = withOptionalSlash(joined(segment, "/", 3));
export const anyName = joined(fc.constantFrom("a", "a", "b", "😀"), "", 3);
export const anyFile = joined(anyName, "/", 4);
export const anyPath = withOptionalSlash(anyFile);

/** Discards the sample if the pattern is over the limit on ambiguity. */
export function acceptedSingle(pattern, subs) {
  try {
    return new NGlobSingle(pattern, subs);
  } catch (error) {
    fc.pre(!(error instanceof UserError && error.message.includes("too long to match")));
    throw error;
  }
}
