// Keeps the record of a run, and finds an earlier run that holds again. The files of a run need no keeping: they go to
// the history when they are replaced.
//
// Three kinds of record lead to a run, each named by a digest:
//   of what the step declares, with the present contents of its inputs ──► its latest `Questions`
//   of that, one of the `Questions` and the present contents of its files ──► the runs that saw those contents
//   of a list of packages or tools ──► that list
// So a search takes no longer for a step with many kept runs.

import { compareText, sortedSet } from "../../base/order.js";
import { foldersOf, withoutSlash } from "../../base/paths.js";
import { type Answer, linkValue } from "../../graph/answers.js";
import { amendmentOf } from "../../graph/declare.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode, SharedList, StepNode } from "../../graph/nodes.js";
import { contentAt, followsFrom, outputAt } from "../../graph/observed.js";
import { kindOfList } from "../../graph/shared-lists.js";
import { declaredDigest } from "../../graph/signature.js";
import { contentOf } from "../keep/take-away.js";
import type { AnswerChecks } from "../observe/answer-checks.js";
import type { Difference } from "../observe/present.js";
import type { World } from "../world.js";
import { mayBeKept } from "./keepable.js";
import { type KeptFile, type KeptRun, LAYOUT, type Questions } from "./kept-run.js";

/** For one state of a step's declared inputs. Each costs a lookup in every search. */
const MAX_QUESTIONS = 16;
/** For one state of all the files that a step read. Such runs differ in an entry, a listing, a package or a tool. */
const MAX_RUNS_PER_RECORD = 8;
const MAX_CACHED_LISTS = 16;

/** The state of a search that has begun. */
export interface Search {
  readonly step: StepNode;
  readonly key: string;
  readonly questions: readonly Questions[];
}

export interface Hit {
  readonly kind: "hit";
  readonly run: KeptRun;
  /** With those of packages and tools. */
  readonly answers: readonly Answer[];
  readonly awaited: readonly string[];
  /** Deletes the run's record. */
  forget(): void;
}

export type Finding =
  | Hit
  /** A run may hold once these outputs are built, or with none, once the plans above the step have ended. */
  | { readonly kind: "wait"; readonly files: readonly FileNode[] }
  /** `why` is a clause, if there was a run that nearly held. */
  | { readonly kind: "miss"; readonly why?: string };

export class KeptRuns {
  readonly #graph: Graph;
  readonly #world: World;
  readonly #checks: AnswerChecks;
  readonly #listNames = new WeakMap<SharedList, string>();
  readonly #lists = new Map<string, readonly Answer[]>();

  constructor(graph: Graph, world: World, checks: AnswerChecks) {
    this.#graph = graph;
    this.#world = world;
    this.#checks = checks;
  }

  get isEnabled(): boolean {
    return this.#world.history.runs.isEnabled;
  }

  /** For a step whose declared inputs have fresh stats. Undefined if no run was kept for those. */
  begin(step: StepNode): Search | undefined {
    if (!this.isEnabled || !mayBeKept(step)) return undefined;
    const key = this.#keyOf(step);
    const questions = this.#world.history.runs.read<Questions[]>(key);
    return questions && { step, key, questions };
  }

