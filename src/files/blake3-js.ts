// BLAKE3 without WebAssembly, for a process with a limited address space. It gives plain 32-byte digests only.
// The names follow the specification. @noble/hashes would do the same, at a tenth of the speed of blake3-wasm.

const BLOCK_BYTES = 64;
const CHUNK_BYTES = 1024;
const [CHUNK_START, CHUNK_END, PARENT, ROOT] = [1, 2, 4, 8];
const IV = Int32Array.of(
  0x6a09e667,
  0xbb67ae85,
  0x3c6ef372,
  0xa54ff53a,
  0x510e527f,
  0x9b05688c,
  0x1f83d9ab,
  0x5be0cd19,
);

type Words = [number, number, number, number, number, number, number, number];

/** Mixes the block at `at` into the chaining value `cv`. With arrays and helper functions it is several times slower. */
// biome-ignore format: one statement a line would hide the pattern
function compress(cv: Int32Array, data: DataView, at: number, length: number, counter: number, flags: number): void {
  const h = cv as unknown as Words;
  const iv = IV as unknown as Words;
  let v0 = h[0], v1 = h[1], v2 = h[2], v3 = h[3], v4 = h[4], v5 = h[5], v6 = h[6], v7 = h[7];
  let v8 = iv[0], v9 = iv[1], v10 = iv[2], v11 = iv[3];
  let v12 = counter | 0, v13 = (counter / 2 ** 32) | 0, v14 = length, v15 = flags;
  let m0 = data.getInt32(at + 0, true), m1 = data.getInt32(at + 4, true);
  let m2 = data.getInt32(at + 8, true), m3 = data.getInt32(at + 12, true);
  let m4 = data.getInt32(at + 16, true), m5 = data.getInt32(at + 20, true);
  let m6 = data.getInt32(at + 24, true), m7 = data.getInt32(at + 28, true);
  let m8 = data.getInt32(at + 32, true), m9 = data.getInt32(at + 36, true);
  let m10 = data.getInt32(at + 40, true), m11 = data.getInt32(at + 44, true);
  let m12 = data.getInt32(at + 48, true), m13 = data.getInt32(at + 52, true);
  let m14 = data.getInt32(at + 56, true), m15 = data.getInt32(at + 60, true);
  for (let round = 0; round < 7; round++) {
    // Two lines are one call of the function G: first for the four columns, then for the four diagonals.
    v0 = v0 + v4 + m0 | 0; v12 ^= v0; v12 = v12 >>> 16 | v12 << 16; v8 = v8 + v12 | 0; v4 ^= v8; v4 = v4 >>> 12 | v4 << 20;
    v0 = v0 + v4 + m1 | 0; v12 ^= v0; v12 = v12 >>> 8 | v12 << 24; v8 = v8 + v12 | 0; v4 ^= v8; v4 = v4 >>> 7 | v4 << 25;
    v1 = v1 + v5 + m2 | 0; v13 ^= v1; v13 = v13 >>> 16 | v13 << 16; v9 = v9 + v13 | 0; v5 ^= v9; v5 = v5 >>> 12 | v5 << 20;
    v1 = v1 + v5 + m3 | 0; v13 ^= v1; v13 = v13 >>> 8 | v13 << 24; v9 = v9 + v13 | 0; v5 ^= v9; v5 = v5 >>> 7 | v5 << 25;
    v2 = v2 + v6 + m4 | 0; v14 ^= v2; v14 = v14 >>> 16 | v14 << 16; v10 = v10 + v14 | 0; v6 ^= v10; v6 = v6 >>> 12 | v6 << 20;
    v2 = v2 + v6 + m5 | 0; v14 ^= v2; v14 = v14 >>> 8 | v14 << 24; v10 = v10 + v14 | 0; v6 ^= v10; v6 = v6 >>> 7 | v6 << 25;
    v3 = v3 + v7 + m6 | 0; v15 ^= v3; v15 = v15 >>> 16 | v15 << 16; v11 = v11 + v15 | 0; v7 ^= v11; v7 = v7 >>> 12 | v7 << 20;
    v3 = v3 + v7 + m7 | 0; v15 ^= v3; v15 = v15 >>> 8 | v15 << 24; v11 = v11 + v15 | 0; v7 ^= v11; v7 = v7 >>> 7 | v7 << 25;
    v0 = v0 + v5 + m8 | 0; v15 ^= v0; v15 = v15 >>> 16 | v15 << 16; v10 = v10 + v15 | 0; v5 ^= v10; v5 = v5 >>> 12 | v5 << 20;
    v0 = v0 + v5 + m9 | 0; v15 ^= v0; v15 = v15 >>> 8 | v15 << 24; v10 = v10 + v15 | 0; v5 ^= v10; v5 = v5 >>> 7 | v5 << 25;
    v1 = v1 + v6 + m10 | 0; v12 ^= v1; v12 = v12 >>> 16 | v12 << 16; v11 = v11 + v12 | 0; v6 ^= v11; v6 = v6 >>> 12 | v6 << 20;
    v1 = v1 + v6 + m11 | 0; v12 ^= v1; v12 = v12 >>> 8 | v12 << 24; v11 = v11 + v12 | 0; v6 ^= v11; v6 = v6 >>> 7 | v6 << 25;
    v2 = v2 + v7 + m12 | 0; v13 ^= v2; v13 = v13 >>> 16 | v13 << 16; v8 = v8 + v13 | 0; v7 ^= v8; v7 = v7 >>> 12 | v7 << 20;
    v2 = v2 + v7 + m13 | 0; v13 ^= v2; v13 = v13 >>> 8 | v13 << 24; v8 = v8 + v13 | 0; v7 ^= v8; v7 = v7 >>> 7 | v7 << 25;
    v3 = v3 + v4 + m14 | 0; v14 ^= v3; v14 = v14 >>> 16 | v14 << 16; v9 = v9 + v14 | 0; v4 ^= v9; v4 = v4 >>> 12 | v4 << 20;
    v3 = v3 + v4 + m15 | 0; v14 ^= v3; v14 = v14 >>> 8 | v14 << 24; v9 = v9 + v14 | 0; v4 ^= v9; v4 = v4 >>> 7 | v4 << 25;
    // The permutation of the message has two cycles.
    const first0 = m0; m0 = m2; m2 = m3; m3 = m10; m10 = m12; m12 = m9; m9 = m11; m11 = m5; m5 = first0;
    const first1 = m1; m1 = m6; m6 = m4; m4 = m7; m7 = m13; m13 = m14; m14 = m15; m15 = m8; m8 = first1;
  }
  h[0] = v0 ^ v8; h[1] = v1 ^ v9; h[2] = v2 ^ v10; h[3] = v3 ^ v11;
  h[4] = v4 ^ v12; h[5] = v5 ^ v13; h[6] = v6 ^ v14; h[7] = v7 ^ v15;
}

