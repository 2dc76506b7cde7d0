// Answers calls from the stored graph, when no daemon runs.

import { existsSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { STATE_DIR } from "../base/paths.js";
import { Engine } from "../engine/engine.js";
import { worthAccepting } from "../engine/results/accept.js";
import { selectSteps } from "../engine/targets.js";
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
import { stepsOf, targetOf } from "./methods/selectors.js";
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

/**
 * Accepts the steps that these texts select, and resolves with their labels. With `needsPlans`, it resolves with
 * undefined if only a run of the plans can tell which steps those are, or what they declare.
 */
export async function acceptStored(
  root: string,
  texts: readonly string[],
  needsPlans: boolean,
): Promise<string[] | undefined> {
  refuseOtherHost(root);
  if (needsPlans && !existsSync(`${stateDirOf(root)}/graph`)) return undefined;
  const store = await openStore(root, stateDirOf(root), console.error);
  const { graph } = store;
  const disk = new ProjectDisk(root, []);
  const engine = stoppedEngine(store, disk, new FileHistory(root), true);
  try {
    // A killed daemon may have left outputs aside, which the next one puts back.
    if (needsPlans && store.wasInterrupted) return undefined;
    await catchUp(root, engine);
    const isKnown = (text: string): boolean => selectSteps(graph, targetOf(root, graph, text)).length > 0;
    const steps = (needsPlans ? texts.filter(isKnown) : texts).flatMap((text) =>
      worthAccepting(stepsOf(root, graph, text)),
    );
    const isFinal = !needsPlans || (graph.states.arePlansDone && texts.every(isKnown));
    // A plan may need the output of such a step, which must not run for that.
    await engine.accept([...new Set(steps)]).catch((error) => {
      if (isFinal) throw error;
    });
    await store.finish();
    return isFinal ? [...new Set(steps)].map(({ label }) => label) : undefined;
  } finally {
    await disk.statter.close();
    await store.close();
  }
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
  const engine = stoppedEngine(store, disk, history, commands !== undefined);
  const subject = { root, engine, store, history, rescan: () => catchUp(root, engine), seq: () => 0 };
  const handlers = { ...queries(subject), ...historyQueries(history), ...commands?.(subject) };
  return use(callerOf(handlers)).finally(() => disk.statter.close());
}

function stoppedEngine(store: Store, disk: ProjectDisk, history: FileHistory, showsNotices: boolean): Engine {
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
      if (showsNotices && event.type === "notice") console.error(event.text);
    },
    afterChange: () => {},
    save: async () => {},
    crash: unreachable,
  };
  const settings = { id: "", mode: "build", jobs: 0, clusterJobs: 0, clean: false, failFast: false } as const;
  const engine = new Engine(store.graph, world, settings);
  engine.phase = "stopped";
  return engine;
}

function callerOf(handlers: SomeHandlers): Caller {
  async function call<Name extends MethodName>(name: Name, params: Params<Name>): Promise<Result<Name>> {
    const handler = handlers[name];
    if (!handler) throw new UserError(`${name} needs a running daemon.`);
    return handler(params, { connection: undefined, isNotification: false });
  }
  return { call };
}
