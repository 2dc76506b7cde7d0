// Lets a step finish whose input keeps changing, as a growing log or an editor's autosave makes it.
//
// After a few stops in a row, further changes of the same sources are deferred for the step and the steps after it.
// They take effect when those have finished, or when the source has stopped changing. The steps before it go on as
// usual, since a person may be waiting for one of them.
import type { Graph } from "../../graph/graph.js";
import { markDirty } from "../../graph/invalidate.js";
import {
  type Cause,
  descendants,
  downstreamOf,
  keyOfCause,
  type StepNode,
  upstreamOf,
} from "../../graph/nodes.js";
import { MAX_STOPS_IN_A_ROW } from "../../protocol/limits.js";
import type { Settings, World } from "../world.js";
import type { Loops } from "./loops.js";
import { warnOfIgnored } from "./repeats.js";

/** An input that rests for this long, and for twice as long as it ever has, has had its last save. A guess. */
const MIN_REST_MS = 5000;
/** A one-off build has to end, so it takes the result of this many deferrals for one step as final. */
const MAX_DEFERRALS_IN_BUILD = 3;

/** The stops of one step since its last undisturbed run. */
interface Streak {
  stops: number;
  /** The names of the causes that stopped it. */
  readonly names: Set<string>;
  lastChangeAt: number;
  longestRest: number;
  /** Set while changes are deferred: the steps that they do not reach. */
  steps?: Set<StepNode>;
  /** Those steps and all that they wait for. */
  awaited?: Set<StepNode>;
  deferrals: number;
  /** The longest chain of changes by steps that a deferral has passed on. */
  longestChain: number;
  cancelTimer?: () => void;
}

export class Deferrals {
  readonly #graph: Graph;
  readonly #world: World;
  readonly #isOneOff: boolean;
  readonly #loops: Loops;
  readonly #requestTurn: () => void;
  readonly #streaks = new Map<StepNode, Streak>();
  /** By the key of each cause. */
  readonly #deferred = new Map<StepNode, Map<string, Cause>>();

  constructor(graph: Graph, world: World, { mode }: Settings, loops: Loops, requestTurn: () => void) {
    this.#graph = graph;
    this.#world = world;
    this.#isOneOff = mode === "build";
    this.#loops = loops;
    this.#requestTurn = requestTurn;
  }

  get holdsAny(): boolean {
    return this.#deferred.size > 0;
  }

  /** An input has changed since the step's present or last run began. */
  isDisturbed(step: StepNode): boolean {
    return this.#deferred.has(step);
  }

