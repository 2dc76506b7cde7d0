// Collects what one attempt prints, and passes it on to subscribers as it comes.
import { Transcript } from "./transcript.js";
import type { Stream, World } from "./world.js";

/** Output is passed on in pieces this far apart: quick for the eye, and few events for a flood. */
const LIVE_OUTPUT_MS = 30;

export class Printout {
  readonly #world: World;
  readonly #label: string;
  readonly #transcripts: Partial<Record<Stream, Transcript>> = {};
  #callOff: (() => void) | undefined;

  constructor(world: World, label: string) {
    this.#world = world;
    this.#label = label;
  }

  add(stream: Stream, bytes: Uint8Array): void {
    this.#transcripts[stream] ??= new Transcript(!this.#world.wantsAllOutput);
    this.#transcripts[stream].add(bytes);
    this.#callOff ??= this.#world.clock.after(LIVE_OUTPUT_MS, () => this.#sendNews());
  }

  /** Everything so far. Subscribers have been sent the same by the time this returns. */
  read(): Record<Stream, string> {
    this.#sendNews();
    return { stdout: this.#transcripts.stdout?.text ?? "", stderr: this.#transcripts.stderr?.text ?? "" };
  }

  #sendNews(): void {
    this.#callOff?.();
    this.#callOff = undefined;
    for (const stream of ["stdout", "stderr"] as const) {
      const text = this.#transcripts[stream]?.takeNews();
      if (text) this.#world.report({ type: "step.output", label: this.#label, stream, text });
    }
  }
}
