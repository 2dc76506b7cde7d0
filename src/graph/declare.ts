// What active, running steps say, checked and put into the graph. A step that is declared as before is recycled
// with its state and products. A claim that is about to be made again, or not, yields to a newer one.
import { UserError } from "../base/errors.js";
import { sortedSet } from "../base/order.js";
import { isDirectoryPath, PIPELINE_DIR, STATE_DIR } from "../base/paths.js";
import { NGlobMulti } from "../nglob/index.js";
import type { Amendment, StepDeclaration } from "../protocol/declarations.js";
import { loserTo } from "./built-folders.js";
import { offerOutput } from "./globs.js";
import type { Graph } from "./graph.js";
import { force, invalidate, stir, withdraw } from "./invalidate.js";
import {
  type Edges,
  type FileNode,
  joined,
  NONE,
  type StepNode,
  type StepOptions,
  stepLabel,
} from "./nodes.js";
import {
  type Obstacle,
  obstacleToDeferred,
  obstacleToEdges,
  obstacleToLabel,
  obstacleToStatic,
  type Wish,
} from "./obstacles.js";

export class Refusal extends UserError {
  /** Tells whether the same declaration would still be refused. */
  readonly stands: () => boolean;

  constructor(message: string, stands: () => boolean = () => true) {
    super(message);
    this.stands = stands;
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
  const { edges, volatile } = resolveEdges(graph, withoutLeftovers(graph, declared));
  clearWay(graph, creator, () => {
    const step = graph.steps.get(label);
    const { inputs, outputs } = edges;
    return (
      obstacleToLabel(step) ?? obstacleToEdges(graph, { label, step, creator, inputs, outputs, volatile })
    );
  });

  const known = graph.steps.get(label);
  if (known?.creator) withdraw(graph, known.creator);
  const step = known ?? graph.addStep(action, workdir);
  if (!known || !hasEdges(known, edges, volatile)) {
    force(graph, step, {
      kind: "declaration",
      name: "",
      detail: "its inputs or outputs are listed differently",
    });
    graph.retract(step);
    takeOutputs(graph, step, edges, volatile);
    graph.setOwnEdges(step, edges);
  }
  setOptions(graph, step, declared);
  if (creator) graph.adopt(creator, step);
  revive(graph, step);
  return step;
}

export function declareStatic(graph: Graph, creator: StepNode, paths: readonly string[], at?: string): void {
  const files = nodesOf(graph, paths);
  clearWay(graph, creator, () => firstOf(files, obstacleToStatic));
  for (const file of files) {
    if (file.isOutput) disown(graph, file);
    graph.addStatic(creator, file, at);
    // The step may have just written it, and not every build has a watcher.
    graph.journal.unexamined.add(file);
  }
}

export function declareDeferred(graph: Graph, owner: StepNode, pattern: string, at?: string): void {
  const matcher = NGlobMulti.fromPatterns([pattern]);
  if (matcher.usedNames.length > 0)
    throw new Refusal(`A deferred glob cannot have named wildcards: ${pattern}`);
  if (pattern.startsWith("/")) throw new Refusal(`A deferred glob must be a relative pattern: ${pattern}`);
  const glob = { owner, pattern, matcher, at };
  clearWay(graph, owner, () => obstacleToDeferred(graph, glob));
  graph.addDeferred(glob);
}

/** Adds edges to a running step, less those that it has. */
export function amendStep(graph: Graph, step: StepNode, amendment: Amendment): void {
  const { edges, volatile } = resolveEdges(graph, amendment);
  const inputs = edges.inputs.filter((file) => !file.consumers.has(step));
  const outputs = edges.outputs.filter((file) => file.producer !== step);
  const wish = { label: step.label, step, creator: step.creator, volatile };
  clearWay(graph, step, () =>
    obstacleToEdges(graph, {
      ...wish,
      inputs: outputs.length > 0 ? joined(step.inputs, inputs) : inputs,
      outputs: joined(step.outputs, outputs),
    }),
  );
  takeOutputs(graph, step, { inputs: step.own.inputs, outputs }, volatile);
  const claimed = new Set(edges.sources.length > 0 ? joined(step.own.sources, step.amended.sources) : NONE);
  graph.addAmendedEdges(step, {
    inputs,
    outputs,
    sources: edges.sources.filter((file) => !claimed.has(file)),
    env: edges.env.filter((name) => !step.env.includes(name)),
  });
  for (const file of outputs) offerOutput(graph, file);
}

/** Turns a former output into an ordinary file, which clean-up leaves alone. */
export function disown(graph: Graph, file: FileNode): void {
  evictProducer(graph, file);
  graph.setWritten(file, undefined);
  graph.setVolatile(file, false);
  graph.journal.recast.add(file);
  graph.wakeConsumers(file);
}

export function nodesOf(graph: Graph, paths: readonly string[] | undefined): readonly FileNode[] {
  if (!paths?.length) return NONE;
  return sortedSet(paths).map((path) => {
    if (path.startsWith(STATE_DIR) && !path.startsWith(PIPELINE_DIR))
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

function hasEdges({ own }: StepNode, edges: Edges, volatile: readonly FileNode[]): boolean {
  const same = (a: readonly unknown[], b: readonly unknown[]): boolean =>
    a.length === b.length && a.every((item, i) => item === b[i]);
  return (
    same(own.inputs, edges.inputs) &&
    same(own.outputs, edges.outputs) &&
    same(own.sources, edges.sources) &&
    same(own.env, edges.env) &&
    same(own.outputs.filter(isVolatile), volatile)
  );
}

function isVolatile(file: FileNode): boolean {
  return file.volatile;
}

function setOptions(graph: Graph, step: StepNode, declared: StepOptions): void {
  const { optional, block, plans, pool, depfile, timeout, cluster, at } = declared;
  const old = step.options;
  const sameResources = timeout === old.timeout && JSON.stringify(cluster) === JSON.stringify(old.cluster);
  const sameRole = optional === old.optional && block === old.block && plans === old.plans;
  if (sameResources && sameRole && pool === old.pool && depfile === old.depfile && at === old.at) return;
  step.options = { optional, block, plans, pool, depfile, timeout, cluster, at };
  graph.journal.unsavedSteps.add(step);
  const cause = { kind: "declaration", name: "", detail: "its options changed" } as const;
  if (depfile !== old.depfile) force(graph, step, cause);
  else if (!sameResources && step.state === "FAILED") stir(graph, step, cause);
}

function takeOutputs(
  graph: Graph,
  step: StepNode,
  { inputs, outputs }: Pick<Edges, "inputs" | "outputs">,
  volatile: readonly FileNode[],
): void {
  const isListed = volatile.length > 0 ? new Set(volatile) : undefined;
  for (const file of outputs) {
    if (loserTo(graph, file, inputs)) graph.takenFromGlobs.add(file.path);
    if (file.producer !== step) evictProducer(graph, file);
    if (file.isDirectory) graph.journal.recast.add(file);
    graph.setVolatile(file, isListed?.has(file) ?? false);
    for (const consumer of file.consumers) {
      invalidate(graph, consumer);
      // It may have given up on this file, which was not to be built.
      if (consumer.state === "PENDING") graph.journal.awake.add(consumer);
    }
  }
}

/** Takes a file from the orphan that built it. */
function evictProducer(graph: Graph, file: FileNode): void {
  const { producer } = file;
  if (!producer) return;
  if (producer.amended.outputs.includes(file)) {
    withdraw(graph, producer);
    return;
  }
  if (producer.creator) withdraw(graph, producer.creator);
  graph.removeStep(producer);
}

/** Withdraws doubtful claims until nothing is in the way, or throws. */
function clearWay(graph: Graph, claimant: StepNode | undefined, find: () => Obstacle | undefined): void {
  const doubtfulOwner = ({ owners }: Obstacle): StepNode | undefined => {
    const ours = new Set(claimant?.lineage());
    return owners.find((owner) => [...owner.lineage()].some((step) => step.inDoubt && !ours.has(step)));
  };
  for (let obstacle = find(); obstacle; obstacle = find()) {
    const doubtful = doubtfulOwner(obstacle);
    if (doubtful) withdraw(graph, doubtful);
    else {
      throw new Refusal(obstacle.message, () => {
        const remaining = find();
        return remaining !== undefined && !doubtfulOwner(remaining);
      });
    }
  }
}

/** Activates a step and its products. One that no longer fits is withdrawn, so that its plan says it anew. */
function revive(graph: Graph, top: StepNode): void {
  const steps = [top];
  for (const step of steps) {
    if (step !== top) {
      if (!step.creator?.active) continue;
      if (obstacleToEdges(graph, wishOf(step, step.own))) {
        withdraw(graph, step.creator);
        continue;
      }
    }
    if (findingsClash(graph, step)) withdraw(graph, step);
    graph.setActive(step, true);
    for (const file of step.outputs) offerOutput(graph, file);
    for (const child of step.children) steps.push(child);
  }
}

function findingsClash(graph: Graph, step: StepNode): boolean {
  const { amended, products } = step;
  if (amended.inputs.length + amended.outputs.length > 0 && obstacleToEdges(graph, wishOf(step, step)))
    return true;
  if (!products) return false;
  const obstacle =
    firstOf(products.statics.keys(), obstacleToStatic) ??
    firstOf(products.deferred, (glob) => obstacleToDeferred(graph, glob));
  return obstacle !== undefined;
}

function wishOf(step: StepNode, { inputs, outputs }: Pick<Edges, "inputs" | "outputs">): Wish {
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
  find: (item: Item) => Obstacle | undefined,
): Obstacle | undefined {
  for (const item of items) {
    const obstacle = find(item);
    if (obstacle) return obstacle;
  }
  return undefined;
}
