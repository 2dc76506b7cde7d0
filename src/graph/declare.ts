// What active, running steps say, checked and put into the graph. A step that is declared as before is recycled
// with its state and products. A claim that is about to be made again, or not, yields to a newer one.
import { UserError } from "../base/errors.js";
import { sortedSet } from "../base/order.js";
import { DOCUMENTS_DIR, isDirectoryPath, PIPELINE_DIR, STATE_DIR } from "../base/paths.js";
import { NGlobMulti } from "../nglob/index.js";
import type { Amendment, StepDeclaration } from "../protocol/declarations.js";
import { globLosingSource } from "./built-folders.js";
import {
  type Conflict,
  cycleThrough,
  deferredConflict,
  edgeConflict,
  labelConflict,
  type Proposal,
  staticConflict,
} from "./conflicts.js";
import { updateGlobsOfOutput } from "./globs.js";
import type { Graph } from "./graph.js";
import { force, invalidate, markDirty, withdraw } from "./invalidate.js";
import {
  type Edges,
  type FileNode,
  joined,
  NONE,
  NOTHING_OBSERVED,
  STEP_OPTIONS,
  type StepNode,
  type StepOptions,
  stepLabel,
} from "./nodes.js";
import { breakCycleAt, dropObservedInputs } from "./observed.js";

export class Refusal extends UserError {
  /** Tells whether the same declaration would still be refused. */
  readonly stillApplies: () => boolean;

  constructor(message: string, stillApplies: () => boolean = () => true) {
    super(message);
    this.stillApplies = stillApplies;
  }
}

/** Declares a step, or the root plan if there is no creator. */
export function declareStep(
  graph: Graph,
  creator: StepNode | undefined,
  declared: StepDeclaration,
): StepNode {
  const { action, workdir = "./" } = declared;
  if (action.includes("  # wd=")) {
    throw new Refusal('An action cannot contain "  # wd=", which marks the workdir in a label.');
  }
  const label = stepLabel(action, workdir);
  const known = graph.steps.get(label);
  const { edges, volatile } = resolveEdges(
    graph,
    withoutLeftovers(graph, withoutScratch(graph, known, declared)),
  );
  const isAsBefore = known !== undefined && hasEdges(known, edges, volatile);
  resolveConflicts(graph, creator, () => {
    const step = graph.steps.get(label);
    const { inputs, outputs } = edges;
    return labelConflict(step) ?? edgeConflict(graph, { label, step, creator, inputs, outputs, volatile });
  });

  if (known?.creator) withdraw(graph, known.creator);
  const step = known ?? graph.addStep(action, workdir);
  if (!isAsBefore) {
    force(graph, step, {
      kind: "declaration",
      name: "",
      detail: "its inputs or outputs are listed differently",
    });
    graph.clearProducts(step);
    inherit(graph, step, edges.outputs);
    takeOutputs(graph, step, edges, volatile);
    graph.setDeclaredEdges(step, edges);
  }
  setOptions(graph, step, declared);
  if (creator) graph.adopt(creator, step);
  activate(graph, step);
  return step;
}

/** The steps whose outputs these are. A step that takes them over is most likely one of those, with an edited command. */
function predecessorsOf(outputs: readonly (FileNode | undefined)[]): StepNode[] {
  return [...new Set(outputs.flatMap((file) => (file?.producer && !file.folder ? file.producer : [])))];
}

/** A step with other edges is observed anew. It keeps the record of the files that it and its predecessors left. */
function inherit(graph: Graph, step: StepNode, outputs: readonly FileNode[]): void {
  const predecessors = predecessorsOf(outputs);
  for (const { formerOutputs, amended } of predecessors)
    step.addFormerOutputs([...formerOutputs, ...amended.outputs.map((file) => file.path)]);
  const scratch = sortedSet([step, ...predecessors].flatMap(({ observed }) => observed.scratch));
  graph.setObserved(step, scratch.length > 0 ? { ...NOTHING_OBSERVED, scratch } : NOTHING_OBSERVED);
}

