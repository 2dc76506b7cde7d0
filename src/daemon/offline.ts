// Answers questions from a copy of the stored graph, when no daemon runs. The project is left as it is.
import { UserError } from "../base/errors.js";
import { Engine } from "../engine/engine.js";
import type { World } from "../engine/world.js";
import { digestText } from "../files/blake3.js";
import { ProjectDisk } from "../files/disk.js";
import type { Caller, MethodName, Params, Result } from "../protocol/methods.js";
import { withStoreCopy } from "../store/open.js";
import { systemClock } from "./clock.js";
import { type HandlersOf, queries } from "./methods/queries.js";
import type { DaemonOptions } from "./options.js";
import { catchUp } from "./plan-finder.js";
import { stateDirOf } from "./project.js";

export type OfflineOptions = Partial<Pick<DaemonOptions, "stateDir" | "ignore">>;

export function withStoredGraph<Answer>(
  root: string,
  use: (caller: Caller) => Promise<Answer>,
  { stateDir, ignore = [] }: OfflineOptions = {},
): Promise<Answer> {
  return withStoreCopy(stateDirOf(root, stateDir), async (store) => {
    const disk = new ProjectDisk(root, ignore);
    const unreachable = (error: unknown): never => {
      throw error;
    };
    const world: World = {
      disk,
      executor: { start: () => unreachable(new Error("An engine that was never started ran a step.")) },
      clock: systemClock,
      env: process.env,
      digest: digestText,
      report: () => {},
      afterChange: () => {},
      save: async () => {},
      crash: unreachable,
    };
    const settings = {
      id: "",
      mode: "build",
      jobs: 0,
      clusterJobs: 0,
      clean: false,
      failFast: false,
    } as const;
    const engine = new Engine(store.graph, world, settings);
    engine.phase = "stopped";
    const rescan = (): Promise<void> => catchUp(root, engine);
    const handlers: Partial<HandlersOf<MethodName>> = queries({ root, engine, store, rescan, seq: () => 0 });

    async function call<Name extends MethodName>(name: Name, params: Params<Name>): Promise<Result<Name>> {
      const handler = handlers[name];
      if (!handler) throw new UserError(`${name} needs a running daemon.`);
      return handler(params, { connection: undefined, isNotification: false });
    }
    return use({ call }).finally(() => disk.statter.close());
  });
}
