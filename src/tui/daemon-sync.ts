// Keeps the model in sync with the daemon, through the public protocol alone.
import { errorMessage } from "../base/errors.js";
import { RpcError } from "../protocol/errors.js";
import type { BuildEvent } from "../protocol/events.js";
import { type Client, Disconnected } from "../rpc/client.js";
import type { Effect } from "./keys.js";
import type { Model, Selected } from "./model.js";

/** The least time between two questions about one step. Why it waits may change with each event of a busy build. */
const REFRESH_MS = 150;
/** How long a flood of events may keep keys waiting. */
const SLICE_MS = 8;

export class DaemonSync {
  readonly #model: Model;
  readonly #onChange: (isAwaited: boolean) => void;
  #client: Client;
  #asking: Selected | undefined;
  #rested: Selected | undefined;

  /** `isAwaited` is true for an answer to a key, and false for an event. */
  constructor(client: Client, model: Model, onChange: (isAwaited: boolean) => void) {
    this.#client = client;
    this.#model = model;
    this.#onChange = onChange;
  }

  /** Resolves when the connection has closed for good. */
  async follow(reconnect: () => Promise<Client | undefined>): Promise<void> {
    try {
      while ((await this.#followOne()) === "dropped") {
        this.#client.close();
        const client = await reconnect();
        if (!client) return;
        this.#client = client;
      }
    } catch (error) {
      if (!(error instanceof Disconnected)) throw error;
    }
  }

  close(): void {
    this.#client.close();
  }

  /** Fetches what the model lacks of the selected step. One request at a time, however fast the selection moves. */
  fetchSelected(): void {
    const { selected, step } = this.#model;
    if (!selected?.factsAreStale || step?.orphan || this.#asking || this.#rested === selected) return;
    this.#asking = selected;
    selected.factsAreStale = false;
    void this.#ask(selected).finally(() => {
      this.#asking = undefined;
      this.#rested = selected;
      setTimeout(() => {
        if (this.#rested === selected) this.#rested = undefined;
        this.fetchSelected();
      }, REFRESH_MS).unref();
      this.#onChange(true);
    });
  }

  async perform(effect: Effect): Promise<void> {
    const client = this.#client;
    try {
      if ("step" in effect) await client.call(`steps.${effect.kind}`, { step: effect.step });
      else if (effect.kind === "run" || effect.kind === "pause" || effect.kind === "resume") {
        await client.call(`build.${effect.kind}`);
      } else if (effect.kind === "graph") {
        const { files = [] } = await client.call("graph.export", { prefix: "graph" });
        this.#model.message = { text: `Wrote ${files.join(", ")}` };
      } else {
        if (effect.kind === "join") await client.call("build.wait");
        await client.call("daemon.shutdown");
      }
    } catch (error) {
      if (!(error instanceof Disconnected))
        this.#model.message = { text: errorMessage(error), isError: true };
    }
    this.#onChange(true);
  }

  async #followOne(): Promise<"dropped" | "closed"> {
    const client = this.#client;
    // Subscribing comes first, so that nothing falls between the snapshot and the stream.
    const events = await client.events();
    const [info, status, list, recent] = await Promise.all([
      client.call("daemon.info"),
      client.call("build.status"),
      client.call("steps.list"),
      client.call("events.recent"),
    ]);
    this.#model.load({ info, status, list, recent: recent.events as BuildEvent[] });
    this.#onChange(true);
    let sliceEnd = 0;
    for await (const event of events) {
      if (event.type === "dropped") return "dropped";
      this.#model.apply(event);
      this.#onChange(false);
      if (performance.now() < sliceEnd) continue;
      await new Promise(setImmediate);
      sliceEnd = performance.now() + SLICE_MS;
    }
    return "closed";
  }

  async #ask(selected: Selected): Promise<void> {
    const client = this.#client;
    const params = { step: selected.label };
    try {
      const [detail, { chain }, log] = await Promise.all([
        client.call("steps.get", params),
        client.call("steps.why", params),
        selected.output ? undefined : client.call("steps.log", params),
      ]);
      selected.facts = { detail, chain };
      if (log) selected.setLog(log);
    } catch (error) {
      // The step or the daemon has just gone, and an event is about to say so.
      if (!(error instanceof RpcError || error instanceof Disconnected)) throw error;
    }
  }
}
