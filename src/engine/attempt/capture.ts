// Captures what an attempt prints: the head and tail of each stream to keep, and a thinned live feed. Memory stays bounded.

import { KEPT_OUTPUT_BYTES } from "../../protocol/limits.js";
import type { Stream, World } from "../world.js";

/** The most that one piece of the live feed carries. */
const LIVE_BYTES = 64 * 2 ** 10;

function cutMark(bytes: number): string {
  return `\n[... ${bytes} bytes left out ...]\n`;
}

/** The last `limit` bytes of all that was added. */
class Tail {
  #chunks: Buffer[] = [];
  #held = 0;
  #total = 0;
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  add(bytes: Uint8Array): void {
    const kept = Buffer.from(bytes.subarray(Math.max(0, bytes.length - this.#limit)));
    this.#chunks.push(kept);
    this.#held += kept.length;
    this.#total += bytes.length;
    if (this.#held > 2 * this.#limit || this.#chunks.length > 1000) this.read();
  }

  read(): { bytes: Buffer; lost: number } {
    const bytes = Buffer.concat(this.#chunks).subarray(-this.#limit);
    this.#chunks = [bytes];
    this.#held = bytes.length;
    return { bytes, lost: this.#total - bytes.length };
  }
}

export class Transcript {
  #head = Buffer.alloc(0);
  readonly #tail = new Tail(KEPT_OUTPUT_BYTES);
  readonly #liveBytes: number;
  #unsent: Tail;
  readonly #decoder = new TextDecoder();

  constructor(thinned = true) {
    this.#liveBytes = thinned ? LIVE_BYTES : Infinity;
    this.#unsent = new Tail(this.#liveBytes);
  }

  add(bytes: Uint8Array): void {
    const room = KEPT_OUTPUT_BYTES - this.#head.length;
    if (room > 0) this.#head = Buffer.concat([this.#head, bytes.subarray(0, room)]);
    if (bytes.length > room) this.#tail.add(bytes.subarray(room));
    this.#unsent.add(bytes);
  }

  get text(): string {
    const { bytes, lost } = this.#tail.read();
    if (lost === 0) return Buffer.concat([this.#head, bytes]).toString();
    return `${this.#head}${cutMark(lost)}${bytes}`;
  }

  /** What was added since the last call. */
  takeUnsent(): string {
    const { bytes, lost } = this.#unsent.read();
    this.#unsent = new Tail(this.#liveBytes);
    return (lost > 0 ? cutMark(lost) : "") + this.#decoder.decode(bytes, { stream: true });
  }
}

/** Output is passed on in pieces this far apart: quick for the eye, and few events for a flood. */
const LIVE_OUTPUT_MS = 30;

export class OutputCapture {
  readonly #world: World;
  readonly #label: string;
  readonly #transcripts: Partial<Record<Stream, Transcript>> = {};
  #cancelTimer: (() => void) | undefined;

  constructor(world: World, label: string) {
    this.#world = world;
    this.#label = label;
  }

  add(stream: Stream, bytes: Uint8Array): void {
    this.#transcripts[stream] ??= new Transcript(!this.#world.wantsAllOutput);
    this.#transcripts[stream].add(bytes);
    this.#cancelTimer ??= this.#world.clock.after(LIVE_OUTPUT_MS, () => this.#sendUnsent());
  }

  /** Everything so far. Subscribers have been sent the same by the time this returns. */
  read(): Record<Stream, string> {
    this.#sendUnsent();
    return { stdout: this.#transcripts.stdout?.text ?? "", stderr: this.#transcripts.stderr?.text ?? "" };
  }

  #sendUnsent(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    for (const stream of ["stdout", "stderr"] as const) {
      const text = this.#transcripts[stream]?.takeUnsent();
      if (text) this.#world.report({ type: "step.output", label: this.#label, stream, text });
    }
  }
}
