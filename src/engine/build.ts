// One build: the time from the first thing to do until nothing can start, with its clean-up and its report.
import type { Graph } from "../graph/graph.js";
import type { EventOf } from "../protocol/events.js";
import { cleanUp, outdatedOutputs } from "./cleanup.js";
import { findStalls } from "./stalls.js";
import type { Survey } from "./survey.js";
import { unknownTargets, type Wanted } from "./targets.js";
import type { World } from "./world.js";

/** While watching, outputs are deleted only this long after the last change. A guess at a slow save. */
const CALM_BEFORE_CLEANUP_MS = 400;

export interface BuildOptions {
  clean: boolean;
  failFast: boolean;
}

interface BuildHost {
  readonly graph: Graph;
  readonly world: World;
  readonly survey: Survey;
  poke(): void;
}

export class Build {
  readonly options: BuildOptions;
  ran = 0;
  /** Paused or shut down while it went on. */
  drained = false;
  /** Given up after a failure. */
  halted = false;
  sentBack = 0;
  readonly #host: BuildHost;
  readonly #startedAt: number;
  #waitingForCalm = false;
  /** The outdated outputs were examined after this many attempts. */
  #examinedAfter: number | undefined;

  constructor(host: BuildHost, options: BuildOptions) {
    this.#host = host;
    this.options = options;
    this.#startedAt = host.world.clock.now();
  }

  /** Someone asked for the build to go on. */
  renew({ clean = this.options.clean, failFast = this.options.failFast }: Partial<BuildOptions>): void {
    Object.assign(this.options, { clean, failFast });
    this.drained = false;
    this.halted = false;
    this.sentBack = 0;
  }

  /** Cleans up and reports. Returns false if that takes time; the engine is then poked, and asks again. */
  end(exitCode: number, wanted: Wanted, lastChangeAt: number): boolean {
    const { graph, world } = this.#host;
    let cleanup: EventOf<"build.finished">["cleanup"] = "done";
    if (exitCode > 1) cleanup = "incomplete";
    else if (!wanted.all) cleanup = "targets";
    else if (!this.options.clean) cleanup = "disabled";
    else if (!this.#cleanUp(lastChangeAt)) return false;

    const { FAILED: failed, PENDING: pending } = graph.census.counts;
    const drained = this.drained || (this.halted && pending > 0);
    world.report({
      type: "build.finished",
      exitCode,
      ran: this.ran,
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
    const { graph, world, survey } = this.#host;
    const outdated = outdatedOutputs(graph);
    if (outdated.length > 0) {
      const untilCalm = lastChangeAt + CALM_BEFORE_CLEANUP_MS - world.clock.now();
      if (untilCalm > 0) {
        this.#waitForCalm(Math.min(untilCalm, CALM_BEFORE_CLEANUP_MS));
        return false;
      }
      if (this.#examinedAfter !== this.ran) {
        this.#examinedAfter = this.ran;
        survey.refreshSoon(outdated);
        return false;
      }
    }
    cleanUp(graph, world, outdated);
    // An edited output is left behind as a source, which a glob may want.
    survey.examineNew();
    return !survey.isBusy;
  }

  #waitForCalm(milliseconds: number): void {
    this.#examinedAfter = undefined;
    if (this.#waitingForCalm) return;
    this.#waitingForCalm = true;
    this.#host.world.clock.after(milliseconds, () => {
      this.#waitingForCalm = false;
      this.#host.poke();
    });
  }
}
