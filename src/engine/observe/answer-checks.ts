// Decides when answers are compared with the disk. What a person changes counts at once. What steps change counts
// when nothing runs any more, since a folder that is being built into has no lasting names before that.
import { folderOf, foldersOf, isDirectoryPath, withoutSlash } from "../../base/paths.js";
import { type Answer, lookedFor } from "../../graph/answers.js";
import type { Graph } from "../../graph/graph.js";
import { markDirty } from "../../graph/invalidate.js";
import { drain } from "../../graph/journal.js";
import { downstreamOf, keyOfCause, type SharedItem, type StepNode } from "../../graph/nodes.js";
import { usersOf } from "../../graph/shared-lists.js";
import { MAX_RENEWALS } from "../../protocol/limits.js";
import { warn } from "../warnings.js";
import type { World } from "../world.js";
import type { InstalledFiles } from "./installed.js";
import { type Difference, Present, writersOfSideFile } from "./present.js";

export interface Outdated extends Difference {
  readonly step: StepNode;
}

interface Attempt {
  readonly step: StepNode;
  /** How these paths, or any, differ from what the step has found so far. */
  differencesAt(
    paths: readonly string[] | undefined,
    present: Present,
    counts: (difference: Difference) => boolean,
  ): Difference[];
}

/** The attempts that are under way. */
interface Running {
  readonly attempts: Iterable<Attempt>;
  readonly isBusy: boolean;
  writerOf(path: string): Attempt | undefined;
}

export class AnswerChecks {
  readonly #graph: Graph;
  readonly #world: World;
  readonly #installed: InstalledFiles;
  readonly #running: () => Running;
  /** How often each step has run again in this build for the work of other steps. */
  readonly #renewals = new Map<StepNode, number>();

  constructor(graph: Graph, world: World, installed: InstalledFiles, running: () => Running) {
    this.#graph = graph;
    this.#world = world;
    this.#installed = installed;
    this.#running = running;
  }

