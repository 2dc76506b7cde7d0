// Finds the conflicts of a declaration: another claim to the same path or label, or a cycle.
import { globLosingSource } from "./built-folders.js";
import type { Graph } from "./graph.js";
import type { DeferredGlob, FileNode, StepNode } from "./nodes.js";
import { isObserved } from "./observed.js";

export interface Conflict {
  readonly message: string;
  /** The steps whose declarations or amendments it consists of. Withdrawing any one removes it. */
  readonly owners: readonly StepNode[];
  /** For a cycle: an observed edge in it, which yields to any declaration. */
  readonly observed?: [step: StepNode, input: FileNode];
}

/** Edges that a step wants. */
export interface Proposal {
  readonly label: string;
  /** The step itself, if it exists already. */
  readonly step: StepNode | undefined;
  /** The step that declares it. */
  readonly creator: StepNode | undefined;
  readonly inputs: readonly FileNode[];
  readonly outputs: readonly FileNode[];
  readonly volatile: readonly FileNode[];
}

function place(at: string | undefined, owner: StepNode | undefined): string {
  if (at) return ` (${at})`;
  return owner ? ` (declared by "${owner.label}")` : "";
}

function describe(step: StepNode): string {
  return `"${step.label}"${place(step.options.at, step.creator)}`;
}

/** The step that said that `step` reads or writes `file`. */
function ownersOfEdge(step: StepNode, file: FileNode): StepNode[] {
  if (step.amended.inputs.includes(file) || step.amended.outputs.includes(file)) return [step];
  return step.creator ? [step.creator] : [];
}

export function labelConflict(existing: StepNode | undefined): Conflict | undefined {
  if (!existing?.active) return undefined;
  return {
    message: `The step ${describe(existing)} is declared already. Declare it once.`,
    owners: existing.creator ? [existing.creator] : [],
  };
}

export function staticConflict(file: FileNode): Conflict | undefined {
  const { producer } = file;
  if (!producer?.active || file.folder) return undefined;
  return {
    message: `${file.path} cannot be static: it is an output of ${describe(producer)}. Drop one of the two.`,
    owners: ownersOfEdge(producer, file),
  };
}

export function deferredConflict(graph: Graph, glob: DeferredGlob): Conflict | undefined {
  for (const file of graph.filesUnder(glob)) {
    if (!file.producer?.active || file.folder) continue;
    return {
      message:
        `The deferred glob ${glob.pattern} matches ${file.path}, an output of ${describe(file.producer)}. ` +
        "Narrow the pattern or move the output.",
      owners: ownersOfEdge(file.producer, file),
    };
  }
  return undefined;
}

export function edgeConflict(graph: Graph, proposal: Proposal): Conflict | undefined {
  for (const file of proposal.outputs) {
    if (file.folder && file.producer === proposal.step) continue;
    const conflict = outputConflict(graph, proposal, file);
    if (conflict) return conflict;
  }
  for (const file of proposal.volatile) {
    for (const consumer of file.consumers) {
      if (consumer.active && !isObserved(consumer, file))
        return volatileInput(file, `an input of ${describe(consumer)}`, consumer);
    }
  }
  for (const file of proposal.inputs) {
    const { producer } = file;
    if (file.volatile && producer?.active && !(proposal.step && isObserved(proposal.step, file))) {
      return volatileInput(file, `a volatile output of ${describe(producer)}`, producer);
    }
  }
  return cycleThrough(proposal);
}

function volatileInput(file: FileNode, role: string, rival: StepNode): Conflict {
  return {
    message: `${file.path} is ${role}, and a volatile file cannot be an input. List it under out instead of vol.`,
    owners: ownersOfEdge(rival, file),
  };
}

function outputConflict(graph: Graph, proposal: Proposal, file: FileNode): Conflict | undefined {
  const { path, producer } = file;
  if (producer?.active && producer !== proposal.step && !file.folder) {
    return {
      message: `${path} is already an output of ${describe(producer)}. Only one step can build a path.`,
      owners: ownersOfEdge(producer, file),
    };
  }
  for (const declarer of file.declarers ?? []) {
    if (!declarer.active) continue;
    const where = place(declarer.products?.statics.get(file), declarer);
    return {
      message: `${path} cannot be an output: it is static${where}. Drop one of the two.`,
      owners: [declarer],
    };
  }
  for (let plan = file.consumers.size > 0 ? proposal.creator : undefined; plan; plan = plan.creator) {
    if (!plan.declared.inputs.includes(file) && !plan.amended.sources.includes(file)) continue;
    return {
      message: `${path} cannot be an output of this step: "${plan.label}" needs it before it can declare the step.`,
      owners: [plan],
    };
  }
  const finder = graph.outputs.takenFromGlobs.has(path)
    ? globLosingSource(graph, file, proposal.inputs)
    : undefined;
  if (finder) {
    const patterns = finder.matches.patterns.join(" ");
    return {
      message: `${path} cannot be an output: it ${file.isDirectory ? "holds" : "is"} a source that the glob ${patterns} found. Write to another path.`,
      owners: [finder.owner],
    };
  }
  const glob = graph.deferredGlobOf(path);
  if (!glob) return undefined;
  return {
    message:
      `${path} cannot be an output: the deferred glob ${glob.pattern}${place(glob.at, glob.owner)} ` +
      "makes it static. Narrow the pattern or move the output.",
    owners: [glob.owner],
  };
}

/** Searches downstream from the proposed outputs for one of the proposed inputs. */
export function cycleThrough(proposal: Proposal): Conflict | undefined {
  const { inputs, outputs } = proposal;
  // Plans mostly declare along the flow or against it, and then one of these ends the search at once.
  const feedsBack = (file: FileNode): boolean => file.producer?.active === true || outputs.includes(file);
  if (outputs.length === 0 || (outputs.length < 8 && !inputs.some(feedsBack))) return undefined;

  const goals = new Set(inputs);
  const cameFrom = new Map<FileNode, FileNode | undefined>(outputs.map((file) => [file, undefined]));
  for (const file of cameFrom.keys()) {
    if (goals.has(file)) return describeCycle(proposal, file, cameFrom);
    for (const consumer of file.consumers) {
      if (!consumer.active || consumer === proposal.step) continue;
      for (const next of consumer.outputs) if (!cameFrom.has(next)) cameFrom.set(next, file);
    }
  }
  return undefined;
}

function describeCycle(
  proposal: Proposal,
  last: FileNode,
  cameFrom: Map<FileNode, FileNode | undefined>,
): Conflict {
  const lines: string[] = [];
  const owners: StepNode[] = [];
  let observed: Conflict["observed"] =
    proposal.step && isObserved(proposal.step, last) ? [proposal.step, last] : undefined;
  let file = last;
  for (let input = cameFrom.get(file); input && file.producer; input = cameFrom.get(file)) {
    lines.push(`${describe(file.producer)} turns ${input.path} into ${file.path}`);
    if (isObserved(file.producer, input)) observed ??= [file.producer, input];
    owners.push(...ownersOfEdge(file.producer, input), ...ownersOfEdge(file.producer, file));
    file = input;
  }
  lines.push(`"${proposal.label}" turns ${last.path} into ${file.path}`);
  return {
    message: `This closes a cycle. Remove one of these dependencies:\n  ${lines.reverse().join("\n  ")}`,
    owners,
    observed,
  };
}
