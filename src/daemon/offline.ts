// Answers calls from the stored graph, when no daemon runs.
import { existsSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { STATE_DIR } from "../base/paths.js";
import { Engine } from "../engine/engine.js";
import type { World } from "../engine/world.js";
import { digestText } from "../files/blake3.js";
import { ProjectDisk } from "../files/disk.js";
import { FileHistory } from "../files/history/history.js";
import type { Caller, MethodName, Params, Result } from "../protocol/methods.js";
import { openStore, withStoreCopy } from "../store/open.js";
import type { Store } from "../store/store.js";
import { refuseOtherHost } from "./claim.js";
import { systemClock } from "./clock.js";
import { historyCommands, historyQueries } from "./methods/history-methods.js";
import { type HandlersOf, queries, type Subject } from "./methods/queries.js";
import type { DaemonOptions } from "./options.js";
import { catchUp } from "./plan-finder.js";
import { stateDirOf } from "./project.js";

export type OfflineOptions = Partial<Pick<DaemonOptions, "stateDir" | "ignore">>;

type Use<Answer> = (caller: Caller) => Promise<Answer>;
type SomeHandlers = Partial<HandlersOf<MethodName>>;

/** For questions. It reads a copy of the store, and leaves the project as it is. */
export function withStoredGraph<Answer>(
  root: string,
  use: Use<Answer>,
  { stateDir, ignore = [] }: OfflineOptions = {},
): Promise<Answer> {
  return withStoreCopy(root, stateDirOf(root, stateDir), (store) => serve(root, store, ignore, use));
}

/** For commands that move files. The store's lock keeps a daemon from starting meanwhile. Nothing is saved in it. */
export async function withLockedProject<Answer>(root: string, use: Use<Answer>): Promise<Answer> {
  refuseOtherHost(root);
  if (!existsSync(`${root}/${STATE_DIR}`))
    return withStoreCopy(root, stateDirOf(root), (store) => serve(root, store, [], use, historyCommands));
  const store = await openStore(root, stateDirOf(root), console.error);
  return serve(root, store, [], use, historyCommands).finally(() => store.close());
}

export function historyCaller(root: string): Caller {
  return callerOf(historyQueries(new FileHistory(root)));
}

function serve<Answer>(
  root: string,
  store: Store,
  ignore: readonly string[],
  use: Use<Answer>,
  commands?: (subject: Subject) => SomeHandlers,
): Promise<Answer> {
  const disk = new ProjectDisk(root, ignore);
  const history = new FileHistory(root);
  const unreachable = (error: unknown): never => {
    throw error;
  };
  const world: World = {
    disk,
    history,
    executor: { start: () => unreachable(new Error("An engine that was never started ran a step.")) },
    clock: systemClock,
    env: process.env,
    observes: () => false,
    digest: digestText,
    report: (event) => {
      if (commands && event.type === "notice") console.error(event.text);
    },
    afterChange: () => {},
    save: async () => {},
    crash: unreachable,
  };
  const settings = { id: "", mode: "build", jobs: 0, clusterJobs: 0, clean: false, failFast: false } as const;
  const engine = new Engine(store.graph, world, settings);
  engine.phase = "stopped";
  const subject = { root, engine, store, history, rescan: () => catchUp(root, engine), seq: () => 0 };
  const handlers = { ...queries(subject), ...historyQueries(history), ...commands?.(subject) };
  return use(callerOf(handlers)).finally(() => disk.statter.close());
}

function callerOf(handlers: SomeHandlers): Caller {
  async function call<Name extends MethodName>(name: Name, params: Params<Name>): Promise<Result<Name>> {
    const handler = handlers[name];
    if (!handler) throw new UserError(`${name} needs a running daemon.`);
    return handler(params, { connection: undefined, isNotification: false });
  }
  return { call };
}
