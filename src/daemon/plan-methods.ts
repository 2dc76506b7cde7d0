// The methods that running steps call.
import type { Engine } from "../engine/engine.js";
import { CachingCompiler } from "../plan/loader/compile.js";
import type { MethodName } from "../protocol/methods.js";
import type { HandlersOf } from "./queries.js";

export function planMethods(
  _root: string,
  { requests }: Engine,
): HandlersOf<Extract<MethodName, `plan.${string}`>> {
  const compiler = new CachingCompiler();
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
  };
}
