// How often a step is tried again before we give up on it.
import type { StepNode } from "../../graph/nodes.js";
import type { Fault, Outcome } from "../../protocol/facts.js";
import { MAX_ATTEMPTS } from "../../protocol/limits.js";
import type { Clock } from "../world.js";
import { Loops } from "./loops.js";
import { UnobservedLoops } from "./unobserved-loops.js";

interface History {
  attempts: number;
  changedInput?: string;
}

export interface AttemptResult {
  readonly outcome: Outcome;
  readonly faults: Fault[];
}

export class Retries {
  readonly loops = new Loops();
  readonly unobservedLoops: UnobservedLoops;
  readonly #histories = new Map<StepNode, History>();

  constructor(clock: Clock, wake: (step: StepNode) => void) {
    this.unobservedLoops = new UnobservedLoops(clock, wake);
  }

  /** Why the step must not be started again. */
  loopFaultOf(step: StepNode): Fault | undefined {
    const path = this.unobservedLoops.keptChangingBy(step);
    return path === undefined ? this.loops.faultOf(step) : { kind: "input-keeps-changing", path };
  }

  wasCancelledFor(step: StepNode, path: string): boolean {
    return this.#histories.get(step)?.changedInput === path;
  }

  /** Fails an attempt that is part of a loop, or that asks for another when there have been too many. */
  applyLimits(
    step: StepNode,
    result: AttemptResult,
    isObserved: boolean,
    deferredPath?: string,
  ): AttemptResult {
    const [fault] = result.faults;
    const changedInput = fault?.kind === "input-changed" ? fault.path : undefined;
    const loop = this.loops.judge(step);
    if (loop) return { outcome: "fail", faults: [loop] };
    if (!isObserved) {
      const written = changedInput ?? deferredPath;
      const disturbance = written ? step.inputs.find(({ path }) => path === written) : undefined;
      this.unobservedLoops.noteEnd(step, result.outcome === "cancel" || written !== undefined, disturbance);
    }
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

  /** For a change that no observed step has made. The steps that it `concerns` may count their attempts anew. */
  noteOutsideChange(concerns: (step: StepNode) => boolean): void {
    this.loops.reset();
    for (const [step, history] of this.#histories) if (concerns(step)) history.attempts = 0;
  }

  /** The step's attempts so far do not count towards the limit. */
  excuse(step: StepNode): void {
    this.#histories.delete(step);
  }

  /** A person has asked for steps to run. */
  resetLoops(): void {
    this.loops.reset();
    this.unobservedLoops.reset();
  }

  forgetAttempts(): void {
    this.#histories.clear();
  }
}
