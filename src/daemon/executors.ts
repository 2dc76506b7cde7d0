// Who carries out the steps of a daemon.
import { dirname } from "node:path";
import { LocalExecutor } from "../actions/local-executor.js";
import { stepEnvironment } from "../actions/step-environment.js";
import type { Execution, Executor, Job } from "../engine/world.js";
import { ShellPool } from "../exec/shell-pool.js";
import type { Address } from "../rpc/address.js";
import type { Store } from "../store/store.js";
import type { EventBus } from "./event-bus.js";
import type { DaemonOptions } from "./options.js";

export interface Executors extends Executor {
  /** Zero if steps for the cluster run locally. */
  readonly clusterJobs: number;
  /** No step is running any more. */
  close(): Promise<void>;
}

export async function startExecutors(
  _options: DaemonOptions,
  address: Address,
  _store: Store,
  _bus: EventBus,
): Promise<Executors> {
  const { root, socket, id } = address;
  const shells = new ShellPool(root, stepEnvironment(root, socket, id), dirname(socket));
  const local = new LocalExecutor(root, shells);
  return {
    clusterJobs: 0,
    start: (job: Job): Execution => local.start(job),
    close: () => local.close(),
  };
}
