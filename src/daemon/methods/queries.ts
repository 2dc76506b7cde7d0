// The methods that only read. They serve a running daemon, and a stored graph when none runs.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { errorMessage, UserError } from "../../base/errors.js";
import { absolutePath, asDirectory, parentOf } from "../../base/paths.js";
import type { Engine } from "../../engine/engine.js";
import {
  describeStep,
  exitCodeFor,
  explain,
  forecast,
  lastRunOf,
  summarize,
} from "../../engine/explain/steps.js";
import { undeclaredOf } from "../../engine/explain/undeclared.js";
import { selectSteps, type Target } from "../../engine/targets.js";
import type { FileHistory } from "../../files/history/history.js";
import { exportGraph } from "../../graph/export.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import { ownerOf } from "../../graph/ownership.js";
import type { FileEntry, Status } from "../../protocol/facts.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { MethodName, Params, Result } from "../../protocol/methods.js";
import type { CallContext } from "../../rpc/server.js";
import type { Store } from "../../store/store.js";
import { stepOf, targetOf } from "./selectors.js";

export type Handler<Name extends MethodName> = (
  params: Params<Name>,
  context: CallContext,
) => Result<Name> | Promise<Result<Name>>;

export type HandlersOf<Name extends MethodName> = { [One in Name]: Handler<One> };

export interface Subject {
  readonly root: string;
  readonly engine: Engine;
  readonly store: Store;
  readonly history: FileHistory;
  /** Why the project cannot be built at all just now. */
  readonly trouble?: string | undefined;
  /** Finds the changes that no event has told of. */
  rescan(): Promise<void>;
  /** Publishes what is outstanding, and returns the number of the last event. */
  seq(): number;
}

export function targetsOf({ root, engine }: Subject, texts: readonly string[] = []): Target[] {
  return texts.map((text) => targetOf(root, engine.graph, text));
}

export function statusOf(subject: Subject, targets: readonly Target[] = []): Status {
  const { engine } = subject;
  const { states } = engine.graph;
  const labels = (steps: Iterable<StepNode>): string[] => Array.from(steps, (step) => step.label);
  const exitCode = targets.length > 0 ? exitCodeFor(engine, targets) : engine.exitCode;
  return {
    phase: engine.phase,
    paused: engine.paused,
    exitCode: subject.trouble === undefined ? exitCode : 1,
    counts: states.counts,
    // Also those that no plan wants any more.
    running: labels(
      Array.from(engine.scheduler.attempts, ({ step }) => step).filter(({ state }) => state === "RUNNING"),
    ),
    blocked: labels(states.blocked),
    changedTools: engine.installed.changedTools.slice(0, MAX_LISTED),
    jobs: engine.settings.jobs,
    seq: subject.seq(),
  };
}

export type QueryName =
  | "build.status"
  | "build.forecast"
  | `steps.${"list" | "get" | "why" | "log" | "undeclared"}`
  | `files.${"list" | "outputs"}`
  | "graph.export";

export function queries(subject: Subject): HandlersOf<QueryName> {
  const { root, engine, store } = subject;
  const { graph } = engine;
  return {
    "build.status": () => {
      // A daemon compares the tools at each rescan.
      if (engine.phase === "stopped") engine.installed.compareTools();
      return statusOf(subject);
    },
    "build.forecast": async ({ targets }) => {
      await subject.rescan();
      return {
        ...(await forecast(engine, targetsOf(subject, targets))),
        collected: engine.backlog?.paths() ?? [],
      };
    },

    "steps.list": ({ step, state, text, offset = 0, limit = Infinity }) => {
      const chosen =
        step === undefined ? [...graph.steps.values()] : selectSteps(graph, targetOf(root, graph, step));
      const needle = text?.toLowerCase();
      const steps = chosen.filter(
        (one) =>
          one.active &&
          (!state || one.state === state) &&
          (!needle || one.label.toLowerCase().includes(needle)),
      );
      const page = steps.slice(offset, offset + limit).map((one) => summarize(engine, one));
      return { steps: page, total: steps.length, seq: subject.seq() };
    },
    "steps.get": ({ step }) => describeStep(engine, stepOf(root, graph, step)),
    "steps.why": ({ step }) => ({ chain: explain(engine, stepOf(root, graph, step)) }),
    "steps.undeclared": () => {
      const steps = [...graph.steps.values()].filter((step) => step.needed);
      return {
        steps: steps.flatMap((step) => undeclaredOf(graph, step) ?? []),
        unobserved: steps.filter((step) => !step.observed.isTraced).length,
      };
    },
    "steps.log": async (params) => {
      const step = stepOf(root, graph, params.step);
      const attempt = step.state === "RUNNING" ? engine.scheduler.attemptAt(step) : undefined;
      const live = attempt?.output.read();
      const facts = {
        label: step.label,
        remoteState: attempt?.remoteState,
        lastRun: lastRunOf(step),
        seq: subject.seq(),
      };
      return { ...facts, ...(live ?? (await store.output(step.label))) };
    },

    "files.list": ({ state, limit = Infinity }) => {
      const files: FileEntry[] = [];
      const counts: Record<string, number> = {};
      for (const file of graph.files.values()) {
        if (!graph.isProvided(file)) continue;
        const entry = { path: file.path, state: graph.stateOf(file) };
        counts[entry.state] = (counts[entry.state] ?? 0) + 1;
        if ((!state || entry.state === state) && files.length < limit) files.push(entry);
      }
      return { files, counts };
    },
    "files.outputs": ({ paths }) => listOutputs(engine, paths),

    "graph.export": ({ prefix }) => {
      const exported = exportGraph(graph);
      if (prefix === undefined) return exported;
      const files = [`${prefix}.txt`, `${prefix}_provenance.dot`, `${prefix}_dependency.dot`];
      try {
        mkdirSync(dirname(absolutePath(root, `${prefix}.txt`)), { recursive: true });
        [exported.text, exported.provenance, exported.dependency].forEach((text, i) => {
          writeFileSync(absolutePath(root, files[i] as string), text);
        });
      } catch (error) {
        throw new UserError(`Cannot write the graph: ${errorMessage(error)}`);
      }
      return { files };
    },
  };
}

async function listOutputs(
  { graph, world }: Engine,
  paths: readonly string[],
): Promise<Result<"files.outputs">> {
  const reached = new Set<FileNode>();
  for (const path of paths) {
    const dir = asDirectory(path);
    for (const file of [
      graph.files.get(path),
      graph.files.get(dir),
      ...graph.files.below(dir === "./" ? "" : dir),
    ]) {
      if (file) reached.add(file);
    }
  }
  for (const file of reached)
    for (const step of file.consumers) for (const output of step.outputs) reached.add(output);
  const files = [...reached].filter((file) => file.output.kind !== "none");
  const results = await world.disk.stat(files);
  const folders = new Map<string, boolean>();
  const outputs = files.map((file, i): Result<"files.outputs">["outputs"][number] => {
    const stat = results[i]?.stat;
    const orphan = !file.producer?.active;
    for (let dir = parentOf(file.path); graph.madeFolders.has(dir); dir = parentOf(dir)) {
      folders.set(dir, orphan && (folders.get(dir) ?? true));
    }
    const entry = world.disk.entry(file.path);
    const intact = file.output.kind !== "unfinished" && ownerOf(file.output, { stat, entry }) !== "person";
    return { path: file.path, orphan, disk: !entry ? "gone" : intact ? "intact" : "edited" };
  });
  for (const file of files) folders.delete(file.path);
  return { outputs, folders: Array.from(folders, ([path, orphan]) => ({ path, orphan })) };
}
