// The one place that turns a file a person wrote into text, however their editor saved it.
import { readFileSync } from "node:fs";
import { errorCode, errorMessage, UserError } from "./errors.js";

/** Reads UTF-8 or marked UTF-16, drops the byte-order mark and ends all lines with `\n`. */
export function readTextFile(path: string, shownAs: string = path): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const cause = errorCode(error) === "ENOENT" ? "there is no such file" : errorMessage(error);
    throw new UserError(`Cannot read ${shownAs}: ${cause}.`);
  }
  return decodeText(bytes, shownAs);
}

function decodeText(bytes: Buffer, shownAs: string): string {
  const encoding = markedEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  const fault = text.includes("\0") ? text.indexOf("\0") : firstUndecodable(bytes, encoding, text);
  if (fault >= 0) {
    const line = text.slice(0, fault).split("\n").length;
    throw new UserError(`${shownAs}:${line}: this is not UTF-8 text. Save the file with the encoding UTF-8.`);
  }
  return text.replace(/\r\n?/g, "\n");
}

function markedEncoding(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  return "utf-8";
}

function firstUndecodable(bytes: Buffer, encoding: string, text: string): number {
  const replaced = text.indexOf("\ufffd");
  if (replaced < 0) return -1;
  try {
    // The file may hold the replacement character itself.
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return -1;
  } catch {
    return replaced;
  }
}
