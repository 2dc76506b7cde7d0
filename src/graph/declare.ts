import { sortedSet } from "../base/order.js";
import { DOCUMENTS_DIR, isDirectoryPath, PIPELINE_DIR, STATE_DIR } from "../base/paths.js";
import { NGlobMulti } from "../nglob/index.js";
import type { Amendment, StepDeclaration } from "../protocol/declarations.js";
import { globLosingSource } from "./built-folders.js";
import { deferredConflict, edgeConflict, labelConflict, staticConflict } from "./conflicts.js";
import { updateGlobsOfOutput } from "./globs.js";
import type { Graph } from "./graph.js";
import { force, markDirty, withdraw } from "./invalidate.js";
import { inherit, withoutLeftovers, withoutSideFiles } from "./leftovers.js";
import {
  type Edges,
  type FileNode,
  joined,
  NONE,
  STEP_OPTIONS,
  type StepNode,
  type StepOptions,
  stepLabel,
} from "./nodes.js";
import { awaitNewProducer, dropObservedInputs } from "./observed.js";
import { activate, firstOf, Refusal, resolveConflicts } from "./resolve-conflicts.js";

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
    withoutLeftovers(graph, withoutSideFiles(graph, known, declared)),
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
    graph.edges.setDeclared(step, edges);
  }
  setOptions(graph, step, declared);
  if (creator) graph.adopt(creator, step);
  activate(graph, step);
  return step;
}

export function declareStatic(graph: Graph, creator: StepNode, paths: readonly string[], at?: string): void {
  const files = nodesOf(graph, paths);
  resolveConflicts(graph, creator, () => firstOf(files, staticConflict));
  for (const file of files) {
    if (file.isOutput && !file.folder) {
      // A folder that was built is kept with all that its step wrote there.
      const inside = file.stat?.digest && file.isDirectory ? graph.files.below(file.path) : NONE;
      graph.edges.setContents(file, undefined);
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
  graph.edges.addAmended(step, {
    inputs,
    outputs,
    sources: edges.sources.filter((file) => !claimed.has(file)),
    env: edges.env.filter((name) => !step.env.includes(name)),
  });
  for (const file of outputs) updateGlobsOfOutput(graph, file);
}

/** What a step has said to get these edges. */
export function amendmentOf({ inputs, sources, outputs, env }: Edges): Amendment {
  const paths = (files: readonly FileNode[]): string[] => files.map(({ path }) => path);
  const isSource = new Set(sources);
  return {
    inp: paths(inputs.filter((file) => !isSource.has(file))),
    sources: paths(sources),
    out: paths(outputs.filter((file) => !file.volatile)),
    vol: paths(outputs.filter((file) => file.volatile)),
    env: [...env],
  };
}

/** Turns a former output into an ordinary file, which clean-up leaves alone. */
export function forgetOutput(graph: Graph, file: FileNode): void {
  evictProducer(graph, file);
  graph.outputs.forget(file);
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
    same(
      declared.outputs.filter((file) => file.volatile),
      volatile,
    )
  );
}

function setOptions(graph: Graph, step: StepNode, declared: StepOptions): void {
  const { depfile, timeout, cluster, preload } = declared;
  const old = step.options;
  const sameResources = timeout === old.timeout && JSON.stringify(cluster) === JSON.stringify(old.cluster);
  const sameRun =
    depfile === old.depfile &&
    declared.extension === old.extension &&
    preload?.join() === old.preload?.join();
  const isSame = (name: keyof StepOptions): boolean =>
    name === "cluster" || name === "preload" || declared[name] === old[name];
  if (sameResources && sameRun && STEP_OPTIONS.every(isSame)) return;
  step.options = Object.fromEntries(
    STEP_OPTIONS.filter((name) => declared[name] !== undefined).map((name) => [name, declared[name]]),
  );
  graph.journal.unsavedSteps.add(step);
  const cause = { kind: "declaration", name: "", detail: "its options changed" } as const;
  if (!sameRun) force(graph, step, cause);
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
    if (globLosingSource(graph, file, inputs)) graph.outputs.takenFromGlobs.add(file.path);
    if (file.producer !== step || file.folder) evictProducer(graph, file);
    if (file.isDirectory) graph.journal.changedRoles.add(file);
    graph.setVolatile(file, isListed?.has(file) ?? false);
    awaitNewProducer(graph, file);
  }
}

/** Takes a file from the orphan that built it, or from the record of a built folder. */
function evictProducer(graph: Graph, file: FileNode): void {
  const { folder } = file;
  if (folder)
    graph.edges.setContents(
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
