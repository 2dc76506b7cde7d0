// The graph for people: one text listing, and provenance and dependencies as DOT.
import { compareText } from "../base/order.js";
import type { Graph } from "./graph.js";
import { type DeferredGlob, FileNode, StepNode } from "./nodes.js";
import { isObserved } from "./observed.js";

type Node = "root" | FileNode | StepNode | DeferredGlob;

/** One reading of the graph in which each node has a single creator. */
class Drawing {
  readonly nodes: Node[] = ["root"];
  readonly creatorOf = new Map<Node, Node>();
  readonly creates = new Map<Node, Node[]>();
  readonly graph: Graph;

  constructor(graph: Graph) {
    this.graph = graph;
    const steps = [...graph.steps.values()];
    // The formats are those of StepUp 3, which has no observed edges.
    const files = [...graph.files.values()].filter(
      (file) =>
        file.isOutput || file.claims > 0 || file.consumers.size === 0 || namedConsumers(file).length > 0,
    );
    for (const node of [...files, ...steps].sort((a, b) => a.id - b.id)) {
      this.nodes.push(node);
      if (node instanceof StepNode) this.nodes.push(...(node.products?.deferred ?? []));
    }
    for (const step of steps) for (const file of step.outputs) this.#link(step, file);
    if (graph.rootPlan)
      for (const node of [graph.rootPlan, ...graph.rootPlan.declared.sources]) this.#link("root", node);
    // A source may be declared many times over; the first active declaration stands for all.
    steps.sort((a, b) => Number(b.active) - Number(a.active));
    for (const step of steps) this.#linkProducts(step);
    for (const step of steps) {
      for (const file of [...step.declared.sources, ...step.amended.sources])
        this.#link(step.creator ?? step, file);
    }
    for (const file of graph.files.values()) if (file.isDirectory) this.#link("root", file);
  }

  key(node: Node): string {
    if (node === "root") return "root:";
    const [key, active] =
      node instanceof FileNode
        ? [`file:${node.path}`, this.graph.isProvided(node)]
        : node instanceof StepNode
          ? [`step:${node.label}`, node.active]
          : [`dg:${node.pattern}`, node.owner.active];
    return active ? key : `(${key})`;
  }

  #linkProducts(step: StepNode): void {
    if (!step.products) return;
    const { steps, statics, globs, deferred } = step.products;
    const matched = globs.flatMap((glob) => [...glob.files]);
    for (const node of [...steps, ...statics.keys(), ...matched, ...deferred]) this.#link(step, node);
    for (const glob of deferred) for (const file of this.graph.filesUnder(glob)) this.#link(glob, file);
  }

  #link(creator: Node, node: Node): void {
    if (this.creatorOf.has(node)) return;
    this.creatorOf.set(node, creator);
    if (!this.creates.get(creator)?.push(node)) this.creates.set(creator, [node]);
  }
}

export function exportGraph(graph: Graph): { text: string; provenance: string; dependency: string } {
  const drawing = new Drawing(graph);
  const { nodes, creatorOf } = drawing;
  const flowing = nodes.filter((node) => node !== "root" && !(node instanceof FileNode && node.isDirectory));
  return {
    text: nodes.map((node) => textBlock(drawing, node)).join(""),
    provenance: dot(nodes, "empty", (node) => {
      const creator = node === "root" ? node : creatorOf.get(node);
      return creator ? [creator] : [];
    }),
    dependency: dot(flowing, "normal", suppliersOf),
  };
}

function suppliersOf(node: Node): readonly Node[] {
  if (node instanceof StepNode) return node.namedInputs;
  return node instanceof FileNode && node.producer ? [node.producer] : [];
}

function consumersOf(node: Node): readonly Node[] {
  if (node instanceof StepNode) return node.outputs;
  return node instanceof FileNode ? namedConsumers(node) : [];
}

function namedConsumers(file: FileNode): StepNode[] {
  return [...file.consumers].filter((step) => !isObserved(step, file));
}

type Property = [name: string, value: string | false | undefined];

