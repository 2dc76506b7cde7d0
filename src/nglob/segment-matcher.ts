// Follows a path through a pattern one segment at a time. Scans and single events both decide with this,
// so they agree on which folders can hold a match and on what is ignored.
import { compileMatcher, type Matcher } from "./matcher.js";
import type { PlainToken } from "./syntax.js";

export type Ignored = (path: string) => boolean;

/** The indices of the segments that may come next; one past the last means that the pattern is used up. */
export type Positions = ReadonlySet<number>;

type Segment = { kind: "literal"; name: string } | { kind: "wild"; match: Matcher } | { kind: "folders" };

/** No folder lists these, so no wildcard matches them. */
export function isUnlisted(name: string): boolean {
  return name === "" || name === "." || name === "..";
}

export class SegmentMatcher {
  readonly start: Positions;
  readonly #segments: readonly Segment[];
  /** The last segment can match the nothing that follows a folder's slash, as in `data/**`. */
  readonly #mayEndEmpty: boolean;

  constructor(tokens: readonly PlainToken[]) {
    this.#segments = splitSegments(tokens);
    const last = this.#segments.at(-1);
    this.#mayEndEmpty = last?.kind === "wild" && last.match("") !== undefined;
    this.start = this.#skipFolders(new Set([0]));
  }

  /** The positions after the segment `name`. `path` is the whole path up to and including it. */
  advance(positions: Positions, name: string, path: string, ignored?: Ignored): Positions {
    const next = new Set<number>();
    let hidden: boolean | undefined;
    for (const place of positions) {
      const segment = this.#segments[place];
      if (segment?.kind === "literal") {
        if (segment.name === name) next.add(place + 1);
      } else if (segment && !isUnlisted(name) && (segment.kind === "folders" || segment.match(name))) {
        hidden ??= ignored?.(path) ?? false;
        if (!hidden) next.add(segment.kind === "folders" ? place : place + 1);
      }
    }
    return this.#skipFolders(next);
  }

  isComplete(positions: Positions): boolean {
    const { length } = this.#segments;
    return positions.has(length) || (this.#mayEndEmpty && positions.has(length - 1));
  }

  /** The names that the pattern spells out for the next segment, and whether others could fit too. */
  expects(positions: Positions): { names: string[]; others: boolean } {
    const segments = [...positions].flatMap((place) => this.#segments[place] ?? []);
    const names = segments.flatMap((segment) => (segment.kind === "literal" ? [segment.name] : []));
    return { names: [...new Set(names)], others: names.length < segments.length };
  }

  leadsTo(path: string, ignored?: Ignored): boolean {
    let positions = this.start;
    let dir = "";
    for (const name of path.replace(/\/$/, "").split("/")) {
      positions = this.advance(positions, name, dir + name, ignored);
      dir += `${name}/`;
    }
    return this.isComplete(positions);
  }

  /** `**` may stand for no folder at all. */
  #skipFolders(positions: Set<number>): Positions {
    for (const place of positions) if (this.#segments[place]?.kind === "folders") positions.add(place + 1);
    return positions;
  }
}

function splitSegments(tokens: readonly PlainToken[]): Segment[] {
  const segments: Segment[] = [];
  let open: PlainToken[] = [];
  for (const token of tokens) {
    if (token.kind === "folders") {
      segments.push({ kind: "folders" });
      // Only a repeated name puts folders in mid-segment; what precedes them is left to the full match.
      if (open.length > 0) open = [{ kind: "star", mayBeEmpty: true, source: "*" }];
    } else if (token.kind === "text") {
      for (const [i, text] of token.text.split("/").entries()) {
        if (i > 0) segments.push(toSegment(open.splice(0)));
        if (text !== "") open.push({ ...token, text });
      }
    } else open.push(token);
  }
  if (open.length > 0) segments.push(toSegment(open));
  return segments;
}

function toSegment(tokens: readonly PlainToken[]): Segment {
  if (tokens.every((token) => token.kind === "text")) {
    return { kind: "literal", name: tokens.map(({ text }) => text).join("") };
  }
  return { kind: "wild", match: compileMatcher(tokens) };
}
