// A long-lived /bin/sh that runs one command after another, each in a subshell unless it cannot change the shell.
//
// Spawning from the daemon costs four times what ninja pays for a whole step; forking a small shell costs less
// than ninja does. The subshell keeps folder, variables and traps to itself. The shell leads a session of its
// own, and is used again only if its last command left no process behind, so a session is one step's.
import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, constants, openSync, rmSync } from "node:fs";
import type { Socket } from "node:net";
import { constants as os } from "node:os";
import { quote } from "../base/shell.js";
import type { Stream } from "../engine/world.js";
import { withoutOwnDescriptors } from "./descriptors.js";
import { poll, readOrWait } from "./pipes.js";
import { ATTEMPT_VARIABLE, send } from "./processes.js";
import { isSimpleCommand } from "./simple-command.js";
import type { Trace } from "./trace.js";

/** With this much from the tracer in one poll, its FIFO might be full before the next. */
const BUSY_TRACE_BYTES = 32 * 2 ** 10;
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

/** The first line that a shell reads. */
const PREAMBLE = [
  // `kill 0` in a command reaches this shell too. A subshell does not inherit the trap.
  "trap : HUP INT QUIT TERM USR1 USR2 ALRM",
  "stepup_newline=$(printf '\\n.'); stepup_newline=${stepup_newline%.}",
  // In its errors, bash counts all the lines that it has read as a script. So it reads the others as data.
  '[ -z "${BASH_VERSION-}" ] || while IFS= read -r stepup_line; do eval "$stepup_line"; done',
].join("; ");

export interface ShellOptions {
  readonly program?: string;
  /** The path of the tracer to run it under, and the reader of that tracer's reports. */
  readonly tracing?: { readonly tracer: string; readonly trace: Trace };
}

export class Shell {
  /** False once it has ended or must not be used again. */
  reusable = true;
  hasEnded = false;
  /** The shell's process id too. A traced shell has none until its tracer has told it. */
  session: number | undefined;
  readonly trace: Trace | undefined;
  readonly #child: ChildProcess;
  readonly #env: NodeJS.ProcessEnv;
  readonly #paths: string[];
  readonly #redirections: string;
  #fds: number[] = [];
  #onAnswer: ((answer: number | Error) => void) | undefined;
  #ready: Promise<void> | undefined;
  #killedAs: number | undefined;

