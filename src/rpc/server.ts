// JSON-RPC 2.0 on a Unix socket. The library dispatches; framing, batches and limits are here.
import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import type { JSONRPCID, JSONRPCRequest, JSONRPCResponse } from "json-rpc-2.0";
import { errorMessage, UserError } from "../base/errors.js";
import { lazyPackage } from "../base/lazy.js";
import { nearest } from "../base/suggest.js";
import { ERRORS, RpcError } from "../protocol/errors.js";
import { MAX_MESSAGE_BYTES } from "../protocol/limits.js";
import { LineSplitter } from "./lines.js";
import { Outbox } from "./outbox.js";

const library = lazyPackage<typeof import("json-rpc-2.0")>("json-rpc-2.0");

const PARSE_ERROR = -32700;
const INVALID_REQUEST = -32600;
const METHOD_NOT_FOUND = -32601;
const INTERNAL_ERROR = -32603;
/** A call of two bytes has an answer of eighty, so limiting a batch's bytes is not enough. */
const MAX_BATCH_CALLS = 10_000;
/** No method has a longer name, and comparing megabytes would hold up the build. */
const MAX_GUESSED_LENGTH = 40;
/** How long a stopping daemon waits for clients to take their last answers. */
const FAREWELL_MS = 1000;

export interface CallContext {
  /** Undefined for a call from within the process. */
  readonly connection: Connection | undefined;
  /** No answer will be sent. */
  readonly isNotification: boolean;
}

export type Handlers = Readonly<Record<string, (params: unknown, context: CallContext) => unknown>>;

function failure(id: JSONRPCID, code: number, message: string, data?: unknown): JSONRPCResponse {
  return { jsonrpc: "2.0", id, error: { code, message, data } };
}

/** JSON.parse has rounded a larger number, and an answer with that id could be taken for another call's. */
function isId(id: unknown): id is JSONRPCID {
  return (
    id === null ||
    typeof id === "string" ||
    (typeof id === "number" && Math.abs(id) <= Number.MAX_SAFE_INTEGER)
  );
}

/** What keeps a value from being a request. */
function flawOf(value: unknown): string | undefined {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return "a call must be an object";
  const { jsonrpc, method, params, id } = value as Record<string, unknown>;
  if (jsonrpc !== "2.0") return 'jsonrpc must be "2.0"';
  if (typeof method !== "string") return "method must be a string";
  if (params === null || (params !== undefined && typeof params !== "object"))
    return "params must be an object, or be left out";
  if (id === undefined || isId(id)) return undefined;
  return typeof id === "number"
    ? "an id of 2^53 or more must be sent as a string"
    : "id must be a string, a number or null";
}

function isRequest(value: unknown): value is JSONRPCRequest {
  return flawOf(value) === undefined;
}

function describeUnknownMethod(method: string, known: readonly string[]): string {
  const guess = method.length <= MAX_GUESSED_LENGTH ? nearest(method, known) : undefined;
  return guess ? `Method not found. Did you mean ${guess}?` : "Method not found";
}

type Dispatch = (request: JSONRPCRequest, context: CallContext) => PromiseLike<JSONRPCResponse | null>;

export class Connection {
  readonly #socket: Socket;
  readonly #outbox: Outbox;
  readonly #dispatch: Dispatch;
  /** Lines not yet handled, the oldest last. Null stands for one that was too long. */
  #inbox: (string | null)[] = [];
  #isTakingTurns = false;
  #unanswered = 0;
  #peerIsDone = false;
  #leaving = false;
  /** The client broke a limit, so its further input is ignored. */
  #isDeaf = false;
  #isListening = false;

  constructor(socket: Socket, dispatch: Dispatch) {
    this.#socket = socket;
    this.#outbox = new Outbox(socket, () => this.#work());
    this.#dispatch = dispatch;
    let splitter: LineSplitter | undefined = new LineSplitter(MAX_MESSAGE_BYTES);
    const receive = (chunk: Buffer): void => {
      const lines = splitter?.push(chunk) ?? [];
      if (lines.at(-1) === null) splitter = undefined;
      this.#inbox = lines.reverse().concat(this.#inbox);
      this.#work();
    };
    socket.on("data", receive);
    socket.on("error", () => socket.destroy());
    // `echo REQUEST | nc` closes its side first and still wants the answer.
    socket.on("end", () => {
      receive(Buffer.from("\n"));
      this.#peerIsDone = true;
      this.#endIfDone();
    });
  }

  /** A subscriber's connection stays open when it has nothing more to say. */
  set isListening(listening: boolean) {
    this.#isListening = listening;
  }

  get hasStalled(): boolean {
    return this.#outbox.hasStalled;
  }

  get isClosed(): boolean {
    return this.#socket.destroyed;
  }

  notify(method: string, paramsJson: string): void {
    this.#outbox.send(`{"jsonrpc":"2.0","method":"${method}","params":${paramsJson}}`);
  }

  /** Throws away what is unsent, and closes after one last notification. */
  drop(method: string, paramsJson: string): void {
    this.#isDeaf = true;
    this.#outbox.discard();
    this.notify(method, paramsJson);
    this.#outbox.end();
  }

