// The order in which queued steps start: plans first, then the longest remaining chain, within pools and job limits.
import TinyQueue from "tinyqueue";
import type { Graph } from "../../graph/graph.js";
import type { StepNode } from "../../graph/nodes.js";
import type { Settings } from "../world.js";

interface Entry {
  readonly step: StepNode;
  readonly rank: number;
}

interface Slots {
  used: number;
  /** An entry whose step has left the queue stays until it comes up. */
  readonly waiting: TinyQueue<Entry>;
}

/** Milliseconds assumed for a step that never ran, so that at least the length of a chain counts. */
const UNKNOWN_DURATION = 1;
const PLAN_RANK = 1e12;
/** Below this many plans, any step is suspected of being one. */
const USUAL_DEPTH = 6;

/** A side file that steps share is a pool of one, named by this and its path. No plan can define such a name. */
const SIDE_FILE_POOL = "\0";

function poolsOf({ options, observed }: StepNode): string[] {
  const pools = observed.exclusive.map((path) => SIDE_FILE_POOL + path);
  return options.pool === undefined ? pools : [options.pool, ...pools];
}

function newSlots(): Slots {
  return { used: 0, waiting: new TinyQueue<Entry>([], (a, b) => b.rank - a.rank || a.step.id - b.step.id) };
}

export class Queue {
  readonly #graph: Graph;
  readonly #settings: Settings;
  readonly #local = newSlots();
  readonly #cluster = newSlots();
  readonly #pools = new Map<string, Slots>();
  readonly #chains = new Map<StepNode, number>();
  readonly #taken = new Map<StepNode, Slots[]>();

  constructor(graph: Graph, settings: Settings) {
    this.#graph = graph;
    this.#settings = settings;
  }

  runsOnCluster(step: StepNode): boolean {
    return this.#settings.clusterJobs > 0 && step.options.cluster !== undefined;
  }

  add(step: StepNode): void {
    this.#laneOf(step).waiting.push({ step, rank: this.#rank(step) });
  }

  /** The next step that has a free slot. It keeps the slot until `release`. */
  take(): StepNode | undefined {
    return (
      this.#takeFrom(this.#local, this.#settings.jobs) ??
      this.#takeFrom(this.#cluster, this.#settings.clusterJobs)
    );
  }

  release(step: StepNode): void {
    for (const room of this.#taken.get(step) ?? []) room.used--;
    this.#taken.delete(step);
  }

  get runsPlan(): boolean {
    for (const step of this.#taken.keys()) if (step.plans) return true;
    return false;
  }

  isPoolFull(name: string): boolean {
    // A step may have joined such a pool since it was taken.
    if (name.startsWith(SIDE_FILE_POOL))
      return [...this.#taken.keys()].some((step) => poolsOf(step).includes(name));
    return (this.#pools.get(name)?.used ?? 0) >= (this.#graph.pool(name)?.size ?? Infinity);
  }

  /** Durations and edges change from build to build. */
  forgetChains(): void {
    this.#chains.clear();
  }

  #slotsOf(pool: string): Slots {
    const slots = this.#pools.get(pool) ?? newSlots();
    this.#pools.set(pool, slots);
    return slots;
  }

  #laneOf(step: StepNode): Slots {
    return this.runsOnCluster(step) ? this.#cluster : this.#local;
  }

  #isWaiting({ step }: Entry): boolean {
    return step.state === "QUEUED" && !this.#taken.has(step) && this.#graph.has(step);
  }

  #takeFrom(lane: Slots, limit: number): StepNode | undefined {
    while (lane.used < limit || (lane.used === limit && this.#mayExceed(lane))) {
      this.#readmitFromPools();
      const entry = lane.waiting.pop();
      if (!entry) break;
      if (!this.#isWaiting(entry)) continue;
      const { step } = entry;
      const pools = poolsOf(step);
      const full = pools.find((name) => this.isPoolFull(name));
      if (full !== undefined) {
        this.#slotsOf(full).waiting.push(entry);
        continue;
      }
      const taken = [lane, ...pools.map((name) => this.#slotsOf(name))];
      for (const room of taken) room.used++;
      this.#taken.set(step, taken);
      return step;
    }
    return undefined;
  }

  /** An edited plan gets a slot of its own while watching: it may withdraw the very steps that hold the others. */
  #mayExceed(lane: Slots): boolean {
    const step = lane.waiting.peek()?.step;
    return (
      this.#settings.mode === "watch" &&
      lane === this.#local &&
      step?.options.plans === true &&
      step.isDirty &&
      !this.runsPlan
    );
  }

  #readmitFromPools(): void {
    for (const [name, { waiting }] of this.#pools) {
      if (waiting.length === 0 || this.isPoolFull(name)) continue;
      let entry = waiting.pop();
      while (entry && !this.#isWaiting(entry)) entry = waiting.pop();
      if (entry) this.#laneOf(entry.step).waiting.push(entry);
    }
  }

  #rank(step: StepNode): number {
    // Among plans the deeper go first, so that endless planning reaches its limit before it spreads.
    const depth = step.creator?.creator ? [...step.lineage()].length : 0;
    if (step.plans || depth > USUAL_DEPTH) return PLAN_RANK + depth;
    // With one job the order gains nothing, and the order of the plan reads best.
    return this.#settings.jobs === 1 && !this.runsOnCluster(step) ? 0 : this.#chainFrom(step);
  }

  /** The duration of the longest chain that starts here. Chains may be too long for recursion. */
  #chainFrom(first: StepNode): number {
    const chains = this.#chains;
    const stack: [step: StepNode, expanded: boolean][] = [[first, false]];
    for (let top = stack.pop(); top; top = stack.pop()) {
      const [step, expanded] = top;
      if (!expanded) {
        if (chains.has(step)) continue;
        // Stands in until the end, since orphans may form a cycle.
        chains.set(step, 0);
        stack.push([step, true]);
      }
      let longest = 0;
      for (const file of step.outputs) {
        for (const next of file.consumers) {
          if (expanded) longest = Math.max(longest, chains.get(next) ?? 0);
          else if (!chains.has(next)) stack.push([next, false]);
        }
      }
      if (expanded) chains.set(step, longest + (step.duration ?? UNKNOWN_DURATION));
    }
    return chains.get(first) ?? 0;
  }
}
