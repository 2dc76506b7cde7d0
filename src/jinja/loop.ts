// The variable `loop`. It takes items only when they are needed, since the condition of a loop may depend on what
// earlier turns did, and a list may grow while it is visited.
import { builtIn } from "./calls.js";

export class Loop {
  readonly #source: Iterator<unknown>;
  readonly #taken: unknown[] = [];
  index0 = -1;
  readonly depth = 1;
  readonly depth0 = 0;
  readonly cycle = builtIn((...values) => values[this.index0 % values.length]);

  constructor(items: Iterable<unknown>) {
    this.#source = items[Symbol.iterator]();
  }

  /** Not a method, so that templates cannot call it. */
  static *turns(loop: Loop): Iterable<unknown> {
    while (loop.#has(loop.index0 + 1)) yield loop.#taken[++loop.index0];
  }

  #has(index: number): boolean {
    while (this.#taken.length <= index) {
      const { done, value } = this.#source.next();
      if (done) return false;
      this.#taken.push(value);
    }
    return true;
  }

  get index(): number {
    return this.index0 + 1;
  }

  get length(): number {
    this.#has(Infinity);
    return this.#taken.length;
  }

  get revindex(): number {
    return this.length - this.index0;
  }

  get revindex0(): number {
    return this.length - this.index;
  }

  get first(): boolean {
    return this.index0 === 0;
  }

  get last(): boolean {
    return !this.#has(this.index);
  }

  get previtem(): unknown {
    return this.#taken[this.index0 - 1];
  }

  get nextitem(): unknown {
    return this.last ? undefined : this.#taken[this.index];
  }
}
