// How clients find the daemon of a project: `.stepup/director.log` names its socket.
import { once } from "node:events";
import { lstatSync, mkdirSync, mkdtempSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createConnection, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { dirname } from "node:path";
import { UserError } from "../base/errors.js";
import { STATE_DIR } from "../base/paths.js";

/** macOS allows 104 bytes, and Node cuts a longer path short without a word. */
const MAX_SOCKET_PATH_BYTES = 100;

export interface Address {
  readonly socket: string;
  /** A copy of a project has a copy of the file, which leads to the original's daemon. */
  readonly root: string;
  readonly pid: number;
  /** Marks the processes of its steps. */
  readonly id: string;
  /** Where the store is, if not in `.stepup/`. */
  readonly stateDir?: string;
  /** The machine, if the store is elsewhere. Its lock then keeps out no daemon on another machine. */
  readonly host?: string;
  /** The daemon stopped cleanly. */
  readonly stopped: boolean;
}

export function addressFile(root: string): string {
  return `${root}/${STATE_DIR}director.log`;
}

export function readAddress(root: string): Address | undefined {
  try {
    const [first = "", second = ""] = readFileSync(addressFile(root), "utf8").split("\n");
    return { socket: first.slice("SOCKET ".length), ...JSON.parse(second.slice("DAEMON ".length)) };
  } catch {
    return undefined;
  }
}

export function writeAddress({ socket, ...daemon }: Address): void {
  const file = addressFile(daemon.root);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${file}.new`, `SOCKET ${socket}\nDAEMON ${JSON.stringify(daemon)}\n`);
  renameSync(`${file}.new`, file);
}

/** Makes a folder that only we can enter, and returns the path for a socket in it. */
export function makeSocketPath(): string {
  const fits = Buffer.byteLength(`${tmpdir()}/stepup-XXXXXX/director`) <= MAX_SOCKET_PATH_BYTES;
  const usable = fits && /^\/[^\n]*$/.test(tmpdir()) && lstatSync(`${tmpdir()}/`, { throwIfNoEntry: false });
  return `${mkdtempSync(`${usable ? tmpdir() : "/tmp"}/stepup-`)}/director`;
}

/** Tells whether the socket's folder exists, and throws if anyone but us could have put a socket there. */
function checkSocketFolder(socket: string): boolean {
  const dir = dirname(socket);
  const stats = lstatSync(dir, { throwIfNoEntry: false });
  if (!stats) return false;
  if (stats.uid !== process.getuid?.() || !stats.isDirectory() || (stats.mode & 0o077) !== 0) {
    throw new UserError(
      `Refusing the socket in ${dir}: that folder belongs to someone else, or others can enter it. ` +
        `If no daemon of this project is running, delete ${STATE_DIR}director.log.`,
    );
  }
  return true;
}

/** Undefined if nothing listens there. */
export async function openSocket(path: string): Promise<Socket | undefined> {
  if (!checkSocketFolder(path)) return undefined;
  const socket = createConnection(path);
  return once(socket, "connect").then(
    () => socket,
    () => undefined,
  );
}
