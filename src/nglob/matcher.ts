// Matches text against tokens in bounded time.
//
// A regular expression is quickest, but takes n^k steps on a name of n characters when k wildcards each have a
// choice of where to end. So a pattern with several choices goes to a search that finds the same match
// and never tries a wildcard twice at one place. Binding a repeated name voids what that search has learnt,
// which is why `countNestedChoices` must stay small.
import { regexSource } from "./convert.js";
import type { Token } from "./syntax.js";

/** Gives the text of each name, in order of first appearance, or nothing if the text does not match. */
export type Matcher = (text: string) => string[] | undefined;

export function compileMatcher(tokens: readonly Token[]): Matcher {
  if (findChoices(tokens).size > 1) {
    const search = new Search(tokens);
    return (text) => search.match(text);
  }
  const regex = new RegExp(regexSource(tokens), "u");
  if (!tokens.some(({ kind }) => kind === "open")) return (text) => (regex.test(text) ? [] : undefined);
  return (text) => regex.exec(text)?.slice(1);
}

/** The power of a name's length that bounds the steps of one match. */
export function countNestedChoices(tokens: readonly Token[]): number {
  const choices = findChoices(tokens);
  const bindings = findBindings(tokens);
  const stretches = new Set<number>();
  let stretch = 0;
  for (const at of tokens.keys()) {
    if (bindings.has(at)) stretch = at;
    if (choices.has(at)) stretches.add(stretch);
  }
  return stretches.size;
}

/** The wildcards that can end in many places. The first `**` is left out, as paths have few folders. */
function findChoices(tokens: readonly Token[]): Set<number> {
  const firstFolders = tokens.findIndex(({ kind }) => kind === "folders");
  const isChoice = ({ kind }: Token, at: number) =>
    kind === "folders" ? at > firstFolders : kind === "star" && fixedTail(tokens, at) === undefined;
  return new Set(tokens.flatMap((token, at) => (isChoice(token, at) ? [at] : [])));
}

/** Where the names that are repeated later open and close. */
function findBindings(tokens: readonly Token[]): Set<number> {
  const repeated = new Set(tokens.flatMap((token) => (token.kind === "repeat" ? [token.name] : [])));
  const binds = (token: Token) =>
    (token.kind === "open" || token.kind === "close") && repeated.has(token.name);
  return new Set(tokens.flatMap((token, at) => (binds(token) ? [at] : [])));
}

/** How many characters follow a token in its path segment, if the pattern fixes that. */
function fixedTail(tokens: readonly Token[], at: number): number | undefined {
  let width = 0;
  for (const token of tokens.slice(at + 1)) {
    if (token.kind === "star" || token.kind === "folders" || token.kind === "repeat") return undefined;
    if (token.kind === "character") width++;
    if (token.kind !== "text") continue;
    const [head = "", ...rest] = token.text.split("/");
    width += [...head].length;
    if (rest.length > 0) break;
  }
  return width;
}

interface Capture {
  start: number;
  end: number;
}

/** Matches from one token to the end. `epoch` identifies the present bindings of the repeated names. */
type Rest = (position: number, epoch: number) => boolean;

class Search {
  readonly #captures = new Map<string, Capture>();
  readonly #start: Rest;
  #text = "";
  #lastEpoch = 0;

  constructor(tokens: readonly Token[]) {
    for (const token of tokens)
      if (token.kind === "open") this.#captures.set(token.name, { start: 0, end: 0 });
    const bindings = findBindings(tokens);
    this.#start = tokens.reduceRight<Rest>(
      (next, token, at) => {
        const rest: Rest = bindings.has(at) ? (position) => next(position, ++this.#lastEpoch) : next;
        return this.#compile(token, rest, token.kind === "star" ? fixedTail(tokens, at) : undefined);
      },
      (position) => position === this.#text.length,
    );
  }

  match(text: string): string[] | undefined {
    this.#text = text;
    if (!this.#start(0, ++this.#lastEpoch)) return undefined;
    return Array.from(this.#captures.values(), ({ start, end }) => text.slice(start, end));
  }

  #compile(token: Token, rest: Rest, tail: number | undefined): Rest {
    switch (token.kind) {
      case "text":
        return (at, epoch) => this.#text.startsWith(token.text, at) && rest(at + token.text.length, epoch);
      case "character": {
        const regex = new RegExp(token.regex, "uy");
        return (at, epoch) => {
          regex.lastIndex = at;
          return regex.test(this.#text) && rest(regex.lastIndex, epoch);
        };
      }
      case "star":
        if (tail !== undefined) return this.#starBefore(tail, token.mayBeEmpty, rest);
        return this.#greedy(nextCharacterEnd, token.mayBeEmpty, rest);
      case "folders":
        return this.#greedy(nextFolderEnd, token.mayBeEmpty, rest);
      case "optional-slash":
        return (at, epoch) => rest(this.#text[at] === "/" ? at + 1 : at, epoch);
      default:
        return this.#named(token.kind, this.#captures.get(token.name) as Capture, rest);
    }
  }

  #named(kind: "open" | "close" | "repeat", capture: Capture, rest: Rest): Rest {
    if (kind === "repeat") {
      return (at, epoch) => {
        const end = at + capture.end - capture.start;
        const text = this.#text;
        return (
          end <= text.length &&
          text.slice(at, end) === text.slice(capture.start, capture.end) &&
          rest(end, epoch)
        );
      };
    }
    return (at, epoch) => {
      if (kind === "open") capture.start = at;
      else capture.end = at;
      return rest(at, epoch);
    };
  }

  /** A star that ends `tail` characters before its segment does. */
  #starBefore(tail: number, mayBeEmpty: boolean, rest: Rest): Rest {
    return (at, epoch) => {
      const slash = this.#text.indexOf("/", at);
      let end = slash < 0 ? this.#text.length : slash;
      for (let left = tail; left > 0; left--) end -= widthAt(this.#text, end - 2);
      return (mayBeEmpty ? end >= at : end > at) && rest(end, epoch);
    };
  }

  /** A wildcard that tries its furthest end first, and no end twice in one epoch. */
  #greedy(nextEnd: (text: string, from: number) => number, mayBeEmpty: boolean, rest: Rest): Rest {
    let triedIn = new Float64Array(0);
    return (at, epoch) => {
      const text = this.#text;
      if (triedIn.length <= text.length) triedIn = new Float64Array(text.length + 1);
      const ends: number[] = [];
      for (
        let end = mayBeEmpty ? at : nextEnd(text, at);
        end >= 0 && triedIn[end] !== epoch;
        end = nextEnd(text, end)
      ) {
        triedIn[end] = epoch;
        ends.push(end);
      }
      for (let end = ends.pop(); end !== undefined; end = ends.pop()) if (rest(end, epoch)) return true;
      return false;
    };
  }
}

function widthAt(text: string, at: number): number {
  return (text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1;
}

function nextCharacterEnd(text: string, from: number): number {
  return from === text.length || text[from] === "/" ? -1 : from + widthAt(text, from);
}

function nextFolderEnd(text: string, from: number): number {
  const slash = text.indexOf("/", from);
  return slash > from ? slash + 1 : -1;
}
