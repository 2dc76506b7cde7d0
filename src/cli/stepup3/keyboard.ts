// The keys of `stepup boot` on a terminal.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { errorMessage } from "../../base/errors.js";
import type { Daemon } from "../../daemon/daemon.js";
import type { Caller } from "../../protocol/methods.js";
import { connectTo } from "../../rpc/client.js";

const HELP = "Keys: r run, q shut down, d drain, j join, g write the graph";

/** No signal tells a running job that `fg` has given it the terminal. */
const FOREGROUND_CHECK_MS = 500;

/** A raw terminal sends these as text. */
const SIGNALS: Record<string, NodeJS.Signals> = { "\x03": "SIGINT", "\x1a": "SIGTSTP" };

const COMMANDS: Record<string, (caller: Caller) => Promise<unknown>> = {
  r: (caller) => caller.call("build.run", {}),
  q: (caller) => caller.call("daemon.shutdown", {}),
  d: (caller) => caller.call("build.pause", {}),
  j: (caller) => caller.call("build.wait", {}).then(() => caller.call("daemon.shutdown", {})),
  g: (caller) => caller.call("graph.export", { prefix: "graph" }),
};

export class Keyboard {
  readonly #daemon: Daemon;
  readonly #timer = setInterval(() => this.#take(), FOREGROUND_CHECK_MS).unref();
  #isHeld = false;

  /** Undefined without a terminal. */
  static open(daemon: Daemon): Keyboard | undefined {
    return process.stdin.isTTY ? new Keyboard(daemon) : undefined;
  }

  private constructor(daemon: Daemon) {
    this.#daemon = daemon;
    process.stdin.pause().setEncoding("utf8").on("data", this.#onKeys).on("error", this.#release);
    process.prependListener("SIGTSTP", this.#release).on("SIGCONT", this.#take);
    this.#take();
    if (this.#isHeld) this.#say("director", HELP);
  }

  close(): void {
    clearInterval(this.#timer);
    process.off("SIGTSTP", this.#release).off("SIGCONT", this.#take);
    this.#release();
  }

  /** A job in the background that touched the terminal would be stopped. */
  readonly #take = (): void => {
    if (this.#isHeld || !isInForeground()) return;
    this.#isHeld = true;
    process.stdin.setRawMode(true).resume();
  };

  readonly #release = (): void => {
    if (!this.#isHeld) return;
    this.#isHeld = false;
    process.stdin.setRawMode(false).pause();
  };

  readonly #onKeys = (keys: string): void => {
    for (const key of keys) {
      const command = COMMANDS[key];
      // To the whole job, as the terminal would: we may be the start of a pipeline.
      if (SIGNALS[key]) process.kill(0, SIGNALS[key]);
      else if (command) void this.#runCommand(key, command);
      else if (key === "?" || key === "h") this.#say("director", HELP);
    }
  };

  async #runCommand(key: string, command: (caller: Caller) => Promise<unknown>): Promise<void> {
    try {
      const client = await connectTo(this.#daemon.root, 0);
      await command(client).finally(() => client.close());
      if (key === "g") this.#say("director", "Wrote graph.txt and its two DOT files");
    } catch (error) {
      if (this.#daemon.engine.phase !== "stopping") this.#say("error", errorMessage(error));
    }
  }

  #say(level: "director" | "error", text: string): void {
    this.#daemon.bus.publish({ type: "notice", level, text });
  }
}

function isInForeground(): boolean {
  if (process.platform === "linux") {
    const [, , group, , , foreground] = readFileSync("/proc/self/stat", "latin1")
      .replace(/^.*\) /s, "")
      .split(" ");
    return group === foreground;
  }
  const { stdout } = spawnSync("ps", ["-o", "pgid=", "-o", "tpgid=", "-p", String(process.pid)]);
  const [group, foreground] = String(stdout).trim().split(/\s+/);
  return group === foreground;
}