  present(): Present {
    return new Present(this.#graph, this.#world.disk, (path) => this.#installed.versionOf(path));
  }

  /** For a step that could be skipped otherwise. An entry that is being written is compared when nothing runs. */
  whyNotUpToDate(step: StepNode, present: Present): Difference | undefined {
    const { files, journal } = this.#graph;
    const counts = ({ path, cause, kind }: Difference): boolean => {
      if (kind !== "entry" && kind !== "names") return true;
      if (!files.get(path)?.writer && !this.#running().writerOf(path)) return true;
      journal.toCompare.add(cause.name);
      return false;
    };
    return present.firstDifference(step, counts);
  }

  /** Whether `changedByPerson` could find anything. */
  concerns(paths: readonly string[]): boolean {
    return this.#running().isBusy || this.#itemsAt(paths).length > 0;
  }

  /** The steps that a person's change at or below these paths, or anywhere, has made out of date. */
  changedByPerson(paths: readonly string[] | undefined, isSettled: (path: string) => boolean): Outdated[] {
    const present = this.present();
    const isHinted = paths ? isAtOrBelow(new Set(paths)) : () => true;
    const counts = (one: Difference): boolean =>
      isHinted(one.path) && this.isPersons(one) && isSettled(one.path);
    const items = paths ? this.#itemsAt(paths) : this.#itemsIn(this.#graph.shared.byPath.values());
    const outdated = [...this.#compare(present, items, counts)];
    for (const attempt of this.#running().attempts)
      for (const one of attempt.differencesAt(paths, present, counts))
        outdated.push({ ...one, step: attempt.step });
    return outdated;
  }

  /** A difference that is a step's work is noted for `renew`. */
  isPersons({ path, cause }: Difference): boolean {
    const graph = this.#graph;
    const isStepsWork =
      [path, `${path}/`].some((name) => graph.files.get(name)?.isOutput || graph.madeFolders.has(name)) ||
      writersOfSideFile(graph, path).length > 0 ||
      this.#running().writerOf(path) !== undefined;
    if (isStepsWork) graph.journal.toCompare.add(cause.name);
    return !isStepsWork;
  }

  /** When nothing runs: marks the steps dirty whose answers the build has changed, as many as can run together. */
  renew(): void {
    const { journal } = this.#graph;
    if (journal.toCompare.size === 0) return;
    const paths = drain(journal.toCompare);
    let together = new Map<StepNode, Outdated>();
    for (const outdated of this.#outdatedAt(paths)) {
      const { step, cause, path } = outdated;
      const renewals = this.#renewals.get(step) ?? 0;
      if (!step.needed || step.state === "PENDING") markDirty(this.#graph, step, cause);
      else if (renewals >= MAX_RENEWALS) this.#giveUp(step, path);
      // A running step's outputs are out of sight, and its scratch files in sight, of those that run beside it.
      else if (renewals === 0 && !this.#buildsIntoListing(step)) together.set(step, outdated);
      else {
        for (const unchecked of paths) journal.toCompare.add(unchecked);
        together = new Map([[step, outdated]]);
        break;
      }
    }
    for (const { step, cause } of together.values()) {
      this.#renewals.set(step, (this.#renewals.get(step) ?? 0) + 1);
      markDirty(this.#graph, step, cause);
    }
  }

  /** Whether `renew` would find anything now. */
  get hasOutdated(): boolean {
    return !this.#outdatedAt([...this.#graph.journal.toCompare]).next().done;
  }

  endBuild(): void {
    this.#renewals.clear();
  }

  #giveUp(step: StepNode, path: string): void {
    if (this.#renewals.get(step) !== MAX_RENEWALS) return;
    this.#renewals.set(step, MAX_RENEWALS + 1);
    const text = `has run ${MAX_RENEWALS} times for files that other steps keep making or removing, such as ${path}. It may be out of date. Have those steps write in another folder.`;
    warn(this.#world, step, text);
  }

  #outdatedAt(paths: readonly string[]): Generator<Outdated> {
    const items = this.#itemsIn(paths.flatMap((path) => this.#graph.shared.byPath.get(path) ?? []));
    return this.#compare(this.present(), items, () => true);
  }

  *#compare(
    present: Present,
    items: readonly SharedItem[],
    counts: (difference: Difference) => boolean,
  ): Generator<Outdated> {
    for (const item of items) {
      if (present.holdsForAll(item as Answer)) continue;
      for (const step of usersOf(item)) {
        const isWaiting = step.state === "PENDING" || step.state === "QUEUED";
        // The answers are those of a run that is over, and the next is certain.
        if (step.state === "RUNNING" || (isWaiting && !step.signature && step.isDirty)) continue;
        const difference = present.differenceFor(step, item as Answer, counts);
        if (difference && !(isWaiting && step.causes?.has(keyOfCause(difference.cause))))
          yield { ...difference, step };
      }
    }
  }

  #itemsAt(paths: readonly string[]): SharedItem[] {
    const { byPath } = this.#graph.shared;
    if (byPath.size === 0) return [];
    const places = paths.flatMap((path) => [byPath.get(folderOf(path)) ?? [], byPath.atOrBelow(path)].flat());
    return this.#itemsIn(new Set(places));
  }

  #itemsIn(places: Iterable<{ readonly items: Set<SharedItem> }>): SharedItem[] {
    return [...places].flatMap(({ items }) => [...items].filter(({ kind }) => kind !== "side"));
  }

  /** The step, or one after it, has an output that would count in another step's listing. */
  #buildsIntoListing(first: StepNode): boolean {
    const downstream = downstreamOf([first]);
    const isListed = (path: string): boolean => {
      const dir = folderOf(path);
      const name = withoutSlash(dir === "./" ? path : path.slice(dir.length));
      return this.#graph.shared
        .at(dir, "names")
        .filter(({ only }) => lookedFor(only)(name, isDirectoryPath(path) ? "d" : "f"))
        .some((item) => usersOf(item).some((other) => !downstream.has(other)));
    };
    return [...downstream].some(({ outputs }) => outputs.some(({ path }) => isListed(path)));
  }
}

function isAtOrBelow(paths: ReadonlySet<string>): (path: string) => boolean {
  return (path) => foldersOf(path).some((dir) => paths.has(withoutSlash(dir)));
}
