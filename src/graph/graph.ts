// The graph's nodes, which step declared which, and what is active. The edges to files are in edges.ts. It checks nothing.
// Plans reach it through declare.ts, which refuses conflicts, and the disk through invalidate.ts.

import { asDirectory, folderOf, withoutSlash } from "../base/paths.js";
import type { FileState } from "../protocol/facts.js";
import { Demand, type Goal } from "./demand.js";
import { EdgeTable } from "./edges.js";
import { Journal } from "./journal.js";
import {
  type Cause,
  type DeferredGlob,
  descendants,
  FileNode,
  type Glob,
  NO_EDGES,
  NOTHING_OBSERVED,
  Products,
  StepNode,
} from "./nodes.js";
import { OutputStates } from "./output-states.js";
import { stampOf } from "./ownership.js";
import { PathIndex } from "./path-index.js";
import { baseFolder, PatternIndex } from "./pattern-index.js";
import { SharedLists } from "./shared-lists.js";
import { StepStates } from "./step-states.js";

export class Graph {
  readonly journal = new Journal();
  readonly states = new StepStates(this.journal);
  readonly outputs = new OutputStates(this.journal);
  readonly demand = new Demand(this.states);
  readonly files = new PathIndex<FileNode>();
  readonly steps = new Map<string, StepNode>();
  /** Includes the globs of orphans, which must notice changes in case they come back. */
  readonly globs = new PatternIndex<Glob>();
  readonly deferred = new PatternIndex<DeferredGlob>();
  readonly shared = new SharedLists<StepNode>(() => this.nextId++);
  readonly edges = new EdgeTable(this.journal, this.states, this.demand, this.shared);
  /** Active steps that define pools. */
  readonly poolOwners = new Set<StepNode>();
  /** Folders that we made for outputs or as workdirs. */
  readonly madeFolders = new Set<string>();
  /** The root plan. */
  rootPlan: StepNode | undefined;
  nextId = 1;
  /** Tells whether a change is to reach a step only later. The engine sets it. */
  defers: (step: StepNode, cause: Cause) => boolean = () => false;

  // Questions

  has(step: StepNode): boolean {
    return this.steps.get(step.label) === step;
  }

  deferredGlobOf(path: string): DeferredGlob | undefined {
    return this.deferred.candidates(path).find((glob) => glob.owner.active && glob.matcher.mayMatch(path));
  }

  /** An active glob that has the file as a source. */
  globOf(file: FileNode): Glob | undefined {
    if (file.claims === 0) return undefined;
    return this.globs
      .candidates(file.path)
      .find((glob) => glob.owner.active && !glob.built && glob.files.has(file));
  }

  /** Whether a file counts as static. A former output does only when a plan says so outright. */
  isSource(file: FileNode): boolean {
    if (file.producer?.active) return false;
    if (file.isDirectory) return !this.#isLeftoverFolder(file);
    if (file.claims > 0 && !file.isOutput) return true;
    return this.deferredGlobOf(file.path) !== undefined;
  }

