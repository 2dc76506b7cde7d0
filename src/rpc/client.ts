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
const PATIENCE_MS = 5000;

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

/** The params of a method, which can be left out if none is required. */
type Arguments<Name extends MethodName> =
  Record<never, never> extends Params<Name> ? [params?: Params<Name>] : [params: Params<Name>];

/** Holds the events that have come and have not been asked for. */
class Subscription {
  #events: BuildEvent[] = [];
  #isOver = false;
  #wake = (): void => {};

  add(event: BuildEvent): void {
    this.#events.push(event);
    this.#wake();
  }

  end(): void {
    this.#isOver = true;
    this.#wake();
  }

  async *after(seq: number, onLeave: () => void): AsyncGenerator<BuildEvent> {
    try {
      while (this.#events.length > 0 || !this.#isOver) {
        if (this.#events.length === 0) await new Promise<void>((resolve) => (this.#wake = resolve));
        // Older ones were on their way to an earlier subscription.
        for (const event of this.#events.splice(0))
          if (event.seq > seq || event.type === "dropped") yield event;
      }
    } finally {
      onLeave();
    }
  }
}

/** A connection to the daemon of one project. See stepup-rpc(7) for its methods and events. */
export class Client implements Caller {
  /** Resolves when the connection has ended, from either side. */
  readonly closed: Promise<void>;
  readonly #socket: Socket;
  readonly #rpc: JSONRPCClient;
  #subscription: Subscription | undefined;
  /** Why the daemon closes the connection, if it said so. */
  #refusal: RpcError | undefined;

  /** @internal */
  constructor(socket: Socket) {
    this.#socket = socket;
    this.#rpc = new (library().JSONRPCClient)((request) => void socket.write(`${JSON.stringify(request)}\n`));
    const lines = new LineSplitter();
    socket.on("data", (chunk) => {
      for (const line of lines.push(chunk)) {
        const message = JSON.parse(line as string);
        if (message.method === "event") this.#subscription?.add(message.params);
        else if (message.id === null) this.#refusal = new RpcError(message.error.code, message.error.message);
        else this.#rpc.receive(message);
      }
    });
    socket.on("error", () => {});
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    socket.once("close", () => {
      this.#rpc.rejectAllPendingRequests("closed");
      this.#subscription?.end();
    });
  }

  /** Calls a method. Rejects with `RpcError` if the daemon refuses, and with `Disconnected` if it goes away. */
  call<Name extends MethodName>(name: Name, ...params: Arguments<Name>): Promise<Result<Name>>;
  call<Name extends MethodName>(name: Name, params: Params<Name>): Promise<Result<Name>>;
  async call(name: MethodName, params: object = {}): Promise<unknown> {
    try {
      if (this.#socket.destroyed) throw new Error("closed");
      return await this.#rpc.request(name, params);
    } catch (error) {
      const { code, message, data } = error as RpcError;
      if (code) throw new RpcError(code, message, data);
      // With the connection open, it is the params that could not be written as JSON.
      if (!this.#socket.destroyed) throw new TypeError(message);
      throw this.#refusal ?? new Disconnected("The daemon went away before it answered.");
    }
  }

  /**
   * Subscribes to events, by default of all types. They wait in memory until they are read. A connection has one
   * subscription at a time: a new one ends the one before, and so does leaving the loop.
   *
   * @example
   * for await (const event of await client.events("build.finished")) console.log(event);
   */
  async events<Type extends EventType = EventType>(...types: Type[]): Promise<EventStream<Type>> {
    const subscription = new Subscription();
    this.#subscription?.end();
    this.#subscription = subscription;
    const leave = (): void => {
      if (this.#subscription !== subscription) return;
      this.#subscription = undefined;
      this.call("events.unsubscribe").catch(() => {});
    };
    const { seq } = await this.call("events.subscribe", types.length > 0 ? { types } : {}).catch((error) => {
      // The daemon would go on sending what an earlier subscription asked for.
      leave();
      throw error;
    });
    const events = subscription.after(seq, leave);
    return { seq, [Symbol.asyncIterator]: () => events as AsyncGenerator<EventOf<Type | "dropped">> };
  }

  /** Ends the connection, and leaves the daemon running. An open connection keeps a script from exiting. */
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
export async function connectTo(project: string | (() => string), patienceMs = PATIENCE_MS): Promise<Client> {
  const deadline = performance.now() + patienceMs;
  for (;;) {
    const root = typeof project === "string" ? project : project();
    const client = await tryConnect(root);
    if (client) return client;
    if (performance.now() >= deadline) {
      throw new Disconnected(`No daemon is running in ${root}. Start one with "stepup watch".`);
    }
    await delay(15);
  }
}
