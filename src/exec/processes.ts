// Finds and ends the processes of steps. They are known by their session and by a mark in their environment,
// never by a stored pid, which another process may have by now.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";

export const ATTEMPT_VARIABLE = "STEPUP_ATTEMPT";

interface Process {
  readonly pid: number;
  /** On macOS the process group, since `ps` tells no session. */
  readonly session: number;
  readonly attempt: string | undefined;
}

export interface Family {
  /** Grows with the sessions of the marked processes, which catches those that cleared their environment. */
  readonly sessions: Set<number>;
  isMark(attempt: string): boolean;
}

const MARK = new RegExp(`(?:^|[\\0 ])${ATTEMPT_VARIABLE}=([\\w.-]+)`);

function readProc(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "latin1");
  } catch {
    return "";
  }
}

/** Undefined for a process that has ended, even if nobody has collected it. */
function sessionOnLinux(pid: number): number | undefined {
  const stat = readProc(pid, "stat");
  const [state, , , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return session === undefined || state === "Z" || state === "X" ? undefined : Number(session);
}

function listProcesses(): Process[] {
  if (process.platform === "linux") {
    return readdirSync("/proc").flatMap((name) => {
      const pid = Number(name);
      const session = pid > 0 ? sessionOnLinux(pid) : undefined;
      return session === undefined ? [] : { pid, session, attempt: MARK.exec(readProc(pid, "environ"))?.[1] };
    });
  }
  const table = execFileSync("ps", ["-axwwE", "-o", "pid=,pgid=,stat=,command="], { maxBuffer: 2 ** 28 });
  return String(table)
    .split("\n")
    .flatMap((line) => {
      const [pid, group, state] = line.trim().split(/\s+/, 3);
      if (!state || state.startsWith("Z")) return [];
      return { pid: Number(pid), session: Number(group), attempt: MARK.exec(line)?.[1] };
    });
}

function membersOf({ sessions, isMark }: Family): number[] {
  const all = listProcesses();
  const ownSession = all.find(({ pid }) => pid === process.pid)?.session;
  for (const { session, attempt } of all) {
    if (attempt !== undefined && session !== ownSession && isMark(attempt)) sessions.add(session);
  }
  return all.filter(({ session }) => sessions.has(session)).map(({ pid }) => pid);
}

/** Tells whether the signal could be sent. */
export function send(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

function isAlive(pid: number): boolean {
  return process.platform === "linux" ? sessionOnLinux(pid) !== undefined : send(pid, 0);
}

/** Returns the members that the signal reached. */
export function signalFamily(family: Family, signal: NodeJS.Signals): number[] {
  return membersOf(family).filter((pid) => send(pid, signal));
}

/** Resolves, with their number, when all members are gone. Those that outlive `killAt()` are killed. */
export async function endFamily(
  family: Family,
  signal: NodeJS.Signals,
  killAt: () => number,
): Promise<number> {
  let alive = signalFamily(family, signal);
  const found = alive.length;
  // A stopped process handles no signal until it goes on.
  for (const pid of alive) send(pid, "SIGCONT");
  for (let pause = 1; alive.length > 0; pause = Math.min(2 * pause, 50)) {
    await setTimeout(pause);
    alive = Date.now() >= killAt() ? signalFamily(family, "SIGKILL") : alive.filter(isAlive);
    // One of them may have forked in its last moment.
    if (alive.length === 0) alive = signalFamily(family, signal);
  }
  return found;
}

/** All that a daemon with this id has started. */
export function familyOfDaemon(id: string): Family {
  return { sessions: new Set(), isMark: (attempt) => attempt.startsWith(`${id}.`) };
}