  /** The files that `find` needs a fresh stat of. */
  filesOf({ questions }: Search): FileNode[] {
    const paths = new Set(questions.flatMap(({ sources, built }) => [...sources, ...built]));
    return Array.from(paths, (path) => this.#graph.file(path));
  }

  find({ step, key, questions }: Search): Finding {
    const { runs } = this.#world.history;
    const isPlanning = [...step.lineage()].some((plan) => plan.state === "RUNNING");
    let why: string | undefined;
    let awaited: FileNode[] | undefined;
    for (const asked of questions) {
      const unfinished = [...asked.sources, ...asked.built, ...asked.awaited]
        .flatMap((path) => this.#graph.files.get(path) ?? [])
        .filter((file) => file.isUnfinished || file.writer);
      const mayGetStep =
        isPlanning && asked.built.some((path) => !this.#graph.files.get(path)?.producer?.active);
      if (unfinished.length > 0 || mayGetStep) {
        if (this.#isWorthWaiting(step, unfinished) && runs.touch(this.#nameOf(step, key, asked, false)))
          awaited ??= unfinished;
        continue;
      }
      const name = this.#nameOf(step, key, asked, true);
      const candidates = runs.read<KeptRun[]>(name) ?? [];
      for (const run of candidates) {
        const answers = this.#answersOf(run);
        const obstacle = answers
          ? this.#obstacleTo(step, run, answers)
          : "part of its record has been dropped";
        why ??= obstacle;
        if (!answers || obstacle !== undefined) continue;
        const forget = (): void =>
          runs.write(
            name,
            candidates.filter((other) => other !== run),
          );
        return { kind: "hit", run, answers, awaited: asked.awaited, forget };
      }
    }
    return awaited ? { kind: "wait", files: awaited } : { kind: "miss", why };
  }

  /** For a step that has just succeeded, and has its answers. */
  keep(step: StepNode, facts: Pick<KeptRun, "stdout" | "stderr" | "duration" | "isVouchedFor">): void {
    const { runs } = this.#world.history;
    const { amended, observed } = step;
    const isInstalled = (list: SharedList): boolean => ["package", "tool"].includes(kindOfList(list) ?? "");
    const answers = observed.answers.filter((list) => !isInstalled(list)).flatMap(plain);
    const read = new Set(answers.filter(({ kind }) => kind === "content").map(({ path }) => path));
    const inputs = [...amended.inputs, ...observed.inputs.filter(({ path }) => read.has(path))];
    const asked: Questions = {
      sources: sortedPaths(inputs.filter((file) => !file.producer)),
      built: sortedPaths(inputs.filter((file) => file.producer)),
      awaited: sortedPaths(observed.inputs.filter(({ path }) => !read.has(path))),
      env: sortedSet(amended.env),
    };
    const run: KeptRun = {
      ...facts,
      answers,
      installed: observed.answers.filter(isInstalled).map((list) => this.#keepList(list)),
      amendment: amendmentOf(amended),
      files: this.#filesLeftBy(step),
      isTraced: observed.isTraced,
    };
    const key = this.#keyOf(step);
    const name = this.#nameOf(step, key, asked, true);
    const others = (runs.read<KeptRun[]>(name) ?? []).filter(
      (other) => !isSame([other.answers, other.installed], [run.answers, run.installed]),
    );
    runs.write(name, [run, ...others].slice(0, MAX_RUNS_PER_RECORD));
    // It tells a later search that the sources fit, and that waiting for the built inputs may pay.
    if (asked.built.length + asked.awaited.length > 0)
      runs.write(this.#nameOf(step, key, asked, false), true);
    const known = runs.read<Questions[]>(key) ?? [];
    if (!isSame(known[0], asked))
      runs.write(key, [asked, ...known.filter((other) => !isSame(other, asked))].slice(0, MAX_QUESTIONS));
  }

  #keyOf(step: StepNode): string {
    // Another PATH may lead to other tools, of which no answer tells.
    return this.#world.digest(`${LAYOUT}\0${this.#world.env.PATH}\0${declaredDigest(this.#world, step)}`);
  }

  #nameOf(step: StepNode, key: string, asked: Questions, withBuilt: boolean): string {
    const paths = withBuilt ? [...asked.sources, ...asked.built] : asked.sources;
    const contents = paths.map((path) => contentAt(this.#graph, path, step));
    const values = asked.env.map((name) => this.#world.env[name] ?? null);
    return this.#world.digest(JSON.stringify([key, withBuilt, asked, contents, values]));
  }

  /** The step may no longer need these files, so it does not wait for a step that may never finish. */
  #isWorthWaiting(step: StepNode, files: readonly FileNode[]): boolean {
    const isDownstream = followsFrom(step);
    const isComing = (file: FileNode): boolean =>
      file.isUnfinished &&
      file.producer?.state !== "FAILED" &&
      !file.producer?.blocked &&
      !isDownstream(file);
    return step.status.reason !== "rediscover" && files.every(isComing);
  }

  /** Why a run whose files held what they hold now cannot come back, as a clause. */
  #obstacleTo(step: StepNode, run: KeptRun, answers: readonly Answer[]): string | undefined {
    const { files } = this.#graph;
    if (run.isVouchedFor && step.options.cache !== true) return "it was kept only because of cache: true";
    const isDownstream = followsFrom(step);
    const { inp = [], sources = [] } = run.amendment;
    const read = answers.filter(({ kind }) => kind === "content").map(({ path }) => path);
    const unusable =
      inp.find((path) => !this.#graph.isAvailable(this.#graph.file(path))) ??
      [...inp, ...sources, ...read].find((path) => isDownstream(this.#graph.file(path)));
    if (unusable !== undefined) return `${unusable} can no longer be its input`;

    const own = new Set(run.files.flatMap(({ path }) => foldersOf(path).map(withoutSlash)));
    // A listing is compared once more when the outputs that are being built are there.
    const isComing = ({ kind, path, isGone }: Difference): boolean =>
      kind === "names" &&
      isGone &&
      ["QUEUED", "RUNNING"].includes(outputAt(this.#graph, path)?.producer?.state ?? "");
    const counts = (difference: Difference): boolean => !own.has(difference.path) && !isComing(difference);
    const present = this.#checks.present();
    for (const answer of answers) {
      const difference = present.differenceFor(step, answer, counts);
      if (difference) return `${difference.path} is not as it was then`;
    }
    const { disk, history } = this.#world;
    for (const { path, content } of run.files) {
      const [file, entry] = [files.get(path), disk.entry(path)];
      if (file?.producer?.active && file.producer !== step) return `another step builds ${path} now`;
      const isOurs = file !== undefined && file.owner !== "person" && file.output.kind !== "none";
      const isMovedAway = isOurs || (entry?.kind === "file" && file?.producer === step);
      if (entry && !isMovedAway && (entry.kind !== "folder" || content !== undefined))
        return `${path} would replace something that no step made`;
      const isThere = file && entry && file.owner === "step" && contentOf(file, entry) === content;
      if (content !== undefined && !isThere && !history.hasResult(withoutSlash(path), content))
        return `the history no longer has its ${path}`;
    }
    return undefined;
  }

  #filesLeftBy({ outputs }: StepNode): KeptFile[] {
    const files = outputs.flatMap((file): KeptFile[] => {
      const { path, output, stat } = file;
      if (file.volatile || output.kind !== "made") return [];
      if (output.link !== undefined) return [{ path, content: linkValue(output.link) }];
      return [file.isDirectory ? { path, mode: stat?.mode } : { path, content: output.content }];
    });
    return files.sort((a, b) => a.path.length - b.path.length);
  }

  #keepList(list: SharedList): string {
    const { runs } = this.#world.history;
    const known = this.#listNames.get(list);
    if (known !== undefined && runs.touch(known)) return known;
    const answers = plain(list);
    const name = this.#world.digest(JSON.stringify(answers));
    runs.write(name, answers);
    this.#listNames.set(list, name);
    return name;
  }

  #answersOf(run: KeptRun): readonly Answer[] | undefined {
    let answers = run.answers;
    for (const name of run.installed) {
      const list = this.#lists.get(name) ?? this.#world.history.runs.read<Answer[]>(name);
      if (!list) return undefined;
      if (this.#lists.size >= MAX_CACHED_LISTS) this.#lists.clear();
      this.#lists.set(name, list);
      answers = answers.concat(list);
    }
    return answers;
  }
}

/** In an order that does not depend on when each answer was first seen. */
function plain({ items }: SharedList): Answer[] {
  const answers = items.map(({ kind, path, value, only }) => ({ kind, path, value, only }) as Answer);
  return answers.sort((a, b) => compareText(a.path, b.path));
}

function sortedPaths(files: readonly FileNode[]): string[] {
  return sortedSet(files.map(({ path }) => path));
}

function isSame(one: unknown, other: unknown): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}
