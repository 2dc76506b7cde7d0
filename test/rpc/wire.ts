// A client made of Node's socket and JSON alone, as another program's would be.
import { once } from "node:events";
import { createConnection } from "node:net";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";

export class Wire {
  readonly socket;
  readonly closed;
  /** The params of every `event` notification so far. */
  readonly events = [];
  readonly #answers = [];
  #isClosed = false;
  #wake = () => {};
  #id = 0;

  constructor(path) {
    this.socket = createConnection({ path });
    createInterface(this.socket)
      .on("error", () => {})
      .on("line", (line) => {
        const message = JSON.parse(line);
        if (message.method === "event") this.events.push(message.params);
        else this.#answers.push(message);
        this.#wake();
      });
    this.socket.on("error", () => {});
    this.closed = new Promise((resolve) => this.socket.once("close", resolve)).then(() => {
      this.#isClosed = true;
      this.#wake();
    });
    onTestFinished(() => this.socket.destroy());
  }

  /** Finds the socket as the manual says. */
  static async to(project) {
    const wire = new Wire(project.read(".stepup/director.log").match(/^SOCKET (.*)/)[1]);
    await once(wire.socket, "connect");
    return wire;
  }

  send(message) {
    this.socket.write(`${typeof message === "string" ? message : JSON.stringify(message)}\n`);
  }

  /** The next message that is not an event, or undefined if the connection has closed. */
  async next() {
    while (this.#answers.length === 0 && !this.#isClosed)
      await new Promise((resolve) => (this.#wake = resolve));
    return this.#answers.shift();
  }

  ask(message) {
    this.send(message);
    return this.next();
  }

  request(method, params) {
    return this.ask({ jsonrpc: "2.0", id: ++this.#id, method, params });
  }

  async call(method, params) {
    const { result, error } = await this.request(method, params);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }
}