/** For a block that is not whole in the input: a padded last one, or two chaining values. */
const spare = new Uint8Array(BLOCK_BYTES);
const spareView = new DataView(spare.buffer);

/** The latest chunk of the input. */
const last = new Uint8Array(CHUNK_BYTES);
const lastView = new DataView(last.buffer);

/** Only the last chunk of the input may be short. */
function hashChunk(data: DataView, start: number, end: number, counter: number, root: number): Int32Array {
  const cv = IV.slice();
  let flags = CHUNK_START;
  let offset = start;
  for (; end - offset > BLOCK_BYTES; offset += BLOCK_BYTES, flags = 0)
    compress(cv, data, offset, BLOCK_BYTES, counter, flags);
  const length = end - offset;
  if (length === BLOCK_BYTES) compress(cv, data, offset, length, counter, flags | CHUNK_END | root);
  else {
    spare.fill(0).set(new Uint8Array(data.buffer, data.byteOffset + offset, length));
    compress(cv, spareView, 0, length, counter, flags | CHUNK_END | root);
  }
  return cv;
}

function writeWords(words: Int32Array, offset: number): void {
  for (let i = 0; i < 8; i++) spareView.setInt32(offset + 4 * i, words[i] as number, true);
}

/** The result takes the place of `left`. */
function hashParent(left: Int32Array, right: Int32Array, root: number): Int32Array {
  writeWords(left, 0);
  writeWords(right, 32);
  left.set(IV);
  compress(left, spareView, 0, BLOCK_BYTES, 0, PARENT | root);
  return left;
}

/** The digest of the pieces joined, in hexadecimal. A piece may be overwritten once the next is asked for. */
export function digestInJs(pieces: Iterable<Uint8Array>): string {
  /** The chaining values of the complete subtrees so far, the largest first. */
  const subtrees: Int32Array[] = [];
  let chunks = 0;
  const addChunk = (data: DataView, start: number): void => {
    let cv = hashChunk(data, start, start + CHUNK_BYTES, chunks++, 0);
    for (let count = chunks; count % 2 === 0; count /= 2)
      cv = hashParent(subtrees.pop() as Int32Array, cv, 0);
    subtrees.push(cv);
  };

  // The last chunk gets other flags, so a chunk is held back until a byte after it has come.
  let held = 0;
  for (const piece of pieces) {
    let offset = Math.min(CHUNK_BYTES - held, piece.length);
    last.set(piece.subarray(0, offset), held);
    held += offset;
    if (offset === piece.length) continue;
    addChunk(lastView, 0);
    const view = new DataView(piece.buffer, piece.byteOffset, piece.length);
    for (; piece.length - offset > CHUNK_BYTES; offset += CHUNK_BYTES) addChunk(view, offset);
    last.set(piece.subarray(offset));
    held = piece.length - offset;
  }

  let cv = hashChunk(lastView, 0, held, chunks, subtrees.length === 0 ? ROOT : 0);
  for (let left = subtrees.pop(); left; left = subtrees.pop())
    cv = hashParent(left, cv, subtrees.length === 0 ? ROOT : 0);
  writeWords(cv, 0);
  return Buffer.from(spare.buffer, 0, 32).toString("hex");
}
