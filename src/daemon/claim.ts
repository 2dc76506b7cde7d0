// Makes this process the one daemon of a project, and deals with what a killed one left behind.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { UserError } from "../base/errors.js";
import { STATE_DIR } from "../base/paths.js";
import { endFamily, familyOfDaemon } from "../exec/processes.js";
import { type Address, makeSocketPath, openSocket, readAddress } from "../rpc/address.js";
import { openStore, StoreBusy } from "../store/open.js";
import type { Store } from "../store/store.js";
import type { EventBus } from "./event-bus.js";
import type { DaemonOptions } from "./options.js";
import { defaultStateDir, stateDirOf } from "./project.js";

const STORE_PATIENCE_MS = 5000;

export class AlreadyRunning extends UserError {
  constructor(root: string, pid?: number) {
    const which = pid === undefined ? "Another stepup" : `Another stepup (process ${pid})`;
    super(
      `${which} is already running in ${root}. Let it finish, or use "stepup attach" or "stepup shutdown".`,
    );
  }
}

/** The lock is LevelDB's, which the system releases however its holder ends. */
export async function claimProject(
  options: DaemonOptions,
  bus: EventBus,
): Promise<{ store: Store; address: Address }> {
  const { root } = options;
  const say = (level: "startup" | "warning", text: string): void =>
    bus.publish({ type: "notice", level, text });
  refuseOtherHost(root);
  const stateDir = stateDirOf(root, options.stateDir);
  const isFirst = !existsSync(`${stateDir}/graph`);
  const store = await takeStore(root, stateDir, (text) => say("warning", text));
  hideFromGit(root);
  if (isFirst && !options.guest && existsSync(`${root}/${STATE_DIR}graph.db`)) {
    say(
      "startup",
      `${STATE_DIR}graph.db is StepUp 3's and is left alone, so this first build runs everything.`,
    );
  }

  const previous = readAddress(root);
  if (previous && !previous.stopped) {
    const answering = await openSocket(previous.socket).catch(() => undefined);
    answering?.destroy();
    if (answering && previous.root === root) {
      await store.close();
      throw new AlreadyRunning(root, previous.pid);
    }
    if (!answering) {
      const found = await endFamily(familyOfDaemon(previous.id), "SIGKILL", () => 0);
      if (found > 0) say("startup", `Ended ${found} process(es) that an earlier daemon left running.`);
      removeSocketFolder(previous.socket);
    }
  }
  const remembered = options.guest ? stateDirOf(root) : stateDir;
  const custom = remembered === defaultStateDir(root) ? undefined : remembered;
  const id = randomUUID().slice(-12);
  return {
    store,
    address: {
      socket: makeSocketPath(),
      root,
      pid: process.pid,
      id,
      stateDir: custom,
      host: custom && hostname(),
      stopped: false,
    },
  };
}

/** The history may hold what a person has deleted on purpose, and must not be committed by mistake. */
function hideFromGit(root: string): void {
  const file = `${root}/${STATE_DIR}.gitignore`;
  if (existsSync(file)) return;
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, "*\n");
}

/** Waits a little for a holder that is no daemon, such as `stepup block`. */
async function takeStore(root: string, stateDir: string, warn: (text: string) => void): Promise<Store> {
  const deadline = performance.now() + STORE_PATIENCE_MS;
  for (;;) {
    try {
      return await openStore(root, stateDir, warn);
    } catch (error) {
      if (!(error instanceof StoreBusy)) throw error;
    }
    const holder = readAddress(root);
    const answering = holder && !holder.stopped && (await openSocket(holder.socket).catch(() => undefined));
    if (answering) answering.destroy();
    if (answering || performance.now() > deadline)
      throw new AlreadyRunning(root, answering ? holder.pid : undefined);
    await delay(20);
  }
}

export function refuseOtherHost(root: string): void {
  const previous = readAddress(root);
  if (!previous?.host || previous.stopped || previous.root !== root || previous.host === hostname()) return;
  throw new UserError(
    `A stepup on ${previous.host} (process ${previous.pid}) is running in ${root}, or was killed. ` +
      `Go on there, or if it has ended, delete ${STATE_DIR}director.log.`,
  );
}

export function removeSocketFolder(socket: string): void {
  // The path comes from a file in the project, so make sure that it is one of ours.
  if (!/\/stepup-\w{6}\/director$/.test(socket)) return;
  try {
    rmSync(dirname(socket), { recursive: true, force: true });
  } catch {
    // It is someone else's by now.
  }
}
