// Reads JSON as Python does. JSON.parse alone would forget that 1.0 is a float, round large integers,
// move keys that look like numbers to the front, and often not say where the mistake is.
import { errorMessage, UserError } from "../base/errors.js";
import { Float, isPlainObject, narrowInteger } from "./python-values.js";

// The closing quote is optional, so that an unclosed string is scanned only once.
const SCALAR =
  /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?(?!\d|\s*:)|NaN|-?Infinity/g;

/** Objects become Maps and floats become Floats. */
export function readJson(text: string, shownAs: string): unknown {
  // Strings and numbers pass through JSON.parse as strings whose first letter says which they were.
  const tagged = text.replace(SCALAR, (scalar) =>
    scalar.startsWith('"') ? `"s${scalar.slice(1)}` : `"n${scalar}"`,
  );
  try {
    return untag(JSON.parse(tagged));
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const line = firstFaultyLine(tagged);
    if (line !== undefined) {
      throw new UserError(
        `${shownAs}:${line}: this is not valid JSON. Look here and on the line before for a missing or ` +
          "extra comma, a comment, a single backslash, or text without double quotes.",
      );
    }
    const cause =
      text.trim() === ""
        ? "there is no JSON here. Write at least {}"
        : "the JSON ends too soon. Close every { and [";
    throw new UserError(`${shownAs}:${text.trimEnd().split("\n").length}: ${cause}.`);
  }
}

function untag(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(untag);
  if (isPlainObject(value))
    return new Map(Object.entries(value).map(([key, item]) => [key.slice(1), untag(item)]));
  if (typeof value !== "string") return value;
  const text = value.slice(1);
  if (value.startsWith("s")) return text;
  return /^-?\d+$/.test(text) ? narrowInteger(BigInt(text)) : new Float(Number(text));
}

/** Bisects for the first line after which no continuation could make the text valid. */
function firstFaultyLine(text: string): number | undefined {
  const lines = text.split("\n");
  if (isUnfinished(`${text}\n`)) return undefined;
  let [sound, faulty] = [0, lines.length];
  while (faulty - sound > 1) {
    const middle = Math.floor((sound + faulty) / 2);
    if (isUnfinished(`${lines.slice(0, middle).join("\n")}\n`)) sound = middle;
    else faulty = middle;
  }
  return faulty;
}

function isUnfinished(start: string): boolean {
  try {
    JSON.parse(start);
    return true;
  } catch (error) {
    const message = errorMessage(error);
    return (
      message.startsWith("Unexpected end") || Number(/at position (\d+)/.exec(message)?.[1]) >= start.length
    );
  }
}
