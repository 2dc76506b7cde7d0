// Every method of the protocol, tied to a running daemon.

import { UserError } from "../../base/errors.js";
import { toRootPath } from "../../base/paths.js";
import { differingVariables } from "../../engine/changes/variables.js";
import { worthAccepting } from "../../engine/results/accept.js";
import type { Target } from "../../engine/targets.js";
import type { StepNode } from "../../graph/nodes.js";
import { packageVersion } from "../../install.js";
import { rpcError } from "../../protocol/errors.js";
import type { Status } from "../../protocol/facts.js";
import type { MethodName, Result } from "../../protocol/methods.js";
import { validateParams } from "../../protocol/validate.js";
import type { CallContext, Connection, Handlers } from "../../rpc/server.js";
import type { EventBus } from "../event-bus.js";
import { historyCommands, historyQueries } from "./history-methods.js";
import { planMethods } from "./plan-methods.js";
import { type Handler, type HandlersOf, queries, type Subject, statusOf, targetsOf } from "./queries.js";
import { stepsOf } from "./selectors.js";

export interface Controls extends Subject {
  readonly socket: string;
  readonly bus: EventBus;
  readonly preview: Result<"daemon.info">["preview"];
  /** Notices plans whose file has another name now. */
  findPlans(): void;
  /** Resolves when the store and the logs are up to date. */
  flush(): Promise<void>;
  shutdown(interrupt: boolean): void;
}

export function createHandlers(daemon: Controls): Handlers {
  const handlers: HandlersOf<MethodName> = {
    ...queries(daemon),
    ...historyQueries(daemon.history),
    ...historyCommands(daemon),
    ...planMethods(daemon.root, daemon.engine),
    ...commands(daemon),
  };
  return Object.fromEntries(
    (Object.entries(handlers) as [MethodName, Handler<MethodName>][]).map(([name, handler]) => [
      name,
      (params: unknown, context: CallContext) => handler(validateParams(name, params), context),
    ]),
  );
}

type CommandName = Exclude<
  MethodName,
  keyof (ReturnType<typeof queries> &
    ReturnType<typeof historyQueries> &
    ReturnType<typeof historyCommands> &
    ReturnType<typeof planMethods>)
>;

function commands(daemon: Controls): HandlersOf<CommandName> {
  const { root, engine, bus } = daemon;
  const { graph } = engine;

  const whenIdle = async (targets: readonly Target[]): Promise<Status> => {
    await engine.idle(targets);
    const status = statusOf(daemon, targets);
    await daemon.flush();
    return status;
  };
  const refuseOther = (environment: Record<string, string> | undefined): void => {
    const names = environment ? differingVariables(graph, engine.world, environment) : [];
    if (names.length === 0) return;
    const remedy = 'Run "stepup shutdown" first, or build with the values that the daemon has.';
    throw rpcError("environmentDiffers", `The daemon has other values for ${names.join(", ")}. ${remedy}`, {
      names,
    });
  };
  const toSteps =
    (act: (steps: StepNode[]) => StepNode[] | undefined) =>
    async ({ step }: { step: string }): Promise<Result<"steps.rerun">> => {
      const steps = stepsOf(root, graph, step);
      const labels = (act(steps) ?? steps).map(({ label }) => label);
      await daemon.flush();
      return { labels };
    };

  return {
    "rpc.discover": async () =>
      (await import("../../protocol/discover.js")).describeProtocol(packageVersion()),
    "daemon.info": () => ({
      version: packageVersion(),
      pid: process.pid,
      root,
      socket: daemon.socket,
      mode: engine.settings.mode,
      preview: daemon.preview && { url: daemon.preview.url, folder: daemon.preview.folder },
    }),
    "daemon.shutdown": ({ interrupt = false }) => {
      daemon.shutdown(interrupt);
      return {};
    },

    "build.wait": async ({ targets }) => {
      if (engine.settings.mode !== "build") await daemon.rescan();
      return whenIdle(targetsOf(daemon, targets));
    },
    "build.run": async ({ wait, targets: texts, environment, ...options }) => {
      refuseOther(environment);
      const targets = targetsOf(daemon, texts);
      daemon.findPlans();
      if (daemon.trouble !== undefined) throw new UserError(daemon.trouble);
      await engine.run({ ...options, targets });
      if (!wait) return statusOf(daemon, targets);
      const status = await whenIdle(targets);
      // A plan that ran just now may track more variables.
      refuseOther(environment);
      return status;
    },
    "build.pause": () => {
      engine.setPaused(true);
      return {};
    },
    "build.resume": () => {
      engine.setPaused(false);
      return {};
    },

    "steps.rerun": toSteps((steps) => void engine.rerun(steps)),
    "steps.accept": async ({ step }) => {
      const steps = worthAccepting(stepsOf(root, graph, step));
      await engine.accept(steps);
      await daemon.flush();
      return { labels: steps.map(({ label }) => label) };
    },
    "steps.rerunChangedTools": async () => {
      engine.installed.compare();
      const steps = engine.installed.usersOfChangedTools;
      engine.rerun(steps);
      await daemon.flush();
      return { labels: steps.map(({ label }) => label) };
    },
    "steps.block": toSteps((steps) => void engine.setBlocked(steps, true)),
    "steps.unblock": toSteps((steps) => void engine.setBlocked(steps, false)),
    "steps.cancel": toSteps((steps) => engine.cancel(steps)),

    "files.wait": async ({ path, change }) => {
      if (engine.settings.mode === "build") return {};
      await daemon.rescan();
      await engine.idle();
      if (engine.phase === "watch") await engine.backlog?.until(toRootPath(root, "./", path), change);
      return {};
    },

    "events.subscribe": ({ types }, context) => {
      const seq = daemon.seq();
      bus.subscribe(connectionOf(context), types);
      return { seq };
    },
    "events.recent": () => ({ events: bus.recent }),
    "events.unsubscribe": (_, context) => {
      bus.unsubscribe(connectionOf(context));
      return {};
    },
  };
}

function connectionOf({ connection }: CallContext): Connection {
  if (!connection) throw new UserError("Events need a connection.");
  return connection;
}
