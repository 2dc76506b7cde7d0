// Framing: one JSON value per line.

const NEWLINE = 10;

export class LineSplitter {
  readonly #limit: number;
  #pieces: Buffer[] = [];
  #held = 0;

  constructor(limit = Infinity) {
    this.#limit = limit;
  }

  /** The lines that this chunk completes, less blank ones. Null in last place means that one is over the limit. */
  push(chunk: Buffer): (string | null)[] {
    const lines: (string | null)[] = [];
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      if (this.#held + end - start > this.#limit) return [...lines, null];
      const line =
        this.#held === 0
          ? chunk.toString("utf8", start, end)
          : Buffer.concat([...this.#pieces, chunk.subarray(start, end)]).toString();
      if (line.trim() !== "") lines.push(line);
      this.#pieces = [];
      this.#held = 0;
      start = end + 1;
    }
    if (start < chunk.length) {
      this.#held += chunk.length - start;
      if (this.#held > this.#limit) return [...lines, null];
      this.#pieces.push(Buffer.from(chunk.subarray(start)));
    }
    return lines;
  }
}
