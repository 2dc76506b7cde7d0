// Runs the TUI: ties the terminal and the daemon to the model, decides when to draw, and always restores the terminal.
import type { Client } from "../rpc/client.js";
import { openInBrowser } from "./browser.js";
import { DaemonSync } from "./daemon-sync.js";
import { type Effect, paste, point, press } from "./keys.js";
import { drawFrame, type Frame } from "./layout.js";
import { Model } from "./model.js";
import { Terminal } from "./terminal.js";

/** Events are drawn at most this often, and keys at once. */
const FRAME_MS = 40;
const TIMER_MS = 250;
const MESSAGE_MS = 2500;

/** `lost`: the connection closed without the daemon saying that it stops. */
export type Ending = "detached" | "stopped" | "lost";

interface TuiOptions {
  /** The daemon is our parent on this terminal: it gets the same signals, and quitting ends it. */
  readonly isOwner: boolean;
  reconnect(): Promise<Client | undefined>;
}

export class Tui {
  readonly #options: TuiOptions;
  readonly #model: Model;
  readonly #sync: DaemonSync;
  readonly #terminal: Terminal;
  #frame: Frame = { rows: [], boxes: {}, page: 1 };
  #isDetached = false;
  #isOver = false;
  #isUrgent = false;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Infinity;
  #message: { shown: Model["message"]; timer?: NodeJS.Timeout } = { shown: undefined };

  constructor(client: Client, options: TuiOptions) {
    this.#options = options;
    this.#model = new Model(options.isOwner);
    this.#sync = new DaemonSync(client, this.#model, (isAwaited) =>
      isAwaited ? this.#drawAtOnce() : this.#drawWithin(FRAME_MS),
    );
    this.#terminal = new Terminal({
      key: (name) => {
        this.#perform(press(this.#model, name, this.#frame.page));
        this.#drawAtOnce();
      },
      paste: (text) => {
        paste(this.#model, text);
        this.#drawAtOnce();
      },
      point: (pointer) => {
        point(this.#model, pointer, this.#frame.boxes);
        this.#drawAtOnce();
      },
      resize: () => this.#drawAtOnce(),
      hangUp: () => this.#detach(),
    });
  }

  async run(): Promise<Ending> {
    const leave = (): void => this.#terminal.leave();
    // The monitor runs before Node prints a crash, which would otherwise vanish with the alternate screen.
    process.on("exit", leave).on("uncaughtExceptionMonitor", leave);
    for (const signal of ["SIGINT", "SIGTERM"])
      process.on(signal, () => this.#options.isOwner || this.#detach());
    for (const signal of ["SIGHUP", "SIGQUIT"]) process.on(signal, () => this.#detach());
    process.on("SIGTSTP", this.#onStopSignal);
    // After a stop that we could not catch, the shell has drawn over us and put its own modes back.
    process.on("SIGCONT", () => {
      leave();
      this.#enter();
    });
    this.#enter();
    try {
      await this.#sync.follow(async () => (this.#isDetached ? undefined : this.#options.reconnect()));
    } finally {
      this.#isOver = true;
      leave();
      this.#sync.close();
    }
    return this.#isDetached ? "detached" : this.#model.phase === "stopping" ? "stopped" : "lost";
  }

  #enter(): void {
    if (this.#isOver) return;
    this.#terminal.enter();
    this.#drawAtOnce();
  }

  #perform(effect: Effect | undefined): void {
    if (effect?.kind === "detach") this.#detach();
    // In raw mode the terminal sends no signal, so we send the one that it would have, to the same processes.
    else if (effect?.kind === "suspend") this.#suspend(0);
    else if (effect?.kind === "repaint") this.#terminal.forget();
    else if (effect?.kind === "open") openInBrowser(effect.url, (text) => this.#showError(text));
    else if (effect) void this.#sync.perform(effect);
  }

  #showError(text: string): void {
    this.#model.message = { text, isError: true };
    this.#drawAtOnce();
  }

  #detach(): void {
    this.#isDetached = true;
    this.#sync.close();
  }

  readonly #onStopSignal = (): void => this.#suspend(process.pid);

  #suspend(pid: number): void {
    this.#terminal.leave();
    // Without our handler the signal stops us right here, and the next line runs after `fg`.
    process.off("SIGTSTP", this.#onStopSignal).kill(pid, "SIGTSTP");
    process.on("SIGTSTP", this.#onStopSignal);
    this.#enter();
  }

  /** Keys that arrive together get one frame. */
  #drawAtOnce(): void {
    if (this.#isUrgent) return;
    this.#isUrgent = true;
    queueMicrotask(() => this.#draw());
  }

  #drawWithin(milliseconds: number): void {
    const dueAt = performance.now() + milliseconds;
    if (dueAt >= this.#dueAt) return;
    clearTimeout(this.#timer);
    this.#dueAt = dueAt;
    this.#timer = setTimeout(() => this.#draw(), milliseconds).unref();
  }

  #draw(): void {
    const model = this.#model;
    const now = Date.now();
    clearTimeout(this.#timer);
    this.#dueAt = Infinity;
    this.#isUrgent = false;
    if (this.#isOver) return;
    model.settle(now);
    this.#frame = drawFrame(model, this.#terminal.width, this.#terminal.height, now);
    this.#terminal.show(this.#frame.rows, model.view !== "enlarged");
    this.#sync.fetchSelected();
    if (model.table.counts.running > 0) this.#drawWithin(TIMER_MS);
    if (model.message !== this.#message.shown) this.#expireMessage();
  }

  #expireMessage(): void {
    const shown = this.#model.message;
    clearTimeout(this.#message.timer);
    this.#message = { shown };
    // An error stays until the next key.
    if (!shown || shown.isError) return;
    this.#message.timer = setTimeout(() => {
      if (this.#model.message === shown) this.#model.message = undefined;
      this.#drawAtOnce();
    }, MESSAGE_MS).unref();
  }
}
