import { closeSync, constants, openSync, readSync } from "node:fs";
import { lazyPackage } from "../base/lazy.js";

const blake3 = lazyPackage<typeof import("blake3-wasm")>("blake3-wasm");

/** WebAssembly memory never shrinks, so large input is fed in pieces. */
const CHUNK_BYTES = 256 * 2 ** 10;
const chunk = Buffer.allocUnsafe(CHUNK_BYTES);

export function digestText(text: string): string {
  return blake3().hash(text).toString("hex");
}

export function digestFile(path: string): string {
  // Without O_NONBLOCK, a file that has just turned into a FIFO would block us for ever.
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    let filled = 0;
    for (let read = -1; read !== 0 && filled < CHUNK_BYTES; filled += read) {
      read = readSync(fd, chunk, filled, CHUNK_BYTES - filled, null);
    }
    return filled < CHUNK_BYTES ? blake3().hash(chunk.subarray(0, filled)).toString("hex") : digestRest(fd);
  } finally {
    closeSync(fd);
  }
}

function digestRest(fd: number): string {
  const hasher = blake3().createHash();
  try {
    for (let read = CHUNK_BYTES; read > 0; read = readSync(fd, chunk)) hasher.update(chunk.subarray(0, read));
    return hasher.digest("hex");
  } finally {
    hasher.dispose();
  }
}
