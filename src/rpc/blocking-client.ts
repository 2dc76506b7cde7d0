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

interface PipeHandle {
  readonly fd: number;
  setBlocking(blocking: boolean): number;
}

export class BlockingClient {
  readonly #path: string;
  readonly #socket: Socket;
  readonly #handle: PipeHandle;
  readonly #lines = new LineSplitter();
  readonly #buffer = Buffer.allocUnsafe(64 * 2 ** 10);
  #serial = 0;

  constructor(path: string) {
    this.#path = path;
    this.#socket = createConnection(path).pause().unref();
    this.#socket.on("error", () => {});
    this.#handle = (this.#socket as unknown as { _handle: PipeHandle })._handle;
    this.#handle.setBlocking(true);
  }

  notify<Name extends MethodName>(method: Name, params: Params<Name>): void {
    this.#send({ jsonrpc: "2.0", method, params });
  }

  call<Name extends MethodName>(method: Name, params: Params<Name>): Result<Name> {
    this.#send({ jsonrpc: "2.0", id: ++this.#serial, method, params });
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

  #send(message: object): void {
    const bytes = Buffer.from(`${JSON.stringify(message)}\n`);
    for (let sent = 0; sent < bytes.length; )
      sent += this.#persist(() => writeSync(this.#handle.fd, bytes, sent));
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