function textBlock(drawing: Drawing, node: Node): string {
  const lines = [drawing.key(node)];
  for (const [name, value] of properties(drawing.graph, node)) {
    if (value) lines.push(`${name.padStart(20)} = ${value}`);
  }
  const amended = new Set<Node>(
    node instanceof StepNode ? [...node.amended.inputs, ...node.amended.outputs] : [],
  );
  const relate = (role: string, others: readonly Node[], marked: boolean): void => {
    const keys = others.map(
      (other) => drawing.key(other) + (marked && amended.has(other) ? " [amended]" : ""),
    );
    for (const key of keys.sort(compareText)) lines.push(`${role.padStart(20)}   ${key}`);
  };
  const creator = drawing.creatorOf.get(node);
  relate("created by", creator ? [creator] : [], false);
  relate("consumes", suppliersOf(node), true);
  relate("creates", drawing.creates.get(node) ?? [], false);
  relate("supplies", consumersOf(node), true);
  return `${lines.join("\n")}\n\n`;
}

function properties(graph: Graph, node: Node): Property[] {
  if (node instanceof FileNode) {
    const state = graph.stateOf(node);
    return [
      ["state", state],
      ["digest", state !== "AWAITED" && grouped(node.stat?.digest)],
    ];
  }
  if (!(node instanceof StepNode)) return [];
  const { options, products, signature } = node;
  const variables = node.env.toSorted(compareText);
  return [
    ["state", node.state],
    ["mandatory", options.optional && (node.needed ? "REQUIRED" : "NO")],
    ["pool", options.pool],
    ["blocked", node.blocked && "yes"],
    ...variables.map(
      (name, i): Property => [
        i === 0 ? "env_var" : "",
        node.declared.env.includes(name) ? name : `${name} [amended]`,
      ],
    ),
    ...(products?.globs ?? []).map(({ matches }): Property => {
      const subs = Object.entries(matches.subs).map(([name, sub]) => `'${name}': '${sub}'`);
      return [
        "ngm",
        `[${matches.patterns.map((pattern) => `'${pattern}'`).join(", ")}] {${subs.join(", ")}}`,
      ];
    }),
    ...Array.from(products?.pools ?? [], ([name, { size }]): Property => ["defines pool", `${name}=${size}`]),
    ["inp_digest", grouped(signature?.inputs)],
    ["out_digest", grouped(signature?.outputs)],
  ];
}

function grouped(digest: string | undefined): string | undefined {
  return digest?.match(/.{8}/g)?.join(" ");
}

function dot(nodes: readonly Node[], arrowhead: string, sourcesOf: (node: Node) => readonly Node[]): string {
  const ids = new Map(nodes.map((node, i) => [node, i + 1]));
  const lines = [
    "graph [rankdir=BT bgcolor=transparent]",
    "node [penwidth=0 colorscheme=set39 style=filled fillcolor=5]",
    `edge [color=dimgray arrowhead=${arrowhead}]`,
  ];
  for (const [node, id] of ids) lines.push(`${id} [${dotAttributes(node)}]`);
  for (const [node, id] of ids) {
    for (const source of sourcesOf(node)) if (ids.has(source)) lines.push(`${ids.get(source)} -> ${id}`);
  }
  return `strict digraph {\n${lines.map((line) => `  ${line}\n`).join("")}}\n`;
}

function dotAttributes(node: Node): string {
  if (node === "root") return 'label="root" shape=hexagon fillcolor=6';
  if (node instanceof StepNode) return `label=${dotLabel(node.label)}`;
  if (node instanceof FileNode) return `label=${dotLabel(node.path)} shape=rect fillcolor=9`;
  return `label=${dotLabel(node.pattern)} shape=octagon fillcolor=7`;
}

/** Graphviz refuses longer strings. */
const MAX_LABEL = 2000;

function dotLabel(text: string): string {
  const shown = text.length > MAX_LABEL ? `${text.slice(0, MAX_LABEL)}…` : text;
  const lines = shown.replace(/\p{Cc}/gu, " ").match(/\S.{0,19}(?=\s|$)|\S{20}/gu) ?? [];
  // Graphviz reads entities such as &lt; even in plain labels.
  return JSON.stringify(lines.map((line) => line.trimEnd()).join("\n")).replace(/&(?=#?\w+;)/g, "&amp;");
}
