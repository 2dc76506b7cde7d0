import { closeSync, constants, openSync, readSync } from "node:fs";
import { addressSpaceLimit } from "../base/address-space.js";
import { lazyPackage } from "../base/lazy.js";
import { raw } from "../base/raw-names.js";
import { digestInJs } from "./blake3-js.js";

const blake3 = lazyPackage<typeof import("blake3-wasm")>("blake3-wasm");

/** Under any limit, also one that WebAssembly would fit in: what it reserves would be lacking elsewhere. */
let avoidsWasm: boolean | undefined;

/** WebAssembly memory never shrinks, so large input is fed in pieces. */
const CHUNK_BYTES = 256 * 2 ** 10;
const chunk = Buffer.allocUnsafe(CHUNK_BYTES);

function usesWasm(): boolean {
  avoidsWasm ??= addressSpaceLimit() < Infinity;
  return !avoidsWasm;
}

export function digestText(text: string): string {
  return usesWasm() ? blake3().hash(text).toString("hex") : digestInJs([Buffer.from(text)]);
}

export function digestFile(path: string): string {
  // Without O_NONBLOCK, a file that has just turned into a FIFO would block us for ever.
  const fd = openSync(raw(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    let filled = 0;
    for (let read = -1; read !== 0 && filled < CHUNK_BYTES; filled += read) {
      read = readSync(fd, chunk, filled, CHUNK_BYTES - filled, null);
    }
    if (filled === CHUNK_BYTES) return (usesWasm() ? digestInWasm : digestInJs)(piecesFromFullChunk(fd));
    const content = chunk.subarray(0, filled);
    return usesWasm() ? blake3().hash(content).toString("hex") : digestInJs([content]);
  } finally {
    closeSync(fd);
  }
}

/** Yields what `chunk` holds, and then the rest of the file through it. */
function* piecesFromFullChunk(fd: number): Iterable<Buffer> {
  for (let read = CHUNK_BYTES; read > 0; read = readSync(fd, chunk)) yield chunk.subarray(0, read);
}

function digestInWasm(pieces: Iterable<Buffer>): string {
  const hasher = blake3().createHash();
  try {
    for (const piece of pieces) hasher.update(piece);
    return hasher.digest("hex");
  } finally {
    hasher.dispose();
  }
}