  /** The FIFOs are made at `stem` plus a suffix. */
  constructor(cwd: string, env: NodeJS.ProcessEnv, stem: string, options: ShellOptions = {}) {
    this.#env = env;
    this.#paths = PIPES.map((name) => `${stem}.${name}`);
    const [stdout, stderr, presence] = this.#paths.map(quote);
    this.#redirections = `</dev/null >${stdout} 2>${stderr} 9>${presence}`;
    this.trace = options.tracing?.trace;
    this.#child = startShell(cwd, env, options);
    if (!this.trace) this.session = this.#child.pid;
    this.#child.stdin?.on("error", () => {});
    this.#child.stdout?.on("data", (lines: Buffer) => {
      // A tracer outlives a shell that leaves processes behind, so it tells the shell's end in a line.
      for (const [, exit, number] of lines.toString().matchAll(/ask\n|(exit )?(\d+)\n/g)) {
        if (number === undefined) this.trace?.answer();
        else if (exit) this.#end(Number(number));
        else this.#onAnswer?.(Number(number));
      }
    });
    this.#child.on("error", (error) => this.#end(error));
    this.#child.on("exit", (code, signal) => this.#end(code ?? 128 + os.signals[signal as NodeJS.Signals]));
    this.#ready = this.#prepare(stem);
    // Whoever runs a command in it hears of a failure.
    this.#ready.catch(() => {});
  }

  /** Resolves with the exit code when the command ends, whatever it leaves running. */
  async run(command: Command): Promise<number> {
    const code = await this.readUntil(this.start(command), command.print);
    this.checkForSurvivors(command.print);
    return code;
  }

  /** Like `run`, for a caller that reads the output when it expects some. */
  async start({ script, workdir, env }: Omit<Command, "print">): Promise<number> {
    if (this.#ready) await this.#ready;
    const variables = Object.entries(env)
      .map(([name, value]) => `${name}=${quote(value)}`)
      .join(" ");
    const enter =
      workdir === "./" ? "" : `cd ${quote(workdir.startsWith("/") ? workdir : `./${workdir}`)} && `;
    // Without `hash -r`, the shell would miss a program that has come earlier on the PATH since the last command.
    const line =
      !enter && isSimpleCommand(script, this.#env)
        ? `hash -r; { eval ${quote(`${variables} ${script}`)}; }`
        : `(${enter}export ${variables} && ${invocation(script)})`;
    return this.#ask(`${line} ${this.#redirections}`);
  }

  /** Passes on output and accesses until `end` settles. The last output is left for `read`. */
  async readUntil<Result>(end: Promise<Result>, print: Command["print"]): Promise<Result> {
    const stopPolling = poll(() => {
      const traced = this.trace?.read() ?? 0;
      return this.read(print).bytes > 0 || traced >= BUSY_TRACE_BYTES;
    });
    const result = await end.finally(stopPolling);
    this.trace?.read();
    return result;
  }

  /** For a command that has ended: passes on its last output, and notes whether it left a process running. */
  checkForSurvivors(print: Command["print"]): void {
    if (this.read(print).held || this.trace?.hasDescendants) this.reusable = false;
  }

  /** Ends the shell alone, so that it starts nothing more. Its command counts as ended by `signal`. */
  kill(signal: NodeJS.Signals): void {
    this.reusable = false;
    this.#killedAs ??= 128 + os.signals[signal];
    if (!this.hasEnded && this.session !== undefined) send(this.session, "SIGKILL");
  }

  /** Passes on what is in the pipes, and tells whether a process still holds one. */
  read(print: Command["print"]): { bytes: number; held: boolean } {
    let bytes = 0;
    let held = false;
    this.#fds.forEach((fd, i) => {
      const stream = PIPES[i] as (typeof PIPES)[number];
      let total = 0;
      let length = readOrWait(fd, buffer);
      for (; length > 0; length = total <= BYTES_PER_POLL ? readOrWait(fd, buffer) : -1) {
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
    if (this.trace) {
      this.trace.close();
      // The tracer stays for as long as those processes do, and the daemon need not.
      this.#child.unref();
      (this.#child.stdout as Socket | null)?.unref();
    }
    for (const path of this.#paths) rmSync(path, { force: true });
    const isOver = (): boolean => {
      if (this.read(() => {}).held) return false;
      for (const fd of this.#fds.splice(0)) closeSync(fd);
      return true;
    };
    if (isOver()) return;
    const timer = setInterval(() => isOver() && clearInterval(timer), 250).unref();
  }

  async #prepare(stem: string): Promise<void> {
    if (this.trace) {
      const pid = await this.#answer();
      if (this.hasEnded) throw new Error(`its tracer exited with code ${pid}`);
      this.session = pid;
      this.trace.open();
    }
    // The tracer takes the first byte as the sign that its FIFO is open.
    if (this.reusable) this.#child.stdin?.write(`${this.trace ? " " : ""}${PREAMBLE}\n`);
    const code = await this.#ask(`command -p mkfifo ${this.#paths.map(quote).join(" ")}`);
    if (code !== 0) throw new Error(`cannot make a FIFO at ${stem}`);
    this.#fds = this.#paths.map((path) => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    this.trace?.begin();
    this.#ready = undefined;
  }

  #end(status: number | Error): void {
    this.reusable = false;
    this.hasEnded = true;
    this.#onAnswer?.(this.#killedAs ?? status);
  }

  /** Resolves with the exit code of a script. Its line ends must all be inside single quotes. */
  #ask(script: string): Promise<number> {
    if (!this.reusable) return Promise.reject(new Error("its shell has ended"));
    this.#child.stdin?.write(`${script.replaceAll("\n", `'"$stepup_newline"'`)}; echo $?\n`);
    return this.#answer();
  }

  #answer(): Promise<number> {
    return new Promise((resolve, reject) => {
      this.#onAnswer = (answer) => {
        this.#onAnswer = undefined;
        if (answer instanceof Error) reject(answer);
        else resolve(answer);
      };
    });
  }
}

function startShell(
  cwd: string,
  env: NodeJS.ProcessEnv,
  { program = "/bin/sh", tracing }: ShellOptions,
): ChildProcess {
  const start = (file: string, args: string[], env: NodeJS.ProcessEnv): ChildProcess =>
    withoutOwnDescriptors((rest) =>
      spawn(file, args, { cwd, env, detached: true, stdio: ["pipe", "pipe", "ignore", ...rest] }),
    );
  if (!tracing) return start(program, ["-s"], env);
  // Only the shell bears the mark. A tracer that was ended or suspended by it would take its processes along.
  const { [ATTEMPT_VARIABLE]: mark = "", ...unmarked } = env;
  return start(tracing.tracer, [tracing.trace.path, `${ATTEMPT_VARIABLE}=${mark}`, program, "-s"], unmarked);
}

/** Linux allows 128 KB for one argument. `eval` has no limit. */
const MAX_ARGUMENT_LENGTH = 30_000;

function invocation(script: string): string {
  // In a subshell, `$$` would be the long-lived shell.
  const needsOwnShell = /\$\{?(\$|PPID)/.test(script) && script.length < MAX_ARGUMENT_LENGTH;
  return `${needsOwnShell ? "exec /bin/sh -c" : "eval"} ${quote(script)}`;
}
