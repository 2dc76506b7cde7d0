// A connection whose calls block, so that no function of a plan needs an `await`.
//
// Node has no synchronous sockets. But connecting to a Unix socket is immediate, and its descriptor can then be
// made blocking and used like a file's. A worker thread with Atomics.wait would add 47 ms to every script.
import { readSync, writeSync } from "node:fs";
import { createConnection, type Socket } from "node:net";
import { errorCode, UserError } from "../base/errors.js";
import { RpcError } from "../protocol/errors.js";
import type { MethodName, Params, Result } from "../protocol/methods.js";
import { LineSplitter } from "./lines.js";

/**
 * A write for each notification takes as long as all else that a large plan does. But what is held back waits while
 * the script blocks, so only a script that has sent this many gets batches.
 */
const UNBATCHED = 200;
const BATCH_MS = 2;

interface PipeHandle {
  readonly fd: number;
  setBlocking(blocking: boolean): number;
}

function lineOf(message: object): string {
  return `${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`;
}

export class BlockingClient {
  readonly #path: string;
  readonly #socket: Socket;
  readonly #handle: PipeHandle;
  readonly #lines = new LineSplitter();
  readonly #buffer = Buffer.allocUnsafe(64 * 2 ** 10);
  #serial = 0;
  #notifications = 0;
  #unsent = "";
  #sentAt = 0;
  #flushSoon: NodeJS.Immediate | undefined;

  constructor(path: string) {
    this.#path = path;
    this.#socket = createConnection(path).pause().unref();
    this.#socket.on("error", () => {});
    this.#handle = (this.#socket as unknown as { _handle: PipeHandle })._handle;
    this.#handle.setBlocking(true);
  }

  notify<Name extends MethodName>(method: Name, params: Params<Name>): void {
    this.#unsent += lineOf({ method, params });
    if (++this.#notifications <= UNBATCHED || performance.now() - this.#sentAt >= BATCH_MS) this.#flush();
    else this.#flushSoon ??= setImmediate(() => this.#flush());
  }

  call<Name extends MethodName>(method: Name, params: Params<Name>): Result<Name> {
    this.#unsent += lineOf({ id: ++this.#serial, method, params });
    this.#flush();
    for (;;) {
      const length = this.#persist(() => readSync(this.#handle.fd, this.#buffer));
      if (length === 0) throw this.#lost();
      const [line] = this.#lines.push(this.#buffer.subarray(0, length));
      if (!line) continue;
      const { result, error } = JSON.parse(line);
      if (error) throw new RpcError(error.code, error.message, error.data);
      return result;
    }
  }

  close(): void {
    this.#socket.destroy();
  }

  #flush(): void {
    const bytes = Buffer.from(this.#unsent);
    this.#unsent = "";
    clearImmediate(this.#flushSoon);
    this.#flushSoon = undefined;
    for (let sent = 0; sent < bytes.length; )
      sent += this.#persist(() => writeSync(this.#handle.fd, bytes, sent));
    if (this.#notifications >= UNBATCHED) this.#sentAt = performance.now();
  }

  #persist(transfer: () => number): number {
    for (;;) {
      try {
        return transfer();
      } catch (error) {
        if (errorCode(error) !== "EINTR" && errorCode(error) !== "EAGAIN") throw this.#lost();
      }
    }
  }

  #lost(): UserError {
    return new UserError(`The daemon at ${this.#path} cannot be reached.`);
  }
}