  /** A step that is gone made and filled the folder, and a build from scratch would not have it. */
  #isLeftoverFolder(folder: FileNode): boolean {
    if (!folder.stat?.digest || folder.owner !== "step") return false;
    return !this.files.below(folder.path).some((file) => file.producer?.active);
  }

  isAvailable(file: FileNode): boolean {
    if (file.producer?.active) return file.producer.state === "SUCCEEDED";
    return Boolean(file.stat) && this.isSource(file);
  }

  /** An active step builds the file or counts it as static. */
  isProvided(file: FileNode): boolean {
    return file.producer?.active === true || this.isSource(file);
  }

  stateOf(file: FileNode): FileState {
    if (this.isSource(file)) return file.stat === null ? "MISSING" : "STATIC";
    if (file.volatile) return "VOLATILE";
    if (!file.stat || !file.isAsWritten) return "AWAITED";
    return file.producer && file.producer.state !== "SUCCEEDED" ? "OUTDATED" : "BUILT";
  }

  pool(name: string): { size: number; serial: number } | undefined {
    let latest: { size: number; serial: number } | undefined;
    for (const owner of this.poolOwners) {
      const definition = owner.products?.pools.get(name);
      if (definition && definition.serial > (latest?.serial ?? 0)) latest = definition;
    }
    return latest;
  }

  // Nodes

  /** The node of a path, made if need be. */
  file(path: string): FileNode {
    let file = this.files.get(path);
    if (!file) {
      file = new FileNode(this.nextId++, path);
      this.files.add(file);
      this.journal.unsavedFiles.add(file);
      this.journal.toStat.add(file);
      this.journal.maybeUnused.add(file);
    }
    return file;
  }

  removeFile(file: FileNode): void {
    this.files.delete(file);
    this.journal.maybeUnused.delete(file);
    this.journal.unsavedFiles.add(file);
  }

  addStep(action: string, workdir: string, id = this.nextId++): StepNode {
    const step = new StepNode(id, action, workdir);
    this.steps.set(step.label, step);
    this.states.orphans.add(step);
    this.journal.unsavedSteps.add(step);
    return step;
  }

  /** Drops a step that has no creator. Its outputs stay known until clean-up. */
  removeStep(step: StepNode): void {
    this.clearProducts(step);
    this.edges.setObserved(step, NOTHING_OBSERVED);
    this.edges.setDeclared(step, NO_EDGES);
    this.steps.delete(step.label);
    this.states.orphans.delete(step);
    this.journal.changedSteps.add(step);
    this.journal.toCancel.set(step, undefined);
  }

  setGoal(goal: Goal): void {
    this.demand.goal = goal;
    for (const step of this.steps.values()) this.demand.update(step);
  }

  setVolatile(file: FileNode, volatile: boolean): void {
    if (file.volatile === volatile) return;
    // A volatile file is not hashed, so only its size and time can show that it is still the step's.
    if (volatile && file.stat && file.output.kind === "made" && file.owner === "step")
      this.outputs.end(file, { ...file.output, content: stampOf(file.stat) });
    file.volatile = volatile;
    file.stat = undefined;
    this.journal.unsavedFiles.add(file);
    this.journal.toStat.add(file);
  }

  setFolderMade(dir: string, made: boolean): void {
    if (made) this.madeFolders.add(dir);
    else this.madeFolders.delete(dir);
    this.journal.unsavedFolders.add(dir);
    this.noteEntryChanged(dir);
  }

  /** A path may have appeared or gone, which matters to the steps that asked about it or listed its folder. */
  noteEntryChanged(path: string): void {
    const { byPath } = this.shared;
    if (byPath.size === 0) return;
    for (const asked of [withoutSlash(path), asDirectory(path), folderOf(path)])
      if (byPath.get(asked)) this.journal.toCompare.add(asked);
  }

  // Provenance

  productsOf(step: StepNode): Products {
    step.products ??= new Products();
    return step.products;
  }

  addStatic(step: StepNode, file: FileNode, at: string | undefined): void {
    const { statics } = this.productsOf(step);
    if (statics.has(file)) return;
    statics.set(file, at);
    file.declarers = (file.declarers ?? new Set()).add(step);
    if (step.active) this.edges.claim([file], 1);
  }

  /** Takes a glob without matches, and the files that match it. */
  addGlob(glob: Glob, files: readonly FileNode[]): void {
    this.productsOf(glob.owner).globs.push(glob);
    this.globs.add(glob, glob.matches.patterns);
    glob.matches.extend(files.map((file) => file.path));
    for (const file of files) glob.files.add(file);
    if (glob.owner.active) this.edges.claim(files, 1);
  }

  addDeferred(glob: DeferredGlob): void {
    this.productsOf(glob.owner).deferred.push(glob);
    this.deferred.add(glob, [glob.pattern]);
    for (const file of this.filesUnder(glob)) this.states.wakeConsumers(file);
  }

  /** The known files that a deferred glob matches. */
  filesUnder({ pattern, matcher }: DeferredGlob): FileNode[] {
    return this.files.below(baseFolder(pattern)).filter((file) => matcher.mayMatch(file.path));
  }

  definePool(step: StepNode, name: string, size: number): void {
    this.productsOf(step).pools.set(name, { size, serial: (this.pool(name)?.serial ?? 0) + 1 });
    if (step.active) this.#offerPools(step);
  }

  #offerPools(owner: StepNode): void {
    this.poolOwners.add(owner);
    for (const step of this.states.needed.PENDING) if (step.options.pool) this.journal.toCheck.add(step);
  }

  /** Gives an orphan a creator. It becomes active only through `setActive`. */
  adopt(creator: StepNode, step: StepNode): void {
    step.creator = creator;
    creator.hasPlanned = true;
    this.productsOf(creator).steps.add(step);
  }

  /** Changes one step, and not those below it. */
  setActive(step: StepNode, active: boolean): void {
    if (step.active === active) return;
    this.demand.update(step, active);
    const by = active ? 1 : -1;
    this.edges.claim(step.declared.sources, by);
    this.edges.claim(step.amended.sources, by);
    this.#setProvided(step.outputs, active);
    if (active) for (const { path } of step.outputs) this.noteEntryChanged(path);
    if (step.products) this.#setProductsActive(step, step.products, active);
  }

  #setProductsActive(step: StepNode, products: Products, active: boolean): void {
    const by = active ? 1 : -1;
    this.edges.claim(products.statics.keys(), by);
    for (const glob of products.globs) this.edges.claim(glob.files, by);
    for (const glob of products.deferred) this.#setProvided(this.filesUnder(glob), active);
    if (active && products.pools.size > 0) this.#offerPools(step);
    else this.poolOwners.delete(step);
  }

  #setProvided(files: readonly FileNode[], isProvided: boolean): void {
    for (const file of files) {
      if (isProvided) this.states.wakeConsumers(file);
      else this.journal.maybeUnused.add(file);
    }
  }

  /** Makes a step and all below it orphans. */
  orphan(top: StepNode): void {
    top.creator = undefined;
    this.setActive(top, false);
    if (top.products) for (const step of descendants(top)) this.setActive(step, false);
  }

  /** Forgets what a step amended and declared, and with it the right to be skipped. */
  clearProducts(step: StepNode): void {
    const { products } = step;
    this.states.dropSignature(step);
    this.edges.clearAmended(step);
    if (!products) return;
    if (step.active) this.#setProductsActive(step, products, false);
    step.products = undefined;
    for (const child of products.steps) this.orphan(child);
    for (const file of products.statics.keys()) file.declarers?.delete(step);
    for (const glob of products.deferred) this.deferred.delete(glob);
    for (const glob of products.globs) this.globs.delete(glob);
  }
}