/** A file that a step made is no input of it, even if a glob finds that file and the plan passes it on. */
function withoutScratch(graph: Graph, known: StepNode | undefined, said: Amendment): Amendment {
  const steps = known ? [known] : predecessorsOf((said.out ?? NONE).map((path) => graph.files.get(path)));
  if (!said.inp || steps.every(({ observed }) => observed.scratch.length === 0)) return said;
  const scratch = new Set(steps.flatMap(({ observed }) => observed.scratch));
  return { ...said, inp: said.inp.filter((path) => !scratch.has(path)) };
}

export function declareStatic(graph: Graph, creator: StepNode, paths: readonly string[], at?: string): void {
  const files = nodesOf(graph, paths);
  resolveConflicts(graph, creator, () => firstOf(files, staticConflict));
  for (const file of files) {
    if (file.isOutput && !file.folder) {
      // A folder that was built is kept with all that its step wrote there.
      const inside = file.stat?.digest && file.isDirectory ? graph.files.below(file.path) : NONE;
      graph.setContents(file, undefined);
      for (const other of inside) if (!other.producer) forgetOutput(graph, other);
      forgetOutput(graph, file);
    }
    graph.addStatic(creator, file, at);
    // The step may have just written it, and not every build has a watcher.
    graph.journal.toStat.add(file);
  }
}

export function declareDeferred(graph: Graph, owner: StepNode, pattern: string, at?: string): void {
  const matcher = NGlobMulti.fromPatterns([pattern]);
  if (matcher.usedNames.length > 0)
    throw new Refusal(`A deferred glob cannot have named wildcards: ${pattern}`);
  if (pattern.startsWith("/")) throw new Refusal(`A deferred glob must be a relative pattern: ${pattern}`);
  const glob = { owner, pattern, matcher, at };
  resolveConflicts(graph, owner, () => deferredConflict(graph, glob));
  graph.addDeferred(glob);
}

/** Adds edges to a running step, less those that it has. */
export function amendStep(graph: Graph, step: StepNode, amendment: Amendment): void {
  const { edges, volatile } = resolveEdges(graph, amendment);
  if (step.observed.inputs.length > 0) {
    const amended = new Set([...edges.inputs, ...edges.outputs]);
    dropObservedInputs(graph, step, (file) => amended.has(file));
  }
  const inputs = edges.inputs.filter((file) => !file.consumers.has(step));
  const outputs = edges.outputs.filter((file) => file.producer !== step || file.folder);
  const proposal = { label: step.label, step, creator: step.creator, volatile };
  resolveConflicts(graph, step, () =>
    edgeConflict(graph, {
      ...proposal,
      inputs: outputs.length > 0 ? joined(step.inputs, inputs) : inputs,
      outputs: joined(step.outputs, outputs),
    }),
  );
  takeOutputs(graph, step, { inputs: step.declared.inputs, outputs }, volatile);
  const claimed = new Set(
    edges.sources.length > 0 ? joined(step.declared.sources, step.amended.sources) : NONE,
  );
  graph.addAmendedEdges(step, {
    inputs,
    outputs,
    sources: edges.sources.filter((file) => !claimed.has(file)),
    env: edges.env.filter((name) => !step.env.includes(name)),
  });
  for (const file of outputs) updateGlobsOfOutput(graph, file);
}

/** Turns a former output into an ordinary file, which clean-up leaves alone. */
export function forgetOutput(graph: Graph, file: FileNode): void {
  evictProducer(graph, file);
  graph.setWritten(file, undefined);
  graph.setVolatile(file, false);
  graph.journal.changedRoles.add(file);
  graph.states.wakeConsumers(file);
  // Only a run finds the files that the folder stands for from now on.
  const cause = { kind: "declaration", name: "", detail: `no step builds ${file.path} any more` } as const;
  if (file.isDirectory) for (const step of file.consumers) force(graph, step, cause);
}

export function nodesOf(graph: Graph, paths: readonly string[] | undefined): readonly FileNode[] {
  if (!paths?.length) return NONE;
  return sortedSet(paths).map((path) => {
    if (path.startsWith(STATE_DIR) && !path.startsWith(PIPELINE_DIR) && !path.startsWith(DOCUMENTS_DIR))
      throw new Refusal(`${path} is in ${STATE_DIR}, which belongs to stepup.`);
    return graph.file(path);
  });
}