  /** A peer that has gone looks like one that has only stopped sending, until a write fails. Even an empty one does. */
  checkPeer(): void {
    if (this.#peerIsDone && this.#socket.writable && this.#socket.writableLength === 0)
      this.#socket.write("");
  }

  async close(): Promise<void> {
    this.#leaving = true;
    this.#endIfDone();
    const socket = this.#socket;
    const sent = socket.writableFinished || socket.destroyed || once(socket, "finish").catch(() => {});
    await Promise.race([sent, delay(FAREWELL_MS, undefined, { ref: false })]);
    socket.destroy();
  }

  /** Takes no more calls while answers lie unread, so that they cannot pile up in our memory. */
  #work(): void {
    while (this.#inbox.length > 0 && !this.#isTakingTurns && (this.isClosed || !this.#outbox.isBackedUp)) {
      const expectsAnswer = this.#take(this.#inbox.pop() as string | null);
      if (!expectsAnswer || this.#inbox.length === 0) continue;
      // The answer gets to the outbox meanwhile, and the build and other clients get their turn.
      this.#isTakingTurns = true;
      setImmediate(() => {
        this.#isTakingTurns = false;
        this.#work();
        this.#endIfDone();
      });
    }
    if (this.#inbox.length > 0) this.#socket.pause();
    else this.#socket.resume();
  }

  /** Tells whether the line gets an answer. */
  #take(line: string | null): boolean {
    if (this.#isDeaf) return false;
    if (line === null) return this.#refuse(`A message may have at most ${MAX_MESSAGE_BYTES} bytes.`);
    let message: unknown;
    try {
      message = JSON.parse(line);
    } catch {
      this.#outbox.send(
        JSON.stringify(failure(null, PARSE_ERROR, "Parse error: each line must be one JSON value.")),
      );
      return true;
    }
    const batch = Array.isArray(message) && message.length > 0 ? message : undefined;
    if (batch && batch.length > MAX_BATCH_CALLS) {
      return this.#refuse(`A batch may have at most ${MAX_BATCH_CALLS} calls.`);
    }
    this.#unanswered++;
    void (batch ? this.#answerAll(batch) : this.#answer(message)).then((json) => {
      if (json) this.#outbox.send(json);
      this.#unanswered--;
      this.#endIfDone();
    });
    return !isRequest(message) || message.id !== undefined;
  }

  #refuse(message: string): true {
    this.#outbox.send(JSON.stringify(failure(null, ERRORS.tooLarge.code, message)));
    this.#isDeaf = true;
    this.#endIfDone();
    return true;
  }

  /** Not left to the library, which answers a batch that has one answer with that answer alone. */
  async #answerAll(batch: readonly unknown[]): Promise<string | undefined> {
    const answers: string[] = [];
    let length = 0;
    for (const request of batch) {
      const json = await this.#answer(request, length > MAX_MESSAGE_BYTES);
      if (json) answers.push(json);
      length += json?.length ?? 0;
    }
    return answers.length > 0 ? `[${answers.join(",")}]` : undefined;
  }

  async #answer(request: unknown, batchIsFull = false): Promise<string | undefined> {
    if (!isRequest(request)) {
      const id = (request as { id?: unknown } | null)?.id;
      return JSON.stringify(
        failure(isId(id) ? id : null, INVALID_REQUEST, `Invalid Request: ${flawOf(request)}.`),
      );
    }
    const { id } = request;
    const answer =
      batchIsFull && id !== undefined
        ? failure(id, ERRORS.invalidUse.code, "The answer to this batch is full. Make this call by itself.")
        : await this.#dispatch(request, { connection: this, isNotification: id === undefined });
    return answer ? JSON.stringify(answer) : undefined;
  }

  #endIfDone(): void {
    const hasSaidAll = this.#peerIsDone && this.#inbox.length === 0 && !this.#isListening;
    if (this.#unanswered === 0 && (this.#leaving || this.#isDeaf || hasSaidAll)) this.#outbox.end();
  }
}

export class RpcServer {
  readonly #server: Server;
  readonly #connections = new Set<Connection>();

  /** `onBug` is told of errors in handlers that are not the caller's fault. */
  constructor(loadHandlers: () => Promise<Handlers>, onBug: (error: unknown) => void) {
    // Lazy, since most builds with nothing to do get no call.
    let dispatcher: Promise<Dispatch> | undefined;
    this.#server = createServer({ allowHalfOpen: true, pauseOnConnect: true }, async (socket) => {
      socket.on("error", () => {});
      // Or else subscribers to rare events could come and go until we have no descriptors left.
      for (const other of this.#connections) other.checkPeer();
      dispatcher ??= loadHandlers().then((handlers) => createDispatcher(handlers, onBug));
      const connection = new Connection(socket, await dispatcher);
      this.#connections.add(connection);
      socket.once("close", () => this.#connections.delete(connection));
      socket.resume();
    });
  }

  async listen(path: string): Promise<void> {
    await once(this.#server.listen(path), "listening");
  }

  async close(): Promise<void> {
    this.#server.close();
    await Promise.all(Array.from(this.#connections, (connection) => connection.close()));
  }
}

function createDispatcher(handlers: Handlers, onBug: (error: unknown) => void): Dispatch {
  const dispatcher = new (library().JSONRPCServer)<CallContext>({
    errorListener: (_, error) => error instanceof UserError || onBug(error),
  });
  dispatcher.mapErrorToJSONRPCErrorResponse = (id, error) => {
    const code =
      error instanceof RpcError
        ? error.code
        : error instanceof UserError
          ? ERRORS.invalidUse.code
          : INTERNAL_ERROR;
    const data = error instanceof RpcError ? error.data : undefined;
    return { jsonrpc: "2.0", id, error: { code, message: errorMessage(error), data } };
  };
  for (const [name, handler] of Object.entries(handlers)) dispatcher.addMethod(name, handler);
  return async (request, context) => {
    // The library would also find `constructor` and the like in its table of methods.
    if (Object.hasOwn(handlers, request.method)) return dispatcher.receive(request, context);
    if (request.id === undefined) return null;
    return failure(
      request.id,
      METHOD_NOT_FOUND,
      describeUnknownMethod(request.method, Object.keys(handlers)),
    );
  };
}
