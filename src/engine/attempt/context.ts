import type { Graph } from "../../graph/graph.js";
import type { StepNode } from "../../graph/nodes.js";
import type { ChangeDetector } from "../changes/detector.js";
import type { Patches } from "../keep/patches.js";
import type { AnswerChecks } from "../observe/answer-checks.js";
import type { Clashes } from "../observe/clashes.js";
import type { InstalledFiles } from "../observe/installed.js";
import type { KeptRuns } from "../results/kept-runs.js";
import type { Deferrals } from "../schedule/deferrals.js";
import type { Repeats } from "../schedule/repeats.js";
import type { Retries } from "../schedule/retries.js";
import type { WarnOnce } from "../warnings.js";
import type { World } from "../world.js";

/** The parts of the engine that an attempt works with. */
export interface EngineContext {
  readonly graph: Graph;
  readonly world: World;
  readonly changes: ChangeDetector;
  readonly installed: InstalledFiles;
  readonly checks: AnswerChecks;
  readonly keptRuns: KeptRuns;
  readonly clashes: Clashes;
  readonly deferrals: Deferrals;
  readonly repeats: Repeats;
  readonly retries: Retries;
  readonly patches: Patches;
  readonly warnOnce: WarnOnce;
  /** For a step that is about to start: accepts its outputs if a person has asked for that, and tells whether it did. */
  acceptsInstead(step: StepNode): boolean;
}
