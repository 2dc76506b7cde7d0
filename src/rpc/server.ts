// JSON-RPC 2.0 on a Unix socket. The library dispatches; framing, batches and limits are here.
import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import type { JSONRPCID, JSONRPCRequest, JSONRPCResponse, JSONRPCServer } from "json-rpc-2.0";
import { errorMessage, UserError } from "../base/errors.js";
import { lazyPackage } from "../base/lazy.js";
import { ERRORS, RpcError } from "../protocol/errors.js";
import { MAX_MESSAGE_BYTES } from "../protocol/limits.js";
import { LineSplitter } from "./lines.js";
import { Outbox } from "./outbox.js";

const library = lazyPackage<typeof import("json-rpc-2.0")>("json-rpc-2.0");

const PARSE_ERROR = -32700;
const INVALID_REQUEST = -32600;
const INTERNAL_ERROR = -32603;
/** How long a leaving daemon waits for clients to take their last answers. */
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

function isId(id: unknown): id is JSONRPCID {
  return id === null || typeof id === "string" || typeof id === "number";
}

function isRequest(value: unknown): value is JSONRPCRequest {
  if (typeof value !== "object" || value === null) return false;
  const { jsonrpc, method, params, id } = value as Record<string, unknown>;
  const paramsFit = params === undefined || (typeof params === "object" && params !== null);
  return jsonrpc === "2.0" && typeof method === "string" && paramsFit && (id === undefined || isId(id));
}

export class Connection {
  readonly #socket: Socket;
  readonly #outbox: Outbox;
  readonly #dispatcher: JSONRPCServer<CallContext>;
  #unanswered = 0;
  #peerIsDone = false;
  #leaving = false;
  #isListening = false;

  constructor(socket: Socket, dispatcher: JSONRPCServer<CallContext>) {
    this.#socket = socket;
    this.#outbox = new Outbox(socket);
    this.#dispatcher = dispatcher;
    let lines: LineSplitter | undefined = new LineSplitter(MAX_MESSAGE_BYTES);
    const receive = (chunk: Buffer): void => {
      for (const line of lines?.push(chunk) ?? []) {
        if (line !== null) void this.#answer(line);
        else {
          lines = undefined;
          const message = `A message may have at most ${MAX_MESSAGE_BYTES} bytes.`;
          this.#outbox.send(JSON.stringify(failure(null, ERRORS.tooLarge.code, message)));
          this.#outbox.end();
        }
      }
      if (this.#outbox.isBackedUp) socket.pause();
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

  onClose(action: () => void): void {
    this.#socket.once("close", action);
  }

  notify(method: string, paramsJson: string): void {
    this.#outbox.send(`{"jsonrpc":"2.0","method":"${method}","params":${paramsJson}}`);
  }

  /** Throws away what is unsent, and closes after one last notification. */
  drop(method: string, paramsJson: string): void {
    this.#outbox.discard();
    this.notify(method, paramsJson);
    this.#outbox.end();
  }

  async close(): Promise<void> {
    this.#leaving = true;
    this.#endIfDone();
    const socket = this.#socket;
    const sent = socket.writableFinished || socket.destroyed || once(socket, "finish").catch(() => {});
    await Promise.race([sent, delay(FAREWELL_MS, undefined, { ref: false })]);
    socket.destroy();
  }

  async #answer(line: string): Promise<void> {
    let message: unknown;
    try {
      message = JSON.parse(line);
    } catch {
      this.#outbox.send(JSON.stringify(failure(null, PARSE_ERROR, "Parse error")));
      return;
    }
    this.#unanswered++;
    // The library answers a batch that has one answer with that answer alone, not with a list.
    const answer =
      Array.isArray(message) && message.length > 0
        ? (await Promise.all(message.map((request) => this.#call(request)))).filter((one) => one !== null)
        : await this.#call(message);
    if (answer && !(Array.isArray(answer) && answer.length === 0)) this.#outbox.send(JSON.stringify(answer));
    this.#unanswered--;
    this.#endIfDone();
  }

  #call(request: unknown): PromiseLike<JSONRPCResponse | null> | JSONRPCResponse {
    if (isRequest(request)) {
      return this.#dispatcher.receive(request, {
        connection: this,
        isNotification: request.id === undefined,
      });
    }
    const id = (request as { id?: unknown } | null)?.id;
    return failure(isId(id) ? id : null, INVALID_REQUEST, "Invalid Request");
  }

  #endIfDone(): void {
    if (this.#unanswered === 0 && (this.#leaving || (this.#peerIsDone && !this.#isListening)))
      this.#outbox.end();
  }
}

export class RpcServer {
  readonly #server: Server;
  readonly #connections = new Set<Connection>();

  /** `onBug` is told of errors in handlers that are not the caller's fault. */
  constructor(loadHandlers: () => Promise<Handlers>, onBug: (error: unknown) => void) {
    // Most builds with nothing to do get no call, and need none of this.
    let dispatcher: Promise<JSONRPCServer<CallContext>> | undefined;
    this.#server = createServer({ allowHalfOpen: true, pauseOnConnect: true }, async (socket) => {
      socket.on("error", () => {});
      dispatcher ??= loadHandlers().then((handlers) => createDispatcher(handlers, onBug));
      const connection = new Connection(socket, await dispatcher);
      this.#connections.add(connection);
      connection.onClose(() => this.#connections.delete(connection));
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

function createDispatcher(handlers: Handlers, onBug: (error: unknown) => void): JSONRPCServer<CallContext> {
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
  return dispatcher;
}
