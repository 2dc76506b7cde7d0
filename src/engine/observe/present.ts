// Asks a step's questions again, and tells which answer has changed and how. Nothing else decides that.
import { pathIn } from "../../base/paths.js";
import {
  type Answer,
  entryValue,
  lookedFor,
  type Names,
  namesValue,
  parseNames,
} from "../../graph/answers.js";
import type { Graph } from "../../graph/graph.js";
import { type Cause, downstreamOf, type SharedList, type StepNode } from "../../graph/nodes.js";
import { contentAt, outputAt } from "../../graph/observed.js";
import { kindOfList, usersOf } from "../../graph/shared-lists.js";
import type { Disk, Entry } from "../world.js";

export interface Difference {
  readonly kind: Answer["kind"];
  readonly cause: Cause;
  /** The path that is not as the step found it, with no trailing slash. For a listing it lies in the folder. */
  readonly path: string;
  readonly isGone: boolean;
}

/** The size and time of a package's file, or nothing if it is absent. */
type VersionOf = (path: string) => string;

const NO_DIFFERENCES: readonly Difference[] = [];

/** The file system at one moment. It remembers what it has seen, so it must not outlive a turn. */
export class Present {
  readonly #graph: Graph;
  readonly #disk: Disk;
  readonly #versionOf: VersionOf;
  readonly #differences = new Map<Answer, readonly Difference[]>();
  readonly #names = new Map<string, Names>();
  /** Lists in which nothing differs, for any step. */
  readonly #unchanged = new Set<SharedList>();
  readonly #ownWork = new Map<StepNode, (path: string) => boolean>();

  constructor(graph: Graph, disk: Disk, versionOf: VersionOf) {
    this.#graph = graph;
    this.#disk = disk;
    this.#versionOf = versionOf;
  }

  /** The first answer of the step's last run that no longer holds, among the differences that `counts` accepts. */
  firstDifference(step: StepNode, counts: (difference: Difference) => boolean): Difference | undefined {
    for (const list of step.observed.answers) {
      const kind = kindOfList(list);
      // An update of the system would otherwise repeat every long job.
      if (kind === "tool" || this.#unchanged.has(list)) continue;
      const answers = list.items as readonly Answer[];
      for (const answer of answers) {
        const difference = this.differenceFor(step, answer, counts);
        if (difference) return difference;
      }
      if (kind !== "content" && answers.every((answer) => this.holdsForAll(answer)))
        this.#unchanged.add(list);
    }
    return undefined;
  }

  /** Why one answer no longer holds for a step. What exists only because that step has run is no difference. */
  differenceFor(
    step: StepNode,
    answer: Answer,
    counts: (difference: Difference) => boolean,
  ): Difference | undefined {
    const { kind, path, value } = answer;
    if (kind !== "content")
      return this.#differencesIn(answer).find((one) => !this.#isOwnWork(step, one.path) && counts(one));
    const now = contentAt(this.#graph, path, step);
    const difference = now === value ? undefined : differenceAt(answer, now, "changed");
    return difference && counts(difference) ? difference : undefined;
  }

  /** The answer that a step would get now. */
  answerTo({ kind, path, only }: Omit<Answer, "value">, step: StepNode): Answer {
    if (kind === "content") return { kind, path, value: contentAt(this.#graph, path, step) };
    if (kind === "entry") return { kind, path, value: entryValue(this.#watchedEntry(path)) };
    if (kind !== "names") return { kind, path, value: this.#versionOf(path) };
    const isLookedFor = lookedFor(only);
    const names = [...this.#disk.namesIn(path)].filter(([name, letter]) => isLookedFor(name, letter));
    return { kind, path, value: namesValue(names), only };
  }

  /** Not for `content`, which depends on the step. */
  holdsForAll(answer: Answer): boolean {
    return this.#differencesIn(answer).length === 0;
  }

  #differencesIn(answer: Answer): readonly Difference[] {
    let differences = this.#differences.get(answer);
    if (!differences) {
      differences = answer.kind === "names" ? this.#compareNames(answer) : this.#compareValue(answer);
      this.#differences.set(answer, differences);
    }
    return differences;
  }

  #compareValue(answer: Answer): readonly Difference[] {
    const { kind, path, value } = answer;
    if (kind !== "entry") {
      const version = this.#versionOf(path);
      return version === value ? NO_DIFFERENCES : [differenceAt(answer, version, "its package was updated")];
    }
    const entry = this.#watchedEntry(path);
    const now = entryValue(entry);
    if (now === value) return NO_DIFFERENCES;
    const detail = entry?.link === undefined ? "its kind or mode changed" : `now a link to ${entry.link}`;
    return [differenceAt(answer, now, detail)];
  }

  #watchedEntry(path: string): Entry | undefined {
    this.#disk.watchEntry(path);
    return this.#disk.entry(path);
  }

  #compareNames({ path: dir, value, only }: Answer): Difference[] {
    const now = this.#names.get(dir) ?? this.#disk.namesIn(dir);
    this.#names.set(dir, now);
    const before = parseNames(value);
    const isLookedFor = lookedFor(only);
    const differences: Difference[] = [];
    for (const name of new Set([...before.keys(), ...now.keys()])) {
      const [kindBefore, kind, path] = [before.get(name), now.get(name), pathIn(dir, name)];
      if (kindBefore === kind || this.#disk.ignored(path)) continue;
      if (!kindBefore && (!isLookedFor(name, kind) || this.#awaitsCleanUp(path))) continue;
      const detail = `${path}${kind === "d" ? "/" : ""} is ${kind ? "new" : "gone"}`;
      differences.push({ kind: "names", cause: { kind: "listing", name: dir, detail }, path, isGone: !kind });
    }
    return differences;
  }

  /** A build from scratch would not have the file. */
  #awaitsCleanUp(path: string): boolean {
    const file = this.#graph.files.get(path);
    return file?.isOutput === true && !file.producer?.active && file.owner !== "person";
  }

  #isOwnWork(step: StepNode, path: string): boolean {
    const isOwnWork = this.#ownWork.get(step) ?? ownWorkOf(this.#graph, step);
    this.#ownWork.set(step, isOwnWork);
    return isOwnWork(path);
  }
}

function differenceAt({ kind, path, value: before }: Answer, now: string, otherwise: string): Difference {
  const detail = now === "" ? "deleted" : before === "" ? "created" : otherwise;
  return { kind, cause: { kind: "input", name: path, detail }, path, isGone: now === "" };
}

/** The steps that have a path, which has no trailing slash, as a side file. */
export function writersOfSideFile({ shared }: Graph, path: string): StepNode[] {
  return [...shared.at(path, "side"), ...shared.at(`${path}/`, "side")].flatMap(usersOf);
}

/** Returns a test of whether a path, with no trailing slash, is the work of the step or of a step that depends on it. */
export function ownWorkOf(graph: Graph, step: StepNode): (path: string) => boolean {
  let downstream: Set<StepNode> | undefined;
  const isOwn = (other: StepNode): boolean => {
    downstream ??= downstreamOf([step]);
    return downstream.has(other);
  };
  return (path) => {
    const producer = outputAt(graph, path)?.producer;
    if (producer) return isOwn(producer);
    if (!graph.madeFolders.has(`${path}/`)) return writersOfSideFile(graph, path).some(isOwn);
    const producers = graph.files.below(`${path}/`).flatMap((inner) => inner.producer ?? []);
    return step.workdir.startsWith(`${path}/`) || (producers.length > 0 && producers.every(isOwn));
  };
}