/**
 * A step that joins all matches of a glob may find its own output among them, from a build that we have no record
 * of. That is no cycle: taking the file from the glob makes the plan run again, before the step can start.
 */
function withoutLeftovers(graph: Graph, said: Amendment): Amendment {
  const { inp = [], out = [] } = said;
  if (inp.length < 2) return said;
  const leftovers = out.filter((path) => {
    const file = graph.files.get(path);
    return file && !graph.takenFromGlobs.has(path) && graph.globOf(file);
  });
  return leftovers.length === 0 ? said : { ...said, inp: inp.filter((path) => !leftovers.includes(path)) };
}

function resolveEdges(graph: Graph, said: Amendment): { edges: Edges; volatile: readonly FileNode[] } {
  const { inp = NONE, sources = NONE, out = NONE, vol = NONE } = said;
  for (const path of vol) {
    if (isDirectoryPath(path))
      throw new Refusal(`A directory cannot be volatile: ${path}. List it under out.`);
    if (out.includes(path as never))
      throw new Refusal(`${path} is listed under both out and vol. Choose one.`);
  }
  for (const path of out) {
    if (/^(\.?\/|(\.\.\/)+)$/.test(path)) throw new Refusal(`${path} always exists and cannot be an output.`);
  }
  const edges = {
    inputs: nodesOf(graph, joined(inp, sources)),
    sources: nodesOf(graph, sources),
    outputs: nodesOf(graph, joined(out, vol)),
    env: said.env?.length ? sortedSet(said.env) : NONE,
  };
  return { edges, volatile: nodesOf(graph, vol) };
}

function hasEdges({ declared }: StepNode, edges: Edges, volatile: readonly FileNode[]): boolean {
  const same = (a: readonly unknown[], b: readonly unknown[]): boolean =>
    a.length === b.length && a.every((item, i) => item === b[i]);
  return (
    same(declared.inputs, edges.inputs) &&
    same(declared.outputs, edges.outputs) &&
    same(declared.sources, edges.sources) &&
    same(declared.env, edges.env) &&
    same(declared.outputs.filter(isVolatile), volatile)
  );
}

function isVolatile(file: FileNode): boolean {
  return file.volatile;
}

function setOptions(graph: Graph, step: StepNode, declared: StepOptions): void {
  const { depfile, timeout, cluster } = declared;
  const old = step.options;
  const sameResources = timeout === old.timeout && JSON.stringify(cluster) === JSON.stringify(old.cluster);
  if (sameResources && STEP_OPTIONS.every((name) => name === "cluster" || declared[name] === old[name]))
    return;
  step.options = Object.fromEntries(
    STEP_OPTIONS.filter((name) => declared[name] !== undefined).map((name) => [name, declared[name]]),
  );
  graph.journal.unsavedSteps.add(step);
  const cause = { kind: "declaration", name: "", detail: "its options changed" } as const;
  if (depfile !== old.depfile) force(graph, step, cause);
  else if (
    (!sameResources || declared.incremental !== old.incremental || declared.observe !== old.observe) &&
    step.state === "FAILED"
  )
    markDirty(graph, step, cause);
}

function takeOutputs(
  graph: Graph,
  step: StepNode,
  { inputs, outputs }: Pick<Edges, "inputs" | "outputs">,
  volatile: readonly FileNode[],
): void {
  const isListed = volatile.length > 0 ? new Set(volatile) : undefined;
  for (const file of outputs) {
    if (globLosingSource(graph, file, inputs)) graph.takenFromGlobs.add(file.path);
    if (file.producer !== step || file.folder) evictProducer(graph, file);
    if (file.isDirectory) graph.journal.changedRoles.add(file);
    graph.setVolatile(file, isListed?.has(file) ?? false);
    for (const consumer of file.consumers) {
      invalidate(graph, consumer);
      // The consumer may be waiting for a file that nothing was going to build.
      if (consumer.state === "PENDING") graph.journal.toCheck.add(consumer);
    }
  }
}

