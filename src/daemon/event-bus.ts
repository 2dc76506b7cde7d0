// Numbers the events, and passes them to listeners in this process and to subscribers on the socket.
import type { Graph } from "../graph/graph.js";
import type { BuildEvent, EventBody, EventType } from "../protocol/events.js";
import type { Connection } from "../rpc/server.js";

export type Listener = (event: BuildEvent) => void;

/** What happened to files and builds, which no snapshot of the steps tells a client that comes later. */
const REMEMBERED: ReadonlySet<EventType> = new Set([
  "file.changed",
  "file.cleaned",
  "file.rescued",
  "build.finished",
  "notice",
]);
const MAX_REMEMBERED = 100;

export class EventBus {
  /** The number of the last event. */
  seq = 0;
  graph: Graph | undefined;
  /** The latest events about files and builds, oldest first. */
  readonly recent: BuildEvent[] = [];
  readonly #listeners: Listener[] = [];
  /** With the types that each wants; undefined for all. */
  readonly #subscribers = new Map<Connection, ReadonlySet<EventType> | undefined>();

  listen(listener: Listener): void {
    this.#listeners.push(listener);
  }

  subscribe(connection: Connection, types: readonly EventType[] | undefined): void {
    this.#subscribers.set(connection, types && new Set(types));
    connection.isListening = true;
  }

  unsubscribe(connection: Connection): void {
    this.#subscribers.delete(connection);
    connection.isListening = false;
  }

  /** Spares the making of events that nobody reads. */
  isWanted(type: EventType): boolean {
    for (const types of this.#subscribers.values()) if (types?.has(type) ?? true) return true;
    return false;
  }

  publish(body: EventBody): void {
    this.seq++;
    const event = this.#stamp(body);
    if (REMEMBERED.has(event.type) && this.recent.push(event) > MAX_REMEMBERED) this.recent.shift();
    for (const listener of this.#listeners) listener(event);
    let json: string | undefined;
    for (const [connection, types] of this.#subscribers) {
      if (types && !types.has(event.type)) continue;
      json ??= JSON.stringify(event);
      connection.notify("event", json);
    }
    this.dropStalled();
  }

  /** Also forgets the subscribers that have left. */
  dropStalled(): void {
    for (const connection of this.#subscribers.keys()) {
      if (connection.isClosed) this.unsubscribe(connection);
      if (connection.isClosed || !connection.hasStalled) continue;
      this.unsubscribe(connection);
      connection.drop("event", JSON.stringify(this.#stamp({ type: "dropped" })));
      this.publish({
        type: "notice",
        level: "warning",
        text: "Dropped a client that had stopped reading its events.",
      });
    }
  }

  #stamp(body: EventBody): BuildEvent {
    const { PENDING, QUEUED, RUNNING, SUCCEEDED } = this.graph?.states.needed ?? {};
    const done = SUCCEEDED?.size ?? 0;
    const total = done + (PENDING?.size ?? 0) + (QUEUED?.size ?? 0) + (RUNNING?.size ?? 0);
    return Object.assign(body, { seq: this.seq, time: Date.now(), done, total });
  }
}
