// File names need not be UTF-8. Each stray byte is spelled as a lone surrogate from U+DC80 up, as Python does, so
// that such a name is a string like any other and still leads back to its file.
import { isUtf8 } from "node:buffer";

const STRAY_BYTE = /([\udc80-\udcff])/u;
const FIRST_SURROGATE = 0xdc00;

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = "";
  for (let at = 0; at < bytes.length; ) {
    const length = [1, 2, 3, 4].find((size) => isUtf8(bytes.subarray(at, at + size)));
    name += length
      ? bytes.toString("utf8", at, at + length)
      : String.fromCharCode(FIRST_SURROGATE + (bytes[at] as number));
    at += length ?? 1;
  }
  return name;
}

export function hasStrayBytes(path: string): boolean {
  return STRAY_BYTE.test(path);
}

/** The path as Node's file functions need it. */
export function raw(path: string): string | Buffer {
  if (!hasStrayBytes(path)) return path;
  const parts = path.split(STRAY_BYTE);
  return Buffer.concat(
    parts.map((part, i) =>
      i % 2 === 0 ? Buffer.from(part) : Buffer.of(part.charCodeAt(0) - FIRST_SURROGATE),
    ),
  );
}
