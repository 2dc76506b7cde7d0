// How often a step is tried again before we give up on it.
import type { StepNode } from "../graph/nodes.js";
import type { Fault, Outcome } from "../protocol/facts.js";
import { MAX_ATTEMPTS } from "../protocol/limits.js";
import { Loops } from "./loops.js";
import type { Clock } from "./world.js";

interface History {
  attempts: number;
  disturbedBy?: string;
}

export interface Ending {
  readonly outcome: Outcome;
  readonly faults: Fault[];
}

export class Retries {
  readonly loops: Loops;
  readonly #histories = new Map<StepNode, History>();

  constructor(clock: Clock, wake: (step: StepNode) => void) {
    this.loops = new Loops(clock, wake);
  }

  /** Why the step must not be started again. */
  objectionTo(step: StepNode): Fault | undefined {
    const path = this.loops.keptChangingBy(step);
    return path === undefined ? undefined : { kind: "input-keeps-changing", path };
  }

  wasDisturbedBy(step: StepNode, path: string): boolean {
    return this.#histories.get(step)?.disturbedBy === path;
  }

  /** Turns an ending that asks for another attempt into a failure, if there have been too many. */
  judge(step: StepNode, ending: Ending): Ending {
    const [fault] = ending.faults;
    const disturbedBy = fault?.kind === "input-changed" ? fault.path : undefined;
    const disturbance = disturbedBy ? step.inputs.find(({ path }) => path === disturbedBy) : undefined;
    this.loops.noteEnd(step, ending.outcome === "cancel", disturbance);
    if (ending.outcome === "success" || ending.outcome === "fail") {
      this.#histories.delete(step);
      return ending;
    }
    const history = this.#histories.get(step) ?? { attempts: 0 };
    this.#histories.set(step, history);
    history.disturbedBy = disturbedBy ?? history.disturbedBy;
    const objection = this.objectionTo(step);
    if (!objection && ++history.attempts < MAX_ATTEMPTS) return ending;
    this.#histories.delete(step);
    const remedy = disturbedBy ? "" : " If it amends its inputs one by one, amend them in one call.";
    const message = `It was started ${MAX_ATTEMPTS} times without finishing, which is the limit.${remedy}`;
    return {
      outcome: "fail",
      faults: objection ? [objection] : [{ kind: "error", message }, ...ending.faults],
    };
  }

  /** Something that these steps read has changed between their attempts. */
  noteOutsideChange(consumers: ReadonlySet<StepNode>): void {
    for (const [step, history] of this.#histories) {
      if (step.state !== "RUNNING" && consumers.has(step)) history.attempts = 0;
    }
  }

  forgetAttempts(): void {
    this.#histories.clear();
  }
}
