// Answers the `plan.*` methods for a script that runs by hand or on a cluster node. Requests come over the
// socket that is standard input, one at a time. Declarations are handled as a TypeScript script's are there.
import { Socket } from "node:net";
import { createInterface } from "node:readline";
import { errorMessage, UserError } from "../../base/errors.js";
import { matchPaths, parseText } from "../../plan/readers.js";
import { session } from "../../plan/session.js";
import { ERRORS, RpcError, rpcError } from "../../protocol/errors.js";
import type { MethodName } from "../../protocol/methods.js";
import { validateParams } from "../../protocol/validate.js";
import { PlanCall, type PlanHost } from "./plan-calls.js";

export async function serveWithoutDaemon(): Promise<void> {
  const socket = new Socket({ fd: 0 }).on("error", () => {});
  for await (const line of createInterface({ input: socket })) {
    const { id, method, params } = JSON.parse(line);
    const answer = await respond(method, params).then(
      (result) => ({ result }),
      (error) => {
        if (!(error instanceof UserError)) throw error;
        const code = error instanceof RpcError ? error.code : ERRORS.invalidUse.code;
        return { error: { code, message: error.message } };
      },
    );
    socket.write(`${JSON.stringify({ jsonrpc: "2.0", id, ...answer })}\n`);
  }
}

/** On a cluster node the session refuses, as a daemon might. */
function refusing<Result>(send: () => Result): Result {
  try {
    return send();
  } catch (error) {
    throw rpcError("refused", errorMessage(error));
  }
}

const host: PlanHost = {
  get root() {
    return session().scope.root;
  },
  declare: (declarations) => refusing(() => session().ask("plan.declare", { declarations })),
  glob: (request) => refusing(() => session().ask("plan.glob", request)?.paths),
  amend: ({ sources, ...amendment }) => {
    refusing(() => (sources ? session().useSources(sources) : session().amend(amendment)));
    return [];
  },
  info: () => refusing(() => session().ask("plan.info", {})),
  absentInputs: () => [],
};

async function respond(method: MethodName, given: unknown): Promise<unknown> {
  switch (method) {
    case "plan.step": {
      const params = validateParams(method, given);
      return new PlanCall(host, params).step(params.call);
    }
    case "plan.paths": {
      const params = validateParams(method, given);
      return new PlanCall(host, params).paths(params.call);
    }
    case "plan.match":
      return matchPaths(validateParams(method, given));
    case "plan.parse":
      return parseText(validateParams(method, given));
    case "plan.declare":
      await host.declare(validateParams(method, given).declarations);
      return {};
    case "graph.export": {
      const { prefix = "graph" } = validateParams(method, given);
      refusing(() => session().writeGraph(prefix));
      return {};
    }
    default:
      throw new UserError(`${method} needs a daemon.`);
  }
}
