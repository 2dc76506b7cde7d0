// The filter `wordwrap`, which breaks lines where Python's textwrap does.

const BLANK = "[\\t-\\r ]";
const LETTER = "[\\p{L}\\p{Nl}\\p{No}_]";
const WORD = "[\\p{L}\\p{N}_]";
const BEFORE_DASH = `[\\p{L}\\p{N}_!"'&.,?]`;
const AT_BLANKS = `(?<=${BLANK})(?!${BLANK})|(?<!${BLANK})(?=${BLANK})`;
/** After the hyphen of a compound word, and on both sides of a dash that is written as `--`. */
const AT_HYPHENS = [
  `(?<=(?:${LETTER}-?${LETTER})-)(?=${LETTER}-?${LETTER})`,
  `(?<=${BEFORE_DASH})(?=--+${WORD})`,
  `(?<=${BEFORE_DASH}--+)(?=${WORD})`,
].join("|");

export interface WrapOptions {
  readonly width: number;
  readonly breaksLongWords: boolean;
  readonly breaksOnHyphens: boolean;
}

/** The lines of one paragraph. */
export function wrapParagraph(
  text: string,
  { width, breaksLongWords, breaksOnHyphens }: WrapOptions,
): string[] {
  const breaks = new RegExp(breaksOnHyphens ? `${AT_BLANKS}|${AT_HYPHENS}` : AT_BLANKS, "u");
  // The next piece is last. Each is a list of code points.
  const pieces = text
    .split(breaks)
    .map((piece) => [...piece])
    .reverse();
  const isBlank = (piece?: string[]): boolean => piece?.every((letter) => /\s/.test(letter)) ?? false;
  const lines: string[] = [];
  while (pieces.length > 0) {
    if (lines.length > 0 && isBlank(pieces.at(-1))) pieces.pop();
    const line: string[][] = [];
    let room = width;
    for (let next = pieces.at(-1); next && next.length <= room; next = pieces.at(-1)) {
      line.push(pieces.pop() as string[]);
      room -= next.length;
    }
    const long = pieces.at(-1);
    if (long && long.length > width) {
      if (breaksLongWords) line.push(long.splice(0, breaksOnHyphens ? cutAtHyphen(long, room) : room));
      else if (line.length === 0) line.push(pieces.pop() as string[]);
    }
    if (isBlank(line.at(-1))) line.pop();
    if (line.length > 0) lines.push(line.flat().join(""));
  }
  return lines;
}

/** How much of a word goes on this line: up to its last hyphen that fits, unless only hyphens precede that. */
function cutAtHyphen(word: readonly string[], room: number): number {
  const hyphen = word.slice(0, room).lastIndexOf("-");
  return hyphen > 0 && word.slice(0, hyphen).some((letter) => letter !== "-") ? hyphen + 1 : room;
}
