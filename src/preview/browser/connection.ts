// A page's connection to the preview server, which it keeps trying to restore.
import { type News, SOCKET_PATH, type Use } from "../messages.js";
import { Overlay } from "./overlay.js";

const RETRY_MS = 1000;

export class Connection {
  readonly #onChange: () => void;
  /** A page inside a frame leaves the problems to the page around it. */
  readonly #overlay = window === window.top ? new Overlay() : undefined;
  readonly #uses = new Map<string, Use>();
  #socket: WebSocket | undefined;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
    this.#connect();
  }

  /** Asks for one call of `onChange` when any of these files differs from the version given. */
  use(uses: readonly Use[]): void {
    for (const use of uses) this.#uses.set(use.path, use);
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(uses));
  }

  #connect(): void {
    const socket = new WebSocket(`ws://${location.host}${SOCKET_PATH}`);
    this.#socket = socket;
    socket.onopen = () => this.use([...this.#uses.values()]);
    socket.onmessage = ({ data }) => {
      const news: News = JSON.parse(data);
      if (news.type === "changed") this.#onChange();
      else this.#overlay?.showProblems(news.problems);
    };
    socket.onclose = () => {
      this.#overlay?.showDisconnected();
      setTimeout(() => this.#connect(), RETRY_MS);
    };
  }
}
