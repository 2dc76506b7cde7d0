// One build: the time from the first thing to do until nothing can start, with its clean-up and its report.
import type { Graph } from "../graph/graph.js";
import type { EventOf } from "../protocol/events.js";
import type { ChangeDetector } from "./changes/detector.js";
import { cleanUp, outdatedOutputs } from "./cleanup.js";
import { findStalls } from "./explain/root-causes.js";
import { type Selection, unknownTargets } from "./targets.js";
import type { World } from "./world.js";

/** While watching, outputs are deleted only this long after the last change. A guess at a slow save. */
const CLEANUP_DEBOUNCE_MS = 400;

export interface BuildOptions {
  clean: boolean;
  failFast: boolean;
}

interface BuildHost {
  readonly graph: Graph;
  readonly world: World;
  readonly changes: ChangeDetector;
  requestTurn(): void;
}

export class Build {
  readonly options: BuildOptions;
  /** Paused or shut down while it went on. */
  drained = false;
  /** No more steps start, because one has failed under `failFast`. */
  halted = false;
  sentBack = 0;
  readonly #host: BuildHost;
  readonly #startedAt: number;
  #ran = 0;
  /** The attempts that restored an earlier run, and the milliseconds that those runs took. */
  #restored = 0;
  #saved = 0;
  #isDebouncing = false;
  /** The number of attempts that had run when the outdated outputs were last statted. */
  #restattedAfter: number | undefined;
  #cleanedAfter: number | undefined;

  constructor(host: BuildHost, options: BuildOptions) {
    this.#host = host;
    this.options = options;
    this.#startedAt = host.world.clock.now();
  }

  /** `saved` is the duration of the run that the attempt restored. */
  countAttempt(saved: number | undefined): void {
    this.#ran++;
    if (saved === undefined) return;
    this.#restored++;
    this.#saved += saved;
  }

  /** Someone asked for the build to go on. */
  renew({ clean = this.options.clean, failFast = this.options.failFast }: Partial<BuildOptions>): void {
    Object.assign(this.options, { clean, failFast });
    this.drained = false;
    this.halted = false;
    this.sentBack = 0;
  }

  /** Cleans up and reports. Returns false if that takes time, and requests a turn when it can go on. */
  end(exitCode: number, wanted: Selection, lastChangeAt: number): boolean {
    const { graph, world } = this.#host;
    let cleanup: EventOf<"build.finished">["cleanup"] = "done";
    if (exitCode > 1) cleanup = "incomplete";
    else if (!wanted.all) cleanup = "targets";
    else if (!this.options.clean) cleanup = "disabled";
    else if (!this.#cleanUp(lastChangeAt)) return false;

    const { FAILED: failed, PENDING: pending } = graph.states.counts;
    const drained = this.drained || (this.halted && pending > 0);
    world.report({
      type: "build.finished",
      exitCode,
      ran: this.#ran,
      ...(this.#restored > 0 && { restored: this.#restored, saved: this.#saved }),
      duration: world.clock.now() - this.#startedAt,
      failed,
      pending,
      stalls: drained ? [] : findStalls(graph),
      drained,
      sentBack: this.sentBack,
      unknownTargets: unknownTargets(graph, wanted.targets),
      cleanup,
    });
    return true;
  }

  #cleanUp(lastChangeAt: number): boolean {
    const { graph, world, changes } = this.#host;
    const outdated = outdatedOutputs(graph);
    if (outdated.length > 0) {
      const remaining = lastChangeAt + CLEANUP_DEBOUNCE_MS - world.clock.now();
      if (remaining > 0) {
        this.#debounce(Math.min(remaining, CLEANUP_DEBOUNCE_MS));
        return false;
      }
      if (this.#restattedAfter !== this.#ran) {
        this.#restattedAfter = this.#ran;
        changes.restatSoon(outdated);
        return false;
      }
    }
    cleanUp(graph, world, outdated);
    // An edited output is left behind as a source, which a glob may want.
    changes.statNew();
    // A step that read or listed a deleted output has to run again.
    const hasWork = outdated.length > 0 && this.#cleanedAfter !== this.#ran;
    this.#cleanedAfter = this.#ran;
    if (hasWork) this.#host.requestTurn();
    return !changes.isBusy && !hasWork;
  }

  #debounce(milliseconds: number): void {
    this.#restattedAfter = undefined;
    if (this.#isDebouncing) return;
    this.#isDebouncing = true;
    this.#host.world.clock.after(milliseconds, () => {
      this.#isDebouncing = false;
      this.#host.requestTurn();
    });
  }
}
