// The methods that running steps call.
import { existsSync } from "node:fs";
import { absolutePath } from "../../base/paths.js";
import type { Engine } from "../../engine/engine.js";
import type { Graph } from "../../graph/graph.js";
import { CachingCompiler } from "../../plan/loader/compile.js";
import type { Amendment, Declaration } from "../../protocol/declarations.js";
import type { MethodName } from "../../protocol/methods.js";
import { PlanCall, type PlanHost } from "./plan-calls.js";
import type { HandlersOf } from "./queries.js";

export function planMethods(
  root: string,
  { requests, graph }: Engine,
): HandlersOf<Extract<MethodName, `plan.${string}`>> {
  const compiler = new CachingCompiler();
  const hostOf = (attempt: string): PlanHost => ({
    root,
    declare: (declarations) => requests.declare(attempt, declarations, false),
    glob: (request) => requests.glob(attempt, request),
    amend: (amendment) => requests.amend(attempt, amendment),
    info: () => requests.info(attempt),
    absentInputs: (declarations) =>
      declarations
        .flatMap((declared) => deferredInputs(graph, declared))
        .filter((path) => !existsSync(absolutePath(root, path))),
  });
  return {
    "plan.declare": ({ attempt, declarations }, { isNotification }) =>
      requests.declare(attempt, declarations, isNotification)?.then(() => ({})) ?? {},
    "plan.glob": async ({ attempt, ...request }) => ({ paths: await requests.glob(attempt, request) }),
    "plan.amend": async ({ attempt, ...amendment }) => ({
      unavailable: await requests.amend(attempt, amendment),
    }),
    "plan.info": ({ attempt }) => requests.info(attempt),
    "plan.compile": async ({ attempt, ...compilation }) => {
      await requests.declare(attempt, [], false);
      return compiler.compile(compilation);
    },
    "plan.step": (params) => new PlanCall(hostOf(params.attempt), params).step(params.call),
    "plan.paths": (params) => new PlanCall(hostOf(params.attempt), params).paths(params.call),
    "plan.match": async (params) => (await import("../../plan/readers.js")).matchPaths(params),
    "plan.parse": async (params) => (await import("../../plan/readers.js")).parseText(params),
  };
}

/** The inputs that a declaration, once made, has a deferred glob adopt. */
function deferredInputs(graph: Graph, declared: Declaration | Amendment): string[] {
  if ("pattern" in declared) {
    const { pattern } = declared;
    const globs = [...graph.deferred.values()].filter((glob) => glob.pattern === pattern);
    return globs
      .flatMap((glob) => graph.filesUnder(glob))
      .filter((file) =>
        [...file.consumers].some((step) => step.active && step.declared.inputs.includes(file)),
      )
      .map((file) => file.path);
  }
  const inputs = ("inp" in declared && declared.inp) || [];
  return inputs.filter((path) => graph.deferredGlobOf(path));
}
