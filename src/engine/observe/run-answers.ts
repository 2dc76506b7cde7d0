// Turns what the log has of one attempt into its `entry` and `names` answers.
import { pathIn } from "../../base/paths.js";
import {
  type Answer,
  CHANGED_MEANWHILE,
  entryValue,
  lookedFor,
  type Names,
  namesValue,
} from "../../graph/answers.js";
import type { Graph } from "../../graph/graph.js";
import type { StepNode } from "../../graph/nodes.js";
import { isPlannedBy, outputAt } from "../../graph/observed.js";
import type { Disk } from "../world.js";
import { type AccessLog, isSameTime } from "./access-log.js";
import type { OwnPaths } from "./own-paths.js";

export class RunAnswers {
  readonly #graph: Graph;
  readonly #disk: Disk;
  readonly #step: StepNode;
  readonly #log: AccessLog;
  readonly #own: OwnPaths;

  constructor(graph: Graph, disk: Disk, step: StepNode, log: AccessLog, own: OwnPaths) {
    this.#graph = graph;
    this.#disk = disk;
    this.#step = step;
    this.#log = log;
    this.#own = own;
  }

  /** `isComplete` says that the command ran to a good end, or still may. */
  entryAt(path: string, isComplete: boolean): Answer | undefined {
    const access = this.#log.paths.get(path);
    if (!access?.wasProbed || (access.area !== "data" && access.area !== "managed")) return undefined;
    const { entry, kind, touchedAt } = access;
    if (this.#own.isAffected(path, false) || this.#own.isOutput(path)) return undefined;
    if (kind === "folder" && this.#own.isMadeForIt(`${path}/`)) return undefined;
    // A plan that declared a step only while its output is absent would never settle.
    const output = isComplete ? outputAt(this.#graph, path) : undefined;
    if (output && isPlannedBy(this.#step, output)) return undefined;

    if (entry === null) return { kind: "entry", path, value: "" };
    if (entry && kind !== "link" && touchedAt === undefined)
      return { kind: "entry", path, value: entryValue(entry) };
    // The tracer does not report the text of a link.
    const now = this.#disk.entry(path);
    const isSame = !entry || touchedAt !== undefined || (now && isSameTime(now.ctime, entry.ctime));
    return { kind: "entry", path, value: isSame ? entryValue(now) : CHANGED_MEANWHILE };
  }

  namesOf(dir: string): Answer | undefined {
    const log = this.#log;
    const listing = log.listings.get(dir);
    if (!listing || (listing.inFull === 0 && listing.patterns.size === 0)) return undefined;
    if (this.#own.isOutput(dir) || log.paths.get(dir)?.change === "create") return undefined;
    const only = listing.inFull > 0 ? undefined : [...listing.patterns].sort().join("|");
    return this.answerWith(dir, listing.names, only);
  }

  /** The names that the step has changed itself count as it has left them. */
  answerWith(dir: string, seen: Names, only?: string): Answer {
    const isOwn = (name: string): boolean => this.#log.hasChanged(pathIn(dir, name));
    const isLookedFor = lookedFor(only);
    const names = [
      ...[...seen].filter(([name]) => !isOwn(name)),
      ...[...this.#disk.namesIn(dir)].filter(([name]) => isOwn(name)),
    ].filter(
      ([name, kind]) =>
        (isLookedFor(name, kind) || (kind === CHANGED_MEANWHILE && isLookedFor(name, "d"))) &&
        !this.#disk.ignored(pathIn(dir, name)),
    );
    return { kind: "names", path: dir, value: namesValue(names), only };
  }
}
