// A typed connection to a daemon.
import { realpathSync } from "node:fs";
import type { Socket } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import type { JSONRPCClient } from "json-rpc-2.0";
import { UserError } from "../base/errors.js";
import { lazyPackage } from "../base/lazy.js";
import { RpcError } from "../protocol/errors.js";
import type { BuildEvent, EventOf, EventType } from "../protocol/events.js";
import type { Caller, MethodName, Params, Result } from "../protocol/methods.js";
import { openSocket, readAddress } from "./address.js";
import { LineSplitter } from "./lines.js";

const library = lazyPackage<typeof import("json-rpc-2.0")>("json-rpc-2.0");

/** The time that a starting daemon gets to answer. */
export const PATIENCE_MS = 5000;

/** No daemon runs for the project, or it went away. */
export class Disconnected extends UserError {
  override name = "Disconnected";
}

/** The events of a subscription. Iteration ends when the connection closes. */
export interface EventStream<Type extends EventType = EventType>
  extends AsyncIterable<EventOf<Type | "dropped">> {
  /** The stream holds every event of its types with a greater number. */
  readonly seq: number;
}

/** A connection to the daemon of one project. See stepup-rpc(7) for its methods and events. */
export class Client implements Caller {
  /** Resolves when the connection has ended, from either side. */
  readonly closed: Promise<void>;
  readonly #socket: Socket;
  readonly #rpc: JSONRPCClient;
  #onEvent: ((event: BuildEvent) => void) | undefined;

  /** @internal */
  constructor(socket: Socket) {
    this.#socket = socket;
    this.#rpc = new (library().JSONRPCClient)((request) => void socket.write(`${JSON.stringify(request)}\n`));
    const lines = new LineSplitter();
    socket.on("data", (chunk) => {
      for (const line of lines.push(chunk)) {
        const message = JSON.parse(line as string);
        if (message.method === "event") this.#onEvent?.(message.params);
        else this.#rpc.receive(message);
      }
    });
    socket.on("error", () => {});
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    socket.once("close", () => this.#rpc.rejectAllPendingRequests("closed"));
  }

  /** Calls a method. Rejects with `RpcError` if the daemon refuses, and with `Disconnected` if it goes away. */
  async call<Name extends MethodName>(
    name: Name,
    params: Params<Name> = {} as Params<Name>,
  ): Promise<Result<Name>> {
    try {
      if (this.#socket.destroyed) throw new Error("closed");
      return await this.#rpc.request(name, params);
    } catch (error) {
      const { code, message, data } = error as RpcError;
      throw code
        ? new RpcError(code, message, data)
        : new Disconnected("The daemon went away before it answered.");
    }
  }

  /**
   * Subscribes to events, by default of all types. A connection has one subscription at a time.
   *
   * @example
   * for await (const event of await client.events("build.finished")) console.log(event);
   */
  async events<Type extends EventType = EventType>(...types: Type[]): Promise<EventStream<Type>> {
    const socket = this.#socket;
    let queue: BuildEvent[] = [];
    let wake = (): void => {};
    const onEvent = (event: BuildEvent): void => {
      queue.push(event);
      wake();
    };
    this.#onEvent = onEvent;
    void this.closed.then(() => wake());
    const { seq } = await this.call("events.subscribe", types.length > 0 ? { types } : {});
    const unsubscribe = (): void => {
      if (this.#onEvent !== onEvent) return;
      this.#onEvent = undefined;
      this.call("events.unsubscribe").catch(() => {});
    };
    async function* iterate(): AsyncGenerator<EventOf<Type | "dropped">> {
      try {
        while (queue.length > 0 || !socket.destroyed) {
          if (queue.length === 0) await new Promise<void>((resolve) => (wake = resolve));
          const events = queue;
          queue = [];
          yield* events as EventOf<Type | "dropped">[];
        }
      } finally {
        unsubscribe();
      }
    }
    return { seq, [Symbol.asyncIterator]: iterate };
  }

  close(): void {
    this.#socket.destroy();
  }
}

/** Connects to the project's daemon if one is listening now. */
export async function tryConnect(root: string): Promise<Client | undefined> {
  const address = readAddress(root);
  if (!address || address.stopped || address.root !== realpathSync(root)) return undefined;
  const socket = await openSocket(address.socket);
  return socket && new Client(socket);
}

/** Connects, giving a daemon that is starting some time. */
export async function connectTo(root: string, patienceMs = PATIENCE_MS): Promise<Client> {
  const deadline = performance.now() + patienceMs;
  for (;;) {
    const client = await tryConnect(root);
    if (client) return client;
    if (performance.now() >= deadline) {
      throw new Disconnected(`No daemon is running in ${root}. Start one with "stepup watch".`);
    }
    await delay(15);
  }
}
