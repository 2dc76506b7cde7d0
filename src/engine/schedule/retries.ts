// How often a step is tried again before we give up on it.
import type { StepNode } from "../../graph/nodes.js";
import type { Fault, Outcome } from "../../protocol/facts.js";
import { MAX_ATTEMPTS } from "../../protocol/limits.js";
import type { Clock } from "../world.js";
import { Loops } from "./loops.js";

interface History {
  attempts: number;
  changedInput?: string;
}

export interface AttemptResult {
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
  loopFaultOf(step: StepNode): Fault | undefined {
    const path = this.loops.keptChangingBy(step);
    return path === undefined ? undefined : { kind: "input-keeps-changing", path };
  }

  wasCancelledFor(step: StepNode, path: string): boolean {
    return this.#histories.get(step)?.changedInput === path;
  }

  /** Turns an ending that asks for another attempt into a failure, if there have been too many. */
  applyLimits(step: StepNode, result: AttemptResult): AttemptResult {
    const [fault] = result.faults;
    const changedInput = fault?.kind === "input-changed" ? fault.path : undefined;
    const disturbance = changedInput ? step.inputs.find(({ path }) => path === changedInput) : undefined;
    this.loops.noteEnd(step, result.outcome === "cancel", disturbance);
    if (result.outcome === "success" || result.outcome === "fail") {
      this.#histories.delete(step);
      return result;
    }
    const history = this.#histories.get(step) ?? { attempts: 0 };
    this.#histories.set(step, history);
    history.changedInput = changedInput ?? history.changedInput;
    const loopFault = this.loopFaultOf(step);
    if (!loopFault && ++history.attempts < MAX_ATTEMPTS) return result;
    this.#histories.delete(step);
    const remedy = changedInput ? "" : " If it amends its inputs one by one, amend them in one call.";
    const message = `It was started ${MAX_ATTEMPTS} times without finishing, which is the limit.${remedy}`;
    return {
      outcome: "fail",
      faults: loopFault ? [loopFault] : [{ kind: "error", message }, ...result.faults],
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
