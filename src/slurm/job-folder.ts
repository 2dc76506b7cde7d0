// The folder on the shared file system through which a job and the daemon talk.
//
//   batch            the script for sbatch
//   command          the step's command. The job renames it to `running`, which only one can do
//   outputs          the files whose sizes the job reports
//   status           "started", "stopped" if it got TERM, and "exit CODE SIZE...", a line each
//   stdout, stderr   what the job prints
//   sources          the scripts that it loaded
//
// NFS remembers that a name was absent, and checks a file with the server only when it is opened. So the files
// that we read exist from the start, and are opened anew for each read.
import { constants } from "node:fs";
import { type FileHandle, mkdir, open, opendir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { errorCode } from "../base/errors.js";
import { quote } from "../base/shell.js";
import type { Stream } from "../engine/world.js";
import { batchScript, LOGS } from "./batch-script.js";

export interface Task {
  readonly script: string;
  /** Absolute. */
  readonly dir: string;
  readonly variables: Readonly<Record<string, string>>;
  /** Absolute. The files that are read after a success, and so must have arrived by then. */
  readonly outputs: readonly string[];
}

export type Status =
  | { readonly kind: "waiting" | "started" }
  /** NaN is the size of what is no file. */
  | {
      readonly kind: "exited";
      readonly code: number;
      readonly sizes: readonly number[];
      readonly wasStopped: boolean;
    };

export class JobFolder {
  readonly path: string;
  readonly #offsets: Record<Stream, number> = { stdout: 0, stderr: 0 };

  constructor(path: string) {
    this.path = path;
  }

  file(name: "batch" | "command" | "running" | "outputs" | "status" | (typeof LOGS)[number]): string {
    return `${this.path}/${name}`;
  }

  /** `signal` is one that Slurm will send to the batch script, and that is meant for the command. */
  async create({ script, dir, variables, outputs }: Task, signal?: number): Promise<void> {
    const exports = Object.entries({ ...variables, STEPUP_SOURCES_FILE: this.file("sources") }).map(
      ([name, value]) => `${name}=${quote(value)}`,
    );
    await mkdir(this.path, { recursive: true });
    for (const name of [...LOGS, "status"] as const) await writeFile(this.file(name), "");
    await writeFile(this.file("batch"), batchScript(signal));
    await writeFile(this.file("outputs"), `set -- ${outputs.map(quote).join(" ")}\n`);
    await writeFile(
      this.file("command"),
      `set --; cd ${quote(dir)} || exit; export ${exports.join(" ")}; eval ${quote(script)}\n`,
    );
  }

  /** Takes the command away from a job that may yet turn up. False if one has taken it first. */
  async withdraw(): Promise<boolean> {
    await rm(this.file("command"), { force: true });
    return !(await exists(this.file("running")));
  }

  /** False if no job can write any more, whatever Slurm says. */
  async mayRun(): Promise<boolean> {
    if (await exists(this.file("command"))) return true;
    return (await exists(this.file("running"))) && (await this.status()).kind !== "exited";
  }

  async status(): Promise<Status> {
    const text = await this.#read("status");
    const [code, ...sizes] = /^exit (.*)\n/m.exec(text)?.[1]?.split(" ").map(Number) ?? [];
    if (code === undefined) return { kind: text ? "started" : "waiting" };
    return { kind: "exited", code, sizes, wasStopped: text.includes("stopped\n") };
  }

  async sources(): Promise<string[]> {
    return [...new Set((await this.#read("sources")).split("\0").slice(0, -1))].filter(Boolean);
  }

  /** Passes on what the job has printed since the last call, and tells whether there was any. */
  async relay(stream: Stream, print: (bytes: Uint8Array) => void): Promise<boolean> {
    const before = this.#offsets[stream];
    await withFile(this.file(stream), async (file) => {
      const { size } = await file.stat();
      // `> /dev/stderr` empties the file.
      if (size < before) this.#offsets[stream] = 0;
      while (this.#offsets[stream] < size) {
        const room = Buffer.allocUnsafe(Math.min(size - this.#offsets[stream], 2 ** 20));
        const { bytesRead } = await file.read(room, 0, room.length, this.#offsets[stream]);
        if (bytesRead === 0) break;
        this.#offsets[stream] += bytesRead;
        print(room.subarray(0, bytesRead));
      }
    });
    return this.#offsets[stream] !== before;
  }

  /** The first file whose size here is not yet the one on the node. */
  async firstLate(sizes: readonly number[], outputs: readonly string[]): Promise<string | undefined> {
    for (const dir of new Set(outputs.map((path) => dirname(path)))) {
      await opendir(dir).then((opened) => opened.close(), ignore);
    }
    for (const [i, path] of [...LOGS.map((name) => this.file(name)), ...outputs].entries()) {
      const there = sizes[i] ?? NaN;
      if (Number.isNaN(there)) continue;
      const here = (await withFile(path, (file) => file.stat()))?.size ?? -1;
      // Slurm may add to a log after the job has measured it.
      if (i < LOGS.length ? here < there : here !== there) return path;
    }
    return undefined;
  }

  /** What cannot be deleted now is left to the next daemon. */
  async remove(): Promise<void> {
    await rm(this.file("command"), { force: true }).catch(ignore);
    await rm(this.path, { recursive: true, force: true }).catch(ignore);
  }

  #read(name: "status" | "sources"): Promise<string> {
    return readFile(this.file(name), "utf8").catch(() => "");
  }
}

function ignore(): undefined {}

/** Also true in doubt. */
function exists(path: string): Promise<boolean> {
  return stat(path).then(
    () => true,
    (error) => errorCode(error) !== "ENOENT",
  );
}

/** Undefined if the file cannot be read for now. */
async function withFile<T>(path: string, use: (file: FileHandle) => Promise<T>): Promise<T | undefined> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(ignore);
  if (!file) return undefined;
  const result = await use(file).catch(ignore);
  await file.close().catch(ignore);
  return result;
}