  /** Tells whether a change is not to reach a step yet, and then remembers it. */
  defers(step: StepNode, cause: Cause): boolean {
    if (this.#streaks.size === 0 || (step.state !== "RUNNING" && step.state !== "SUCCEEDED")) return false;
    // An earlier step has run for a change that this one has yet to get.
    const isConsequence = this.#deferred.has(step) && this.#isOutput(cause);
    const streak = [...this.#streaks.values()].find(
      ({ steps, names }) => steps?.has(step) && (isConsequence || names.has(cause.name)),
    );
    if (!streak) return false;
    const causes = this.#deferred.get(step) ?? new Map<string, Cause>();
    this.#deferred.set(step, causes);
    if (!causes.has(keyOfCause(cause))) causes.set(keyOfCause(cause), cause);
    this.#store(step);
    if (isConsequence) return true;
    this.#noteChange(streak);
    if (!this.#isFinal(streak)) this.#endAfterRest(streak);
    return true;
  }

  noteStart(step: StepNode): void {
    this.#deferred.delete(step);
  }

  /** For an attempt that was cancelled because of a change. Unless it `isObserved`, it may have made that itself. */
  noteStop(step: StepNode, cause: Cause, isObserved: boolean): void {
    const isSource = ["input", "listing", "glob"].includes(cause.kind) && !this.#isOutput(cause);
    if (!isSource || (this.#isOneOff && !isObserved)) return;
    const streak = this.#streaks.get(step) ?? {
      stops: 0,
      names: new Set(),
      lastChangeAt: this.#world.clock.now(),
      longestRest: 0,
      deferrals: 0,
      longestChain: 0,
    };
    this.#streaks.set(step, streak);
    streak.names.add(cause.name);
    this.#noteChange(streak);
    if (++streak.stops >= MAX_STOPS_IN_A_ROW) protect(step, streak);
  }

  /** For an attempt that has succeeded or failed. */
  noteEnd(step: StepNode): void {
    this.#store(step);
    const streak = this.#streaks.get(step);
    if (!streak?.steps) this.#streaks.delete(step);
    // A plan has declared other steps by now.
    else protect(step, streak);
  }

  /** Applies the deferred changes whose steps have all finished. Tells whether there were any. */
  applyDue(attempts: Iterable<{ step: StepNode }>): boolean {
    if (this.#streaks.size === 0) return false;
    const { states, journal } = this.#graph;
    const underWay = [
      ...Array.from(attempts, ({ step }) => step),
      ...states.needed.QUEUED,
      ...journal.toCheck,
    ];
    let hasApplied = false;
    for (const [step, streak] of this.#streaks) {
      const { steps, awaited } = streak;
      if (!this.#graph.has(step) && !steps) this.#streaks.delete(step);
      if (!steps || this.#isFinal(streak) || underWay.some((one) => awaited?.has(one))) continue;
      if (![...this.#deferred.keys()].some((one) => steps.has(one))) {
        // A step that is held back has yet to get its run.
        if (step.state !== "PENDING" || !this.#graph.has(step)) this.#streaks.delete(step);
        continue;
      }
      // Changes that steps make in answer to each other are left to the limit on loops, which fails the build.
      const chain = this.#loops.longestChainOf(steps);
      if (chain > streak.longestChain) streak.longestChain = chain;
      else streak.deferrals++;
      if (this.#isFinal(streak)) this.#giveUp(step, streak);
      else {
        // The next change may be a person's last save, which should stop the step at once.
        streak.stops = MAX_STOPS_IN_A_ROW - 1;
        this.#apply(streak);
        hasApplied = true;
      }
    }
    return hasApplied;
  }

  #isOutput({ kind, name }: Cause): boolean {
    return kind === "input" && this.#graph.files.get(name)?.producer !== undefined;
  }

  #isFinal({ deferrals }: Streak): boolean {
    return this.#isOneOff && deferrals >= MAX_DEFERRALS_IN_BUILD;
  }

  #giveUp(step: StepNode, { names, cancelTimer }: Streak): void {
    cancelTimer?.();
    warnOfIgnored(this.#world, names, step);
  }

  #apply(streak: Streak): void {
    const { steps = [] } = streak;
    streak.steps = undefined;
    streak.cancelTimer?.();
    for (const step of steps) {
      const causes = this.#deferred.get(step)?.values() ?? [];
      this.#deferred.delete(step);
      if (this.#graph.has(step)) for (const cause of causes) markDirty(this.#graph, step, cause);
    }
  }

  #noteChange(streak: Streak): void {
    const now = this.#world.clock.now();
    streak.longestRest = Math.max(streak.longestRest, now - streak.lastChangeAt);
    streak.lastChangeAt = now;
  }

  #endAfterRest(streak: Streak): void {
    streak.cancelTimer?.();
    streak.cancelTimer = this.#world.clock.after(Math.max(MIN_REST_MS, 2 * streak.longestRest), () => {
      streak.stops = 0;
      this.#apply(streak);
      this.#requestTurn();
    });
  }

  /** A step that has succeeded and is dirty is pending for the next daemon. */
  #store(step: StepNode): void {
    if (step.state !== "SUCCEEDED") return;
    for (const cause of this.#deferred.get(step)?.values() ?? []) this.#graph.states.noteCause(step, cause);
  }
}

function protect(step: StepNode, streak: Streak): void {
  streak.steps = downstreamOf([step, ...descendants(step)]);
  streak.awaited = upstreamOf(streak.steps);
}
