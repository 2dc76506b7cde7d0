// The connections of open pages. Each page says which files it uses, and hears when one has changed or a step fails.
//
// They are WebSockets because a browser opens only six HTTP connections to a host: with an event stream for each
// tab, the seventh tab would not load.
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import type { Contents } from "./content.js";
import type { News, Use } from "./messages.js";
import type { Problems } from "./problems.js";
import type { Progress } from "./progress.js";

/** The daemon reports nothing about a file that no step uses, such as a stylesheet that is edited in the folder. */
const POLL_MS = 300;
/** Checks take at most this share of the daemon's time, however many files the pages use. */
const MAX_TIME_SHARE = 0.1;
const MAX_MESSAGE_BYTES = 4 * 2 ** 20;

interface Page {
  readonly socket: WebSocket;
  /** By the path of the URL. */
  readonly versions: Map<string, string | undefined>;
  /** The last message about problems. */
  problems: string;
}

function isUse(value: Partial<Use> | null): value is Use {
  return typeof value?.path === "string" && ["string", "undefined"].includes(typeof value.version);
}

function usesIn(message: string): Use[] {
  try {
    return JSON.parse(message).filter(isUse);
  } catch {
    return [];
  }
}

function encode(news: News): string {
  return JSON.stringify(news);
}

export class LivePages {
  readonly #contents: Contents;
  readonly #problems: Problems;
  readonly #server = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  readonly #pages = new Set<Page>();
  #timer: NodeJS.Timeout | undefined;
  #restsUntil = 0;

  constructor(contents: Contents, problems: Problems, progress: Progress) {
    this.#contents = contents;
    this.#problems = problems;
    progress.on("advance", () => this.#checkSoon());
  }

  accept(request: IncomingMessage, connection: Duplex, head: Buffer): void {
    this.#server.handleUpgrade(request, connection, head, (socket) => {
      const page: Page = { socket, versions: new Map(), problems: "" };
      this.#pages.add(page);
      socket.on("error", () => socket.terminate());
      socket.on("close", () => this.#pages.delete(page));
      socket.on("message", (message) => {
        for (const { path, version } of usesIn(String(message))) page.versions.set(path, version);
        this.#checkSoon();
      });
      this.#checkSoon();
    });
  }

  close(): void {
    clearTimeout(this.#timer);
    for (const { socket } of this.#pages) socket.terminate();
    this.#pages.clear();
  }

  #checkSoon(): void {
    const rest = this.#restsUntil - performance.now();
    if (rest > 0) this.#checkIn(rest);
    else this.#check();
  }

  #checkIn(milliseconds: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#check(), milliseconds).unref();
  }

  #check(): void {
    if (this.#pages.size === 0) return;
    const began = performance.now();
    const problems = encode({ type: "problems", problems: this.#problems.list() });
    for (const page of this.#pages) {
      if (this.#isOutdated(page)) page.socket.send(encode({ type: "changed" }));
      if (page.problems !== problems) page.socket.send(problems);
      page.problems = problems;
    }
    const took = performance.now() - began;
    this.#restsUntil = began + took / MAX_TIME_SHARE;
    this.#checkIn(Math.max(POLL_MS, took / MAX_TIME_SHARE));
  }

  /** An outdated page is told once. It then loads again, and says anew what it uses. */
  #isOutdated({ versions }: Page): boolean {
    for (const [path, known] of versions) {
      const version = this.#contents.revalidate(path, known);
      if (version === undefined) {
        versions.clear();
        return true;
      }
      versions.set(path, version);
    }
    return false;
  }
}
