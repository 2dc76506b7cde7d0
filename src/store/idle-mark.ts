// Marks the times when the store is complete and no step runs. A daemon that is killed then has left no half-written
// output, so whatever differs at the next start is a person's work. It is a file, because a step must not have to
// wait for a batch of the store before it starts.
import { existsSync, rmSync, writeFileSync } from "node:fs";

export class IdleMark {
  /** The last daemon was idle when it ended. */
  readonly wasSet: boolean;
  readonly #path: string;
  #isSet: boolean;
  #starts = 0;

  constructor(stateDir: string) {
    this.#path = `${stateDir}/idle`;
    this.wasSet = existsSync(this.#path);
    this.#isSet = this.wasSet;
  }

  /** Before a step starts. */
  clear(): void {
    this.#starts++;
    if (this.#isSet) rmSync(this.#path, { force: true });
    this.#isSet = false;
  }

  /** When no step runs. `saved` tells whether all has reached the store. */
  async setAfter(saved: Promise<boolean>): Promise<void> {
    const starts = this.#starts;
    if (!(await saved) || this.#isSet || starts !== this.#starts) return;
    this.#isSet = true;
    try {
      writeFileSync(this.#path, "");
    } catch {
      // Without it, the next start is only more careful.
    }
  }
}
