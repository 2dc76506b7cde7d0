// One line on a terminal that shows how far long work has come.

/** Also the wait before the first line, so that quick work shows none. */
const INTERVAL_MS = 200;
const CLEAR_LINE = "\r\x1b[K";

export class Progress {
  readonly #enabled = process.stderr.isTTY && process.env.TERM !== "dumb";
  readonly #verb: string;
  readonly #total: number;
  #done = 0;
  #drawnAt = performance.now();
  #visible = false;

  constructor(verb: string, files: readonly { size?: number | undefined }[]) {
    this.#verb = verb;
    this.#total = files.reduce((sum, { size = 0 }) => sum + size, 0);
  }

  advance(bytes: number): void {
    this.#done += bytes;
    if (!this.#enabled || performance.now() - this.#drawnAt < INTERVAL_MS) return;
    this.#drawnAt = performance.now();
    this.#visible = true;
    const percent = Math.floor((100 * this.#done) / Math.max(this.#total, this.#done, 1));
    process.stderr.write(`${CLEAR_LINE}${this.#verb} ${formatBytes(this.#total)}: ${percent}%`);
  }

  clear(): void {
    if (this.#visible) process.stderr.write(CLEAR_LINE);
    this.#visible = false;
  }
}

function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return power === 0 ? `${bytes} bytes` : `${(bytes / 1000 ** power).toFixed(1)} ${" kMGT"[power]}B`;
}
