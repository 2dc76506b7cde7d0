// A pattern that has been checked and made ready for matching. It never changes, so copies share it.
import { sortedSet } from "../base/order.js";
import { compileMatcher, countNestedChoices, type Matcher } from "./matcher.js";
import { SegmentMatcher } from "./segment-matcher.js";
import { badPattern, hasAnonymousWildcards, parse, type Subs, withoutNames } from "./syntax.js";

/** With three choices, a name of 250 characters takes up to two seconds; each one more, 250 times that. */
const MAX_NESTED_CHOICES = 3;
const UNLISTED_SEGMENT = /(?:^|\/)\.{0,2}\/|(?:^|\/)\.\.?$/;

export class CompiledPattern {
  /** In code point order. */
  readonly names: readonly string[];
  readonly hasAnonymousWildcards: boolean;
  readonly segments: SegmentMatcher;
  readonly #matcher: Matcher;
  /** For each of `names`, which of the matcher's captures it is. */
  readonly #captureOrder: readonly number[];

  constructor(pattern: string, subs: Subs) {
    const tokens = parse(pattern, subs);
    if (countNestedChoices(tokens) > MAX_NESTED_CHOICES) {
      throw badPattern(
        pattern,
        `it could take too long to match, as its repeated names leave more than ${MAX_NESTED_CHOICES} boundaries open. ` +
          'Give some names a fixed width in subs, such as "????"',
      );
    }
    const captured = tokens.flatMap((token) => (token.kind === "open" ? [token.name] : []));
    this.names = sortedSet(captured);
    this.hasAnonymousWildcards = hasAnonymousWildcards(pattern);
    this.segments = new SegmentMatcher(withoutNames(tokens));
    this.#matcher = compileMatcher(tokens);
    this.#captureOrder = this.names.map((name) => captured.indexOf(name));
  }

  /** The text of each of `names` if the path matches. */
  match(path: string): string[] | undefined {
    const captures = this.#matcher(path);
    if (!captures || path === "") return undefined;
    if (UNLISTED_SEGMENT.test(path) && !this.segments.leadsTo(path)) return undefined;
    return captures.length < 2 ? captures : this.#captureOrder.map((i) => captures[i] as string);
  }
}
