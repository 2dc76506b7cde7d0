// A long-lived /bin/sh that runs one command after another, each in a subshell.
//
// Spawning from the daemon costs four times what ninja pays for a whole step; forking a small shell costs less
// than ninja does. The subshell keeps folder, variables and traps to itself. The shell leads a session of its
// own, and is used again only if its last command left no process behind, so a session is one step's.
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { closeSync, constants, openSync, readSync, rmSync } from "node:fs";
import { constants as os } from "node:os";
import type { Readable, Writable } from "node:stream";
import { quote } from "../base/shell.js";
import type { Stream } from "../engine/world.js";

/** A silent command's pipes are read this often. They hold 64 KB meanwhile. */
const SLOWEST_POLL_MS = 20;
/** Reading stops for other work after this much. It is also the most that a pipe can hold. */
const BYTES_PER_POLL = 2 ** 20;

const buffer = Buffer.allocUnsafe(64 * 2 ** 10);

export interface Command {
  readonly script: string;
  /** Relative to the shell's own folder, or absolute. */
  readonly workdir: string;
  readonly env: Readonly<Record<string, string>>;
  print(stream: Stream, bytes: Uint8Array): void;
}

/**
 * Real FIFOs, since `> /dev/stderr` fails on the socket pairs that Node calls pipes. Nothing is written to
 * `presence`: while anyone holds it, a process of the command lives.
 */
const PIPES = ["stdout", "stderr", "presence"] as const;

export class Shell {
  /** False once it has ended or must not be used again. */
  reusable = true;
  hasEnded = false;
  readonly #child: ChildProcessByStdio<Writable, Readable, null>;
  readonly #paths: string[];
  readonly #redirections: string;
  #fds: number[] = [];
  #onStatus: ((code: number | Error) => void) | undefined;
  #ready: Promise<void> | undefined;

  /** The FIFOs are made at `stem` plus a suffix. */
  constructor(cwd: string, env: NodeJS.ProcessEnv, stem: string) {
    this.#paths = PIPES.map((name) => `${stem}.${name}`);
    const [stdout, stderr, presence] = this.#paths.map(quote);
    this.#redirections = `</dev/null >${stdout} 2>${stderr} 9>${presence}`;
    this.#child = spawn("/bin/sh", ["-s"], { cwd, env, detached: true, stdio: ["pipe", "pipe", "ignore"] });
    this.#child.stdin?.on("error", () => {});
    this.#child.stdout?.on("data", (line: Buffer) => this.#onStatus?.(Number(line.toString())));
    const end = (status: number | Error): void => {
      this.reusable = false;
      this.hasEnded = true;
      this.#onStatus?.(status);
    };
    this.#child.on("error", end);
    this.#child.on("exit", (code, signal) => end(code ?? 128 + os.signals[signal as NodeJS.Signals]));
    this.#ready = this.#ask(`command -p mkfifo ${this.#paths.map(quote).join(" ")}`).then((code) => {
      if (code !== 0) throw new Error(`cannot make a FIFO at ${stem}`);
      this.#fds = this.#paths.map((path) => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
      this.#ready = undefined;
    });
  }

  get session(): number | undefined {
    return this.#child.pid;
  }

  /** Resolves with the exit code when the command ends, whatever it leaves running. */
  async run({ script, workdir, env, print }: Command): Promise<number> {
    if (this.#ready) await this.#ready;
    const exports = Object.entries(env).map(([name, value]) => `${name}=${quote(value)}`);
    const enter =
      workdir === "./" ? "" : `cd ${quote(workdir.startsWith("/") ? workdir : `./${workdir}`)} && `;
    const status = this.#ask(
      `(${enter}export ${exports.join(" ")} && ${invocation(script)}) ${this.#redirections}`,
    );
    const stopPolling = poll(() => this.read(print).bytes);
    const code = await status.finally(stopPolling);
    if (this.read(print).held) this.reusable = false;
    return code;
  }

  /** Passes on what is in the pipes, and tells whether a process still holds one. */
  read(print: Command["print"]): { bytes: number; held: boolean } {
    let bytes = 0;
    let held = false;
    this.#fds.forEach((fd, i) => {
      const stream = PIPES[i] as (typeof PIPES)[number];
      let total = 0;
      let length = readOrWait(fd);
      for (; length > 0; length = total <= BYTES_PER_POLL ? readOrWait(fd) : -1) {
        total += length;
        if (stream !== "presence") print(stream, buffer.subarray(0, length));
      }
      bytes += total;
      held ||= length < 0;
    });
    return { bytes, held };
  }

  /** Lets the shell exit. What its command left running may go on printing, to nowhere. */
  retire(): void {
    this.reusable = false;
    this.#child.stdin?.end();
    for (const path of this.#paths) rmSync(path, { force: true });
    const isOver = (): boolean => {
      if (this.read(() => {}).held) return false;
      for (const fd of this.#fds.splice(0)) closeSync(fd);
      return true;
    };
    if (isOver()) return;
    const timer = setInterval(() => isOver() && clearInterval(timer), 250).unref();
  }

  #ask(script: string): Promise<number> {
    return new Promise((resolve, reject) => {
      if (!this.reusable) reject(new Error("its shell has ended"));
      this.#onStatus = (status) => {
        this.#onStatus = undefined;
        if (status instanceof Error) reject(status);
        else resolve(status);
      };
      this.#child.stdin?.write(`${script}; echo $?\n`);
    });
  }
}

/** Linux allows 128 KB for one argument. `eval` has no limit. */
const MAX_ARGUMENT_LENGTH = 30_000;

function invocation(script: string): string {
  // In a subshell, `$$` would be the long-lived shell.
  const needsOwnShell = /\$\{?(\$|PPID)/.test(script) && script.length < MAX_ARGUMENT_LENGTH;
  return `${needsOwnShell ? "exec /bin/sh -c" : "eval"} ${quote(script)}`;
}

/** Zero at the end of the stream, and -1 if a writer has nothing to say yet. */
function readOrWait(fd: number): number {
  try {
    return readSync(fd, buffer);
  } catch {
    return -1;
  }
}

/** Calls `read` again at once while it finds something, and ever more rarely while it does not. */
function poll(read: () => number): () => void {
  let pause = SLOWEST_POLL_MS;
  let immediate: NodeJS.Immediate | undefined;
  const again = (): void => {
    pause = read() > 0 ? 0 : Math.min(2 * pause + 1, SLOWEST_POLL_MS);
    if (pause === 0) immediate = setImmediate(again);
    else timer = setTimeout(again, pause);
  };
  let timer = setTimeout(again, pause);
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}
