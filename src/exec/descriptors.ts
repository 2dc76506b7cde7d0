// Keeps the daemon's open files from its children. LevelDB opens the store without close-on-exec, so a step could write
// into it. Neither Node nor sh can close such a descriptor for a child, but Node can put /dev/null in its place.
import { closeSync, openSync, readdirSync, readFileSync } from "node:fs";

const CLOSE_ON_EXEC = 0o2000000;
/** LevelDB's thread may open a file before the child starts. It gets one of the lowest free numbers, as our pipes do. */
const FREE_NUMBERS_COVERED = 10;

/** Undefined for a descriptor that has been closed. */
function isInherited(fd: number): boolean | undefined {
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, "latin1"))?.[1] ?? "0";
    return (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  } catch {
    return undefined;
  }
}

function openDescriptors(): Set<number> | undefined {
  try {
    return new Set(readdirSync("/proc/self/fdinfo").map(Number));
  } catch {
    // There is no /proc on macOS, where Node closes them all.
    return undefined;
  }
}

/** Calls `start` with the entries of `stdio` that follow the first three. */
export function withoutOwnDescriptors<Child>(start: (rest: (number | "ignore")[]) => Child): Child {
  const open = openDescriptors();
  if (!open) return start([]);
  const nothing = openSync("/dev/null", "r");
  try {
    const rest: (number | "ignore")[] = [];
    const last = Math.max(...open);
    for (let fd = 3, free = 0; fd <= last || free < FREE_NUMBERS_COVERED; fd++) {
      const inherited = open.has(fd) ? isInherited(fd) : undefined;
      rest.push((inherited ?? free++ < FREE_NUMBERS_COVERED) ? nothing : "ignore");
    }
    return start(rest);
  } finally {
    closeSync(nothing);
  }
}