/** Takes a file from the orphan that built it, or from the record of a built folder. */
function evictProducer(graph: Graph, file: FileNode): void {
  const { folder } = file;
  if (folder)
    graph.setContents(
      folder,
      folder.contents?.filter((other) => other !== file),
    );
  const { producer } = file;
  if (!producer) return;
  if (producer.amended.outputs.includes(file)) {
    withdraw(graph, producer);
    return;
  }
  if (producer.creator) withdraw(graph, producer.creator);
  graph.removeStep(producer);
}

/** Withdraws conflicting claims of plans that may rerun anyway. Throws if a conflict remains. */
function resolveConflicts(
  graph: Graph,
  claimant: StepNode | undefined,
  find: () => Conflict | undefined,
): void {
  const rerunningOwner = ({ owners }: Conflict): StepNode | undefined => {
    const ours = new Set(claimant?.lineage());
    return owners.find((owner) => [...owner.lineage()].some((step) => step.mayRerun && !ours.has(step)));
  };
  for (let conflict = lastingConflict(graph, find); conflict; conflict = lastingConflict(graph, find)) {
    const owner = rerunningOwner(conflict);
    if (owner) withdraw(graph, owner);
    else {
      throw new Refusal(conflict.message, () => {
        const remaining = find();
        return remaining !== undefined && !remaining.observed && !rerunningOwner(remaining);
      });
    }
  }
}

/** Activates a step and its products. One that no longer fits is withdrawn, so that its plan says it anew. */
function activate(graph: Graph, top: StepNode): void {
  const steps = [top];
  for (const step of steps) {
    if (step !== top) {
      if (!step.creator?.active) continue;
      if (lastingConflict(graph, () => edgeConflict(graph, proposalOf(step, step.declared)))) {
        withdraw(graph, step.creator);
        continue;
      }
    }
    const hasFindings = step.outputs.at(-1)?.folder || step.observed.inputs.length > 0;
    if (hasFindings && lastingConflict(graph, () => cycleThrough(proposalOf(step, step)))) {
      // The step now depends on a file that it once amended or wrote in its folder.
      for (const folder of step.declared.outputs) graph.setContents(folder, undefined);
      withdraw(graph, step);
    } else if (productsConflict(graph, step)) withdraw(graph, step);
    graph.setActive(step, true);
    for (const file of step.outputs) updateGlobsOfOutput(graph, file);
    // A step does not wait for an observed input while its producer is an orphan.
    if (step.state !== "SUCCEEDED")
      for (const { consumers } of step.outputs) for (const consumer of consumers) invalidate(graph, consumer);
    for (const child of step.children) steps.push(child);
  }
}

/** The conflict that remains once the observed edges in cycles are dropped. */
function lastingConflict(graph: Graph, find: () => Conflict | undefined): Conflict | undefined {
  for (let conflict = find(); ; conflict = find()) {
    if (!conflict?.observed) return conflict;
    breakCycleAt(graph, ...conflict.observed);
  }
}

function productsConflict(graph: Graph, step: StepNode): boolean {
  const { amended, products } = step;
  if (
    amended.inputs.length + amended.outputs.length > 0 &&
    lastingConflict(graph, () => edgeConflict(graph, proposalOf(step, step)))
  )
    return true;
  if (!products) return false;
  const conflict =
    firstOf(products.statics.keys(), staticConflict) ??
    firstOf(products.deferred, (glob) => deferredConflict(graph, glob));
  return conflict !== undefined;
}

function proposalOf(step: StepNode, { inputs, outputs }: Pick<Edges, "inputs" | "outputs">): Proposal {
  return {
    label: step.label,
    step,
    creator: step.creator,
    inputs,
    outputs,
    volatile: outputs.filter(isVolatile),
  };
}

function firstOf<Item>(
  items: Iterable<Item>,
  find: (item: Item) => Conflict | undefined,
): Conflict | undefined {
  for (const item of items) {
    const conflict = find(item);
    if (conflict) return conflict;
  }
  return undefined;
}
