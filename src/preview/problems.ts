// What keeps the pages from being up to date, in words: steps that failed, and steps that lack something.
import type { BuildEvent, EventOf } from "../protocol/events.js";
import { describeFault, describeStall } from "../wording/phrases.js";
import { cleanOutput, oneLine } from "../wording/text.js";
import type { Build } from "./build.js";
import type { Problem } from "./messages.js";

const MAX_PROBLEMS = 10;
const MAX_LINES = 60;
const MAX_CHARACTERS = 10_000;

/** An error usually stands at the end of what a program prints. */
function tailOf(output: string): string {
  const whole = cleanOutput(output, false).trimEnd();
  const tail = whole.slice(-MAX_CHARACTERS).split("\n").slice(-MAX_LINES).join("\n");
  return tail === whole ? whole : `[The start is left out. "stepup log" shows it.]\n${tail}`;
}

function problemOf({ label, faults, exitCode, stdout, stderr }: EventOf<"step.finished">): Problem {
  const parts = [...faults.map((fault) => describeFault(fault).join(": ")), tailOf(stdout), tailOf(stderr)];
  const text = parts.filter((part) => part !== "").join("\n");
  return { title: `Failed: ${oneLine(label)}`, text: text || `It ended with exit code ${exitCode}.` };
}

export class Problems {
  readonly #build: Build;
  /** By label. A failure stays while its step runs again, so that the page does not flicker. */
  readonly #failures = new Map<string, Problem>();
  #stalls: Problem[] = [];

  constructor(build: Build) {
    this.#build = build;
    build.listen((event) => this.#note(event));
  }

  list(): Problem[] {
    const problems = [...this.#failures.values(), ...this.#stalls];
    const more = problems.splice(MAX_PROBLEMS).length;
    return more > 0
      ? [...problems, { title: `And ${more} more`, text: '"stepup status" lists them.' }]
      : problems;
  }

  #note(event: BuildEvent): void {
    if (event.type === "step.finished") {
      if (event.outcome === "fail") this.#failures.set(event.label, problemOf(event));
      else if (event.outcome === "success") this.#failures.delete(event.label);
    } else if (event.type === "build.finished") {
      for (const label of this.#failures.keys())
        if (!this.#build.hasFailed(label)) this.#failures.delete(label);
      this.#stalls = event.stalls
        .filter(({ cause }) => cause.kind !== "failed" && cause.kind !== "blocked")
        .map((stall) => ({
          title: `Cannot run: ${oneLine(stall.culprit)}`,
          text: describeStall(stall).join("\n"),
        }));
    }
  }
}
